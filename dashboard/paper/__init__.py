"""What a page plots, drawn again by Matplotlib for a paper's column."""
