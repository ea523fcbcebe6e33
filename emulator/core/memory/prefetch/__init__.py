"""Prefetchers, for any cache."""

# Each is the module of that name, with the constants and `observe` of next_line.py.
PREFETCHERS = ("next_line", "ip_stride")
NO_PREFETCHER = "none"
