"""Prefetchers, for any cache."""

# Each is the module of that name, with `TABLE_WORDS`, `SPARES_MSHRS` and `observe` as in next_line.py.
PREFETCHERS = ("next_line", "ip_stride")
NO_PREFETCHER = "none"
