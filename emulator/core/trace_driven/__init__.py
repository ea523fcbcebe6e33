"""The trace-driven core: one pass in program order times each instruction."""
