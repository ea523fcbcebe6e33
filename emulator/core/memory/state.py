"""What a hierarchy holds: one record per hardware thread, and two pools into which it points.

Threads share a cache by pointing at the same part of the pools.
"""

from typing import Any, NamedTuple

import numpy as np

from emulator.core.memory.settings import LEVELS
from monitor.base.jit import Array, Record, inline

NEVER = 1 << 62
NO_LEVEL = -1
WALK_CACHES = ("pscl2", "pscl3", "pscl4", "pscl5")
TABLES = (*LEVELS, "dib", *WALK_CACHES)  # all that has sets and ways
MOST_PREFETCHES = 64  # that follow from one access
PREFETCH_QUEUE = 8  # entries, at the L1D
MOST_QUEUED_STORES = 1024
HORIZON = 0  # the word that holds the cycle after which nothing is busy


def numbered(count: int) -> list[Any]:
    """0, 1, 2... as NumPy's integers: Numba would compile a callee anew for each of Python's."""
    return list(np.arange(count))


L1I, L1D, L2, LLC, ITLB, DTLB, STLB, DIB, FIRST_WALK_CACHE = numbered(9)


def _words(*names: str) -> list[tuple[str, str]]:
    return [(name, "i8") for name in names]


# A set's newest entry is first. `slot` moves with the entry, and so names its place in the hardware.
ENTRY = np.dtype([*_words("tag", "requested", "filled"), ("slot", "i4"), ("dirty", "?")], align=True)

LEVEL = np.dtype(
    _words("first_entry", "set_mask", "ways")  # a level that the machine lacks has no ways
    + _words("below", "cycles")  # `cycles` is what a miss in the level above adds
    + _words("mshrs", "most_fills")  # `mshrs`, `table` and `port` are places in the words
    + _words("prefetcher", "table", "degree", "stays_in_page", "spares_mshrs")
    + _words("port", "lookup_rate", "queue_lookups", "requests", "return_cycles")
    + _words("misses", "dirty_victim")
)
_DRAM = np.dtype(
    _words("banks", "bank_bits", "channel_bits", "column_bits", "first_channel", "first_bank")
    + _words("cas_cycles", "rcd_cycles", "rp_cycles", "line_cycles", "turnaround_cycles")
    + _words("write_queue", "refresh_cycles", "refresh_interval_cycles")
)
STATE = np.dtype(
    [
        *_words("line_shift", "page_shift", "frame_seed", "memory_cycles", "most_backlog_cycles"),
        *_words("write_through", "writes_refresh_lru", "replay_cycles", "write_queue", "blocks", "stalls"),
        *_words("walk_cycles", "table_levels", "fault_cycles", "page_per_entry", "mapped"),
        *_words("fetch_shift", "dib_shift", "fetches_each_cycle", "has_prefetchers"),
        *_words("is_warming", "floor"),  # no later access comes before the cycle `floor`
        *_words("fetch_cycle", "is_decoded", "fetched_line", "fetched_line_cycle", "fetched_line_ready"),
        *_words("oldest_store", "last_store_cycle", "waiting_count"),
        *_words("frame_error"),  # the bits of the access's physical line that a fault in a TLB has flipped
        ("dram", _DRAM),
        ("levels", LEVEL, len(TABLES)),
        ("path", np.dtype(_words("level", "entry", "cycle")), 3),  # scratch: the levels that a request misses
        ("prefetches", np.dtype(_words("level", "tag")), MOST_PREFETCHES),  # scratch
        ("waiting", np.dtype(_words("tag", "cycle")), PREFETCH_QUEUE),  # the L1D's prefetches, oldest first
        ("store_cycles", "i8", MOST_QUEUED_STORES),  # a ring: when each store left the write queue
    ]
)


class Hierarchy(NamedTuple):
    states: Array  # the first is this thread's
    entries: Array
    words: Array
    events: Array  # empty unless it logs. Row 0 names the access under way, and its `slot` counts the rest.


@inline
def level_of(state: Record, number: int) -> Record:
    return state.levels[np.uint64(number)]


@inline
def extend_horizon(words: Array, cycle: int) -> None:
    words[HORIZON] = max(words[HORIZON], cycle)
