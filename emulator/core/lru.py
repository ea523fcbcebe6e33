"""Set-associative look-up with LRU replacement, for the caches and the BTB."""

import numpy as np

from monitor.jit import Array, Record, inline


def empty_sets(sets: int, ways: int, payload: list[tuple[str, str]]) -> Array:
    """`sets` is a power of two, and tags are never negative."""
    entries = np.zeros((sets, ways), np.dtype([("tag", "i8"), ("last_use", "i8"), *payload], align=True))
    entries["tag"] = -1
    return entries


@inline
def find(entries: Array, tag: int) -> Record:
    """The entry with this tag, or else the least recently used one of its set."""
    index, ways = np.uint64(tag & (entries.shape[0] - 1)), entries.shape[1]
    # Choosing between the first two ways without a branch spares the host many mispredictions.
    likely = entries[index, np.uint64((ways > 1) & (entries[index, 0].tag != tag))]
    if likely.tag == tag:
        return likely
    oldest, oldest_use = 0, entries[index, 0].last_use
    for way in range(ways):
        entry = entries[index, way]
        if entry.tag == tag:
            return entry
        oldest = way if entry.last_use < oldest_use else oldest
        oldest_use = min(oldest_use, entry.last_use)
    return entries[index, np.uint64(oldest)]
