"""The page-table walker: dependent reads through the L1D, walk caches that skip upper levels, and faults."""

from emulator.core.memory.events import PAGE_TABLE, WALK
from emulator.core.memory.frames import FRAME_BITS, shuffled
from emulator.core.memory.intervals import first_free, first_gap, hold_one, release
from emulator.core.memory.lines import access_line
from emulator.core.memory.state import FIRST_WALK_CACHE, L1D, STLB, WALK_CACHES, Hierarchy, level_of
from emulator.core.memory.tags import find, make_newest
from monitor.base.jit import Array, Record, inline

MAPPED_WORDS = 1 << FRAME_BITS - 6  # a bit for each page or table that has been touched, by a hash
_INDEX_BITS, _ENTRY_SHIFT, _TABLE_SHIFT = 9, 3, 12
_PAGE_MASK = (1 << 48) - 1
_KINDS, _DATA = 8, 7  # a table's kind is its level
_WALK_CACHES = len(WALK_CACHES)


@inline
def walk(hierarchy: Hierarchy, page: int, cycle: int) -> int:
    """When the translation is known."""
    state, words, page = hierarchy.states[0], hierarchy.words, page & _PAGE_MASK
    walker = level_of(state, STLB)
    if walker.most_fills:
        release(words, walker.mshrs, state.floor)
        cycle = first_free(words, walker.mshrs, cycle, walker.most_fills)
    started, highest = cycle, _first_level_read(state, hierarchy.entries, page)
    # With a page for each entry, the last entry's page is read too, as level 0.
    for level in range(highest, -state.page_per_entry, -1):
        table = shuffled((page >> _INDEX_BITS * level) * _KINDS + level, state.frame_seed)
        if state.page_per_entry and level < highest:
            cycle += _fault_cycles(state, words, table)
        index = page >> _INDEX_BITS * max(level - 1, 0) & (1 << _INDEX_BITS) - 1
        line = (
            PAGE_TABLE | table << _TABLE_SHIFT - state.line_shift | index << _ENTRY_SHIFT >> state.line_shift
        )
        cycle = first_gap(words, state.stalls, cycle, state.blocks)
        cycle = access_line(hierarchy, L1D, line, WALK, cycle)[1] + level_of(state, L1D).cycles + 1
    cycle += state.walk_cycles + _fault_cycles(
        state, words, shuffled(page * _KINDS + _DATA, state.frame_seed)
    )
    if walker.most_fills and not state.is_warming:
        hold_one(words, walker.mshrs, started, cycle)
    return int(cycle)


@inline
def _first_level_read(state: Record, entries: Array, page: int) -> int:
    """The lowest table that a walk cache knows the place of. Afterwards each knows this page's."""
    root = highest = state.table_levels - state.page_per_entry
    for level in range(min(_WALK_CACHES, root), 0, -1):
        cache, region = level_of(state, FIRST_WALK_CACHE + level - 1), page >> _INDEX_BITS * level
        if cache.ways:
            entry = make_newest(entries, cache, region, find(entries, cache, region))
            if entry.tag == region:
                highest = level
            entry.tag = region
    return int(highest)


@inline
def _fault_cycles(state: Record, words: Array, frame: int) -> int:
    if not state.fault_cycles:
        return 0
    word, bit = state.mapped + (frame >> 6 & MAPPED_WORDS - 1), 1 << (frame & 63)
    is_new = not words[word] & bit
    words[word] |= bit
    return int(state.fault_cycles * is_new)
