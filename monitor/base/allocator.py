"""A hint to the allocator, for processes that replay."""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # as in glibc's malloc.h


def reuse_memory() -> None:
    """Have glibc keep freed blocks. Asking the system for each anew can cost half as much as the replay."""
    with suppress(AttributeError, OSError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 256 << 20)
        mallopt(_ARENA_MAX, 1)  # a thread's own arena gives its empty heaps back, whatever the threshold
