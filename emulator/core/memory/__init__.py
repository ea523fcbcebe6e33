"""The memory system, for every core."""
