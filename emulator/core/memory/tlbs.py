"""Two levels of TLBs. A first-level hit overlaps the cache's look-up, and so costs nothing."""

import numpy as np

from emulator.core.memory.linking import linked
from emulator.core.memory.state import STLB, Hierarchy, extend_horizon, level_of
from emulator.core.memory.tags import enter, find, is_logging, make_newest, newest, rows_logged, stamp
from emulator.core.memory.walker import walk
from monitor.base.jit import Record, inline


@inline
def translate(hierarchy: Hierarchy, number: int, line: int, cause: int, cycle: int) -> int:
    """The cycle from which this first-level TLB has the page of a virtual line."""
    state, entries = hierarchy.states[0], hierarchy.entries
    tlb, page = level_of(state, number), line >> state.page_shift
    if not tlb.ways:
        return cycle
    place = find(entries, tlb, page)
    entry = entries[np.uint64(place)]
    if entry.tag != page or entry.filled > cycle or is_logging(hierarchy):
        return _translate(hierarchy, number, page, cause, cycle)
    make_newest(entries, tlb, page, place)
    return cycle


@linked(1)
def _translate(hierarchy: Hierarchy, number: int, page: int, cause: int, cycle: int) -> int:
    state, entries, rows = hierarchy.states[0], hierarchy.entries, rows_logged(hierarchy)
    hit = enter(hierarchy, number, page, cause)
    entry, stlb = newest(entries, level_of(state, number), page), level_of(state, STLB)
    is_in_stlb = not hit and stlb.ways > 0 and enter(hierarchy, STLB, page, cause) != 0
    last_row = rows_logged(hierarchy)
    if hit:
        ready = _known_from(entry, cycle)
    else:
        ready = (
            _known_from(newest(entries, stlb, page), cycle) if is_in_stlb else walk(hierarchy, page, cycle)
        )
        if state.is_warming:
            return cycle
        if stlb.ways:
            if not is_in_stlb:
                second = newest(entries, stlb, page)
                second.requested, second.filled = cycle, ready
            ready += stlb.cycles
        entry.requested, entry.filled = cycle, ready
        extend_horizon(hierarchy.words, ready)
    if is_logging(hierarchy):
        stamp(hierarchy, rows, last_row, page, cycle)
    return ready


@inline
def _known_from(entry: Record, cycle: int) -> int:
    """If an older access misses only later on, this one has that miss instead, and it takes as long."""
    if entry.requested > cycle:
        entry.requested, entry.filled = cycle, cycle + entry.filled - entry.requested
    return int(max(cycle, entry.filled))
