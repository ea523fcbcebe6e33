"""One line's way through the caches: first the tags of each level, then the cycles. See caches.py."""

import numpy as np

from emulator.core.memory import dram
from emulator.core.memory.events import FORWARDED, PREFETCH, STORE, WRITTEN_BACK, WRITTEN_THROUGH
from emulator.core.memory.intervals import first_free, hold_one, occupy, release
from emulator.core.memory.linking import linked
from emulator.core.memory.state import L1D, L2, NEVER, NO_LEVEL, Hierarchy, extend_horizon, level_of
from emulator.core.memory.tags import enter, find, is_logging, make_newest, rows_logged, stamp
from monitor.base.jit import inline


@inline
def use_line(hierarchy: Hierarchy, first: int, tag: int, cause: int, cycle: int) -> tuple[int, int, int]:
    """When level `first` accepts the access, when it has the line, and the lowest level that looked."""
    state, entries = hierarchy.states[0], hierarchy.entries
    level = level_of(state, first)
    place = find(entries, level, tag)
    entry = entries[np.uint64(place)]
    is_plain = not is_logging(hierarchy) and not (cause == STORE and state.write_through)
    if not (is_plain and entry.tag == tag and entry.requested <= cycle):
        return access_line(hierarchy, first, tag, cause, cycle)
    filled = entry.filled
    entry.dirty |= cause == STORE
    if cause != STORE or state.writes_refresh_lru:
        make_newest(entries, level, tag, place)
    return cycle, max(cycle, filled), first


@linked(3)
def access_line(hierarchy: Hierarchy, first: int, tag: int, cause: int, cycle: int) -> tuple[int, int, int]:
    """`use_line` without its short cut for a hit."""
    state, rows = hierarchy.states[0], rows_logged(hierarchy)
    lowest, missed = first, 0
    while not enter(hierarchy, lowest, tag, cause):
        state.path[missed].level = lowest
        missed += 1
        if level_of(state, lowest).below == NO_LEVEL:
            break
        lowest = level_of(state, lowest).below
    for step in range(missed - 1, -1, -1):
        _write_back(hierarchy, state.path[step].level, cycle)
    if cause == STORE and state.write_through:
        enter(hierarchy, L2, tag, WRITTEN_THROUGH)
        _write_back(hierarchy, L2, cycle)
    accepted = filled = cycle
    if not (state.is_warming or cause == FORWARDED or (cause == PREFETCH and not missed)):
        accepted, filled = _request(hierarchy, first, tag, cycle)
        extend_horizon(hierarchy.words, filled)
        if accepted > cycle and first == L1D and state.blocks:
            occupy(hierarchy.words, state.stalls, cycle, accepted)
    if is_logging(hierarchy):
        stamp(hierarchy, rows, rows_logged(hierarchy), tag, accepted)
    return accepted, filled, lowest


@inline
def _write_back(hierarchy: Hierarchy, number: int, cycle: int) -> None:
    """The level's dirty victim goes down, and may push out another."""
    state = hierarchy.states[0]
    level = level_of(state, number)
    while level.dirty_victim >= 0 and level.below != NO_LEVEL:
        enter(hierarchy, level.below, level.dirty_victim, WRITTEN_BACK)
        level = level_of(state, level.below)
    if level.dirty_victim >= 0 and state.dram.banks and not state.is_warming:
        dram.write(hierarchy.states, hierarchy.words, level.dirty_victim, cycle)


@inline
def _request(hierarchy: Hierarchy, first: int, tag: int, cycle: int) -> tuple[int, int]:
    """Down to the level that has or awaits the line, through a free MSHR of each other one, and back up."""
    state, entries, words = hierarchy.states[0], hierarchy.entries, hierarchy.words
    number, missed, accepted = first, 0, cycle
    while True:
        level = level_of(state, number)
        place = find(entries, level, tag)
        entry = entries[np.uint64(place)]
        requested = entry.requested if entry.tag == tag else NEVER
        if requested > cycle and level.most_fills:
            release(words, level.mshrs, state.floor)
            cycle = min(requested, first_free(words, level.mshrs, cycle, level.most_fills))
        if not missed:
            accepted = cycle
        if requested <= cycle:
            ready = max(cycle, entry.filled)
            break
        step = state.path[missed]
        step.level, step.entry, step.cycle = number, place, cycle
        missed += 1
        if level.below == NO_LEVEL:
            if not state.dram.banks:
                ready = cycle + state.memory_cycles
            elif requested == NEVER:
                ready = dram.read(hierarchy.states, words, tag, cycle) + state.memory_cycles
            else:  # an older access reads it later on; that one read moves forward
                ready = cycle + entry.filled - requested
            break
        number = level.below
    for k in range(missed - 1, -1, -1):
        step = state.path[k]
        level, entry = level_of(state, step.level), entries[np.uint64(step.entry)]
        if level.below != NO_LEVEL:
            ready += level_of(state, level.below).cycles
        if entry.tag == tag:
            entry.requested, entry.filled = step.cycle, ready
        if level.most_fills:
            hold_one(words, level.mshrs, step.cycle, ready)
    return accepted, ready
