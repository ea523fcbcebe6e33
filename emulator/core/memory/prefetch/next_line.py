"""Next-line prefetching: every look-up, hit or miss, asks for the following physical line."""

from monitor.base.jit import Array, inline

TABLE_WORDS = 0
DEGREE = 1  # lines asked for at a time
STAYS_IN_PAGE = False
SPARES_MSHRS = False  # whether a line goes only to the level below while half of the MSHRs are busy


@inline
def observe(words: Array, table: int, pc: int, line: int) -> int:
    """The stride in lines at which to prefetch, or 0. Its table begins at words[table], and starts as 0."""
    return 1
