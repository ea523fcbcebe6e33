"""A program's architectural state, and an interpreter that advances it with no timing."""
