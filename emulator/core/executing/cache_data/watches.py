"""Watchpoints in a fault-free run: what happens next to bits that a fault would have flipped."""

from emulator.core.executing.cache_data.state import NO_ROW, CacheData
from emulator.core.memory.state import numbered
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel

# What an access does to bytes, and so a watch's fate. A write that is STORED makes its line dirty.
UNUSED, READ, WRITTEN, STORED, DROPPED, LOOKED_UP, WRITTEN_BACK = numbered(7)
WHOLE = 1 << 20  # the bytes of any entry


@inline
def touch(data: CacheData, level: Record, row: int, first_byte: int, stop_byte: int, how: int) -> None:
    if rarely(len(data.watches)):
        first_row = row - (row - level.first_entry) % level.ways
        if data.first_watches[first_row] != NO_ROW:
            cycle = data.states[0].cycle
            _touch(data.watches, data.first_watches, first_row, row, first_byte, stop_byte, how, cycle)


@inline
def compare(data: CacheData, level: Record, tag: int, row: int) -> None:
    """A look-up for `tag`, which finds or replaces `row`."""
    if rarely(len(data.watches)):
        first_row = level.first_entry + (tag & level.set_mask) * level.ways
        if data.first_watches[first_row] != NO_ROW:
            _compare(data.watches, data.first_watches, first_row, row, tag, data.states[0].cycle)


@kernel
def _touch(
    watches: Array, firsts: Array, first_row: int, row: int, first: int, stop: int, how: int, cycle: int
) -> None:
    before, number = NO_ROW, firsts[first_row]
    while number != NO_ROW:
        watch, fate = watches[number], UNUSED
        if watch.row == row and first < watch.stop_byte and watch.first_byte < stop:
            is_covered = first <= watch.first_byte and watch.stop_byte <= stop and not watch.has_tag
            fate = READ if how in (WRITTEN, STORED) and not is_covered else how
        elif watch.row == row and how == STORED:
            watch.is_dirty = True
        before, number = _passed(watches, firsts, first_row, before, number, fate, cycle), watch.next


@kernel
def _compare(watches: Array, firsts: Array, first_row: int, row: int, tag: int, cycle: int) -> None:
    before, number = NO_ROW, firsts[first_row]
    while number != NO_ROW:
        watch = watches[number]
        matters = watch.has_tag and (watch.is_checked or watch.row == row or watch.tag == tag)
        fate = LOOKED_UP if matters else UNUSED
        before, number = _passed(watches, firsts, first_row, before, number, fate, cycle), watch.next


@inline
def _passed(
    watches: Array, firsts: Array, first_row: int, before: int, number: int, fate: int, cycle: int
) -> int:
    """A watch that has met its fate leaves its set's list. Returns the last that stays."""
    if fate == UNUSED:
        return number
    watch = watches[number]
    watch.fate, watch.cycle = fate, cycle
    if before == NO_ROW:
        firsts[first_row] = watch.next
    else:
        watches[before].next = watch.next
    return before
