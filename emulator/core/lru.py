"""Set-associative look-up with LRU replacement, for the caches and the BTB. A set's newest entry is first."""

import numpy as np

from monitor.base.intrinsics import rarely, swap
from monitor.base.jit import Array, Record, inline


def empty_sets(sets: int, ways: int, payload: list[tuple[str, str]]) -> Array:
    """`sets` is a power of two, and tags are never negative."""
    entries = np.zeros((sets, ways), np.dtype([("tag", "i8"), *payload], align=True))
    entries["tag"] = -1
    return entries


@inline
def _set_of(entries: Array, tag: int) -> np.uint64:
    return np.uint64(tag & (entries.shape[0] - 1))


@inline
def newest(entries: Array, tag: int) -> Record:
    """The most recently used entry of the tag's set. If it has the tag, using it changes nothing."""
    return entries[_set_of(entries, tag), 0]


@inline
def find(entries: Array, tag: int) -> Record:
    """The entry with this tag, or else the least recently used one of its set."""
    index, way = _set_of(entries, tag), 0
    while rarely(entries[index, np.uint64(way)].tag != tag) and way + 1 < entries.shape[1]:
        way += 1
    return entries[index, np.uint64(way)]


@inline
def use(entries: Array, tag: int) -> Record:
    """The same entry, made the newest."""
    index, way = _set_of(entries, tag), 1
    first = entries[index, 0]
    while rarely(first.tag != tag) and way < entries.shape[1]:
        swap(first, entries[index, np.uint64(way)])
        way += 1
    return first
