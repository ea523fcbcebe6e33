"""A core with hardware threads."""
