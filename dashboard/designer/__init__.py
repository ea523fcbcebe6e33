"""The monitor designer. A design is data: the tables of a variant's TOML file, held in a page's address."""
