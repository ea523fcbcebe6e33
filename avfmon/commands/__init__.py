"""One file per command. Each imports the numeric libraries only when it runs."""
