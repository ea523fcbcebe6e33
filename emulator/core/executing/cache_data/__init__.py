"""Real bits in the caches and TLBs, for faults to strike. A core without them compiles to what it was.

The memory system keeps the tags, and its events say how data moves. Pages is then only the memory behind it.
"""
