"""Work that the dashboard starts, each piece in a process of its own."""
