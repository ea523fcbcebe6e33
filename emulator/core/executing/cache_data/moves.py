"""Lines and translations move between the levels as the memory system's events say."""

from typing import Any

from emulator.core.executing.cache_data import watches
from emulator.core.executing.cache_data.state import LATE_WRITES, NO_ROW, CacheData
from emulator.core.executing.cache_data.watches import WHOLE, compare, touch
from emulator.core.functional import pages
from emulator.core.functional.pages import ADDRESS_BITS, Memory
from emulator.core.memory import events
from emulator.core.memory.frames import physical_line, virtual_line
from emulator.core.memory.linking import linked
from emulator.core.memory.state import ITLB, L1D, NO_LEVEL, STLB, level_of
from monitor.base.jit import Record, inline

NO_ADDRESS = -1
STEPS: dict[str, Any] = {}  # for `link`


@inline
def address_of(state: Record, tag: int) -> int:
    """The program's address of a physical line, unless it lies beyond all that a program can map."""
    line = virtual_line(state, tag)
    return NO_ADDRESS if line >> ADDRESS_BITS - state.line_shift else line << state.line_shift


@inline
def frame_of(state: Record, page: int) -> int:
    return int(physical_line(state, page << state.page_shift) >> state.page_shift)


@inline
def copy_line(data: CacheData, row: int, source: int) -> None:
    for word in range(data.words.shape[1]):
        data.words[row, word] = data.words[source, word]


@inline
def write_to_memory(data: CacheData, memory: Memory, row: int, tag: int) -> None:
    address = address_of(data.hierarchy.states[0], tag)
    if address != NO_ADDRESS:
        for word in range(data.words.shape[1]):
            pages.store(memory, address + 8 * word, 8, data.words[row, word])


@inline
def note_write(data: CacheData, row: int, cycle: int) -> None:
    """Of the bytes of the store under way, which reach this row in `cycle`."""
    own = data.states[0]
    if cycle > max(own.cycle, data.arrivals[row]):
        write = data.late_writes[own.late_writes % LATE_WRITES]
        write.row, write.first_byte, write.stop_byte, write.cycle = row, own.first_byte, own.stop_byte, cycle
        own.late_writes += 1


@linked(0, STEPS)
def follow(parts: tuple[CacheData, Memory], is_awaited: int) -> None:
    """Until the first level has the line of the access, if that is awaited. Else it empties the log."""
    data, memory = parts
    own, log = data.states[0], data.hierarchy.events
    if is_awaited:
        own.row = NO_ROW
    while own.followed < min(log[0].slot, len(log) - 1):
        own.followed += 1
        event = log[own.followed]
        level = level_of(data.hierarchy.states[0], event.level)
        row = level.first_entry + event.slot
        if event.kind == events.LOOK_UP:
            compare(data, level, event.tag, row)
            if event.level <= L1D and event.cause in (events.FETCH, events.LOAD, events.STORE):
                own.row, own.ready = row, event.ready
        elif event.kind == events.EVICT:
            touch(data, level, row, 0, WHOLE, watches.DROPPED)
        elif event.kind == events.FILL:
            data.arrivals[row] = event.ready
        if event.level >= ITLB:
            _translate(data, level, row, event)
        elif event.kind == events.WRITE_BACK:
            _write_back(data, memory, level, row, event)
        elif event.cause in (events.WRITTEN_BACK, events.WRITTEN_THROUGH):
            _take_from_above(data, level, row, event)
        elif _read(data, memory, level, row, event) and is_awaited and own.row != NO_ROW:
            return
    log[0].slot = own.followed = 0


@inline
def _translate(data: CacheData, level: Record, row: int, event: Record) -> None:
    own = data.states[0]
    if event.kind == events.FILL:
        data.frames[row] = frame_of(data.hierarchy.states[0], event.tag)
        if event.level != STLB:
            own.tlb_row = row
    elif event.kind == events.LOOK_UP and event.hit:
        touch(data, level, row, 0, WHOLE, watches.READ)
        if event.level == STLB:
            data.frames[own.tlb_row] = data.frames[row]


@inline
def _victim_row(data: CacheData, level: int) -> int:
    return len(data.words) - 1 - level


@inline
def _write_back(data: CacheData, memory: Memory, level: Record, row: int, event: Record) -> None:
    touch(data, level, row, 0, WHOLE, watches.WRITTEN_BACK)
    if level.below == NO_LEVEL:
        write_to_memory(data, memory, row, event.tag)
    else:
        copy_line(data, _victim_row(data, event.level), row)


@inline
def _take_from_above(data: CacheData, level: Record, row: int, event: Record) -> None:
    own = data.states[0]
    if event.cause == events.WRITTEN_BACK:
        if event.kind == events.WRITE:
            touch(data, level, row, 0, WHOLE, watches.STORED)
            copy_line(data, row, _victim_row(data, event.level - 1))
            data.arrivals[row] = max(data.arrivals[row], event.ready)
    elif event.kind == events.FILL:
        touch(data, level_of(data.hierarchy.states[0], L1D), own.row, 0, WHOLE, watches.READ)
        copy_line(data, row, own.row)
    elif event.kind == events.WRITE:
        touch(data, level, row, own.first_byte, own.stop_byte, watches.STORED)
        note_write(data, row, event.ready)
        for byte in range(own.first_byte, own.stop_byte):
            data.line_bytes[row, byte] = data.line_bytes[own.row, byte]


@inline
def _read(data: CacheData, memory: Memory, level: Record, row: int, event: Record) -> bool:
    """Whether the line has been found, and every level that missed has it now."""
    own = data.states[0]
    if event.kind == events.FILL and level.below != NO_LEVEL:
        own.missed_rows[own.misses] = row
        own.misses += 1
        return False
    if event.kind == events.FILL:
        address = address_of(data.hierarchy.states[0], event.tag)
        for word in range(data.words.shape[1]):
            data.words[row, word] = 0 if address == NO_ADDRESS else pages.load(memory, address + 8 * word, 8)
    elif event.kind != events.LOOK_UP or not event.hit:
        return False
    elif own.misses:
        touch(data, level, row, 0, WHOLE, watches.READ)
    for miss in range(own.misses):
        copy_line(data, own.missed_rows[miss], row)
    own.misses = 0
    return True
