"""Sets and ways with LRU replacement, for every level, and the rows that they add to the event log."""

import numpy as np

from emulator.core.memory.events import (
    EVICT,
    FETCH,
    FILL,
    FORWARDED,
    LOAD,
    LOOK_UP,
    STORE,
    WRITE,
    WRITE_BACK,
    WRITTEN_BACK,
    WRITTEN_THROUGH,
)
from emulator.core.memory.linking import linked
from emulator.core.memory.state import L1D, NEVER, Hierarchy, level_of
from monitor.base.intrinsics import rarely, swap
from monitor.base.jit import Array, Record, inline, kernel


@inline
def _set_start(level: Record, tag: int) -> int:
    start: int = level.first_entry + (tag & level.set_mask) * level.ways
    return start


@inline
def newest(entries: Array, level: Record, tag: int) -> Record:
    return entries[np.uint64(_set_start(level, tag))]


@inline
def find(entries: Array, level: Record, tag: int) -> int:
    """The place of the entry with this tag, or else of the least recently used one of its set."""
    place = _set_start(level, tag)
    last = place + level.ways - 1
    while entries[np.uint64(place)].tag != tag and place < last:
        place += 1
    return place


@inline
def make_newest(entries: Array, level: Record, tag: int, place: int) -> Record:
    start = _set_start(level, tag)
    first = entries[np.uint64(start)]
    for older in range(start + 1, place + 1):
        swap(first, entries[np.uint64(older)])
    return first


@inline
def is_logging(hierarchy: Hierarchy) -> bool:
    return rarely(len(hierarchy.events) > 0) and not hierarchy.states[0].is_warming


@inline
def rows_logged(hierarchy: Hierarchy) -> int:
    return int(hierarchy.events[0].slot) if rarely(len(hierarchy.events) > 0) else 0


@kernel
def _note(events: Array, number: int, kind: int, cause: int, tag: int, slot: int, hit: bool) -> None:
    access = events[0]
    access.slot += 1
    event = events[min(access.slot, len(events) - 1)]
    event.level, event.kind, event.cause, event.hit = number, kind, cause, hit
    event.tag, event.slot, event.address, event.instruction = tag, slot, access.address, access.instruction


@linked(1)
def enter(hierarchy: Hierarchy, number: int, tag: int, cause: int) -> int:
    """Bring one level's tags up to date with an access. Returns whether it hit, and sets `dirty_victim`."""
    state, entries, events = hierarchy.states[0], hierarchy.entries, hierarchy.events
    level, logs = level_of(state, number), is_logging(hierarchy)
    place = find(entries, level, tag)
    entry, is_from_above = entries[np.uint64(place)], cause in (WRITTEN_BACK, WRITTEN_THROUGH)
    hit: bool = entry.tag == tag
    writes = is_from_above or (cause == STORE and number == L1D)
    if not (hit and writes) or state.writes_refresh_lru:
        entry = make_newest(entries, level, tag, place)
    level.dirty_victim = entry.tag if entry.dirty and not hit else -1
    if logs:
        _note(events, number, LOOK_UP, cause, tag, entry.slot, hit)
        if not hit:
            if entry.dirty:
                _note(events, number, WRITE_BACK, cause, entry.tag, entry.slot, hit)
            if entry.tag >= 0:
                _note(events, number, EVICT, cause, entry.tag, entry.slot, hit)
            _note(events, number, FILL, cause, tag, entry.slot, hit)
        if writes:
            _note(events, number, WRITE, cause, tag, entry.slot, hit)
    if not hit:
        level.misses += cause in (FETCH, LOAD, STORE, FORWARDED) and not state.is_warming
        entry.tag, entry.filled, entry.dirty = tag, 0, False
        entry.requested = 0 if is_from_above or state.is_warming else NEVER
    if writes and not (number == L1D and state.write_through):
        entry.dirty = True
    return hit


@linked(0)
def stamp(hierarchy: Hierarchy, after_row: int, last_row: int, tag: int, cycle: int) -> None:
    """Give these rows of an access their cycles, once it has been timed."""
    state, entries = hierarchy.states[0], hierarchy.entries
    for row in range(after_row + 1, min(last_row + 1, len(hierarchy.events))):
        event = hierarchy.events[row]
        event.cycle = event.ready = cycle
        number: Record = L1D if event.cause == WRITTEN_THROUGH else np.int64(event.level)
        entry = entries[find(entries, level_of(state, number), tag)]
        if event.tag == tag and entry.tag == tag and event.cause != FORWARDED:
            event.ready = max(cycle, entry.filled)
