"""The lines' data and the TLBs' frames. An entry's row is its level's first entry plus its slot."""

from typing import NamedTuple

import numpy as np

from emulator.core.memory.settings import CACHES
from emulator.core.memory.state import Hierarchy
from emulator.core.sizes import MOST_ENTRIES
from monitor.base.jit import Array

NO_ROW = -1
FETCH_BUFFER = 0  # the row of the line that fetch last looked up. No level's entries begin there
LATE_WRITES = 1024

_STATE = np.dtype(
    [
        *((name, "i8") for name in ("cycle", "is_struck", "late_writes")),
        *((name, "i8") for name in ("buffered_line", "loaded_rows", "undecoded")),  # of fetch
        # Of the access under way: the events followed, and its first-level rows and bytes.
        *((name, "i8") for name in ("followed", "row", "ready", "first_byte", "stop_byte", "tlb_row")),
        ("misses", "i8"),
        ("missed_rows", "i8", len(CACHES)),
    ]
)
_LATE_WRITE = np.dtype([(name, "i8") for name in ("row", "first_byte", "stop_byte", "cycle")])
# Bits whose next use is asked for: some bytes of a row, or its tag, which the flip would make `tag`.
WATCH = np.dtype(
    [
        *((name, "i8") for name in ("next", "row", "first_byte", "stop_byte", "tag", "cycle")),
        ("fate", "u1"),
        *((name, "?") for name in ("has_tag", "is_checked", "is_dirty")),
    ]
)


class CacheData(NamedTuple):
    hierarchy: Hierarchy
    states: Array
    words: Array  # by row. The last rows hold each cache's victim on its way down
    line_bytes: Array  # the same, by the byte
    frames: Array  # by row, of a TLB
    # Data moves as soon as tags do. These say when it would really be written, which undoes an earlier flip.
    arrivals: Array  # by row
    late_writes: Array  # a ring, of writes to part of a line
    loaded: Array  # by LDB entry: what the load has read from the cache
    watches: Array
    first_watches: Array  # by the first row of a set


def new_cache_data(hierarchy: Hierarchy, line_bytes: int, watches: int) -> CacheData:
    rows = len(hierarchy.entries)
    words, states = np.zeros((rows + len(CACHES), line_bytes // 8), np.int64), np.zeros(1, _STATE)
    states["buffered_line"] = states["undecoded"] = -1
    return CacheData(
        hierarchy,
        states,
        words,
        words.view(np.uint8),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(LATE_WRITES, _LATE_WRITE),
        np.zeros(MOST_ENTRIES, np.int64),
        np.zeros(watches, WATCH),
        np.full(rows if watches else 0, NO_ROW),
    )


def state_arrays(data: CacheData) -> list[Array]:
    """All that a copy needs, apart from the hierarchy's."""
    return [data.states, data.words, data.frames, data.arrivals, data.late_writes, data.loaded]
