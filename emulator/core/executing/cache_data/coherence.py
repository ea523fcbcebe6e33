"""The caches seen from outside: by Linux, whose accesses change no tag, and by the hand-over."""

from emulator.core.executing.cache_data import watches
from emulator.core.executing.cache_data.moves import NO_ADDRESS, address_of, frame_of, write_to_memory
from emulator.core.executing.cache_data.state import FETCH_BUFFER, NO_ROW, CacheData
from emulator.core.executing.cache_data.watches import compare, touch
from emulator.core.functional import pages
from emulator.core.functional.pages import ADDRESS_BITS, Memory
from emulator.core.memory.frames import physical_line
from emulator.core.memory.state import ITLB, L1D, L1I, LLC, NO_LEVEL, STLB, level_of
from emulator.core.memory.tags import find
from monitor.base.jit import Array, Record, inline, kernel


@inline
def row_with(data: CacheData, level: Record, tag: int) -> int:
    if not level.ways:
        return NO_ROW
    entry = data.hierarchy.entries[find(data.hierarchy.entries, level, tag)]
    return int(level.first_entry + entry.slot) if entry.tag == tag else NO_ROW


@kernel
def _newest_row(data: CacheData, number: int, tag: int, first_byte: int, stop_byte: int) -> int:
    """In the highest level from `number` down that has the line. These bytes of it are read."""
    while number != NO_LEVEL:
        level = level_of(data.hierarchy.states[0], number)
        row = row_with(data, level, tag)
        compare(data, level, tag, row)
        if row != NO_ROW:
            touch(data, level, row, first_byte, stop_byte, watches.READ)
            return row
        number = level.below
    return NO_ROW


@inline
def _place(data: CacheData, address: int) -> tuple[int, int]:
    """The physical line, and the byte in it."""
    state = data.hierarchy.states[0]
    return physical_line(state, address >> state.line_shift), address & (1 << state.line_shift) - 1


@kernel
def read_byte(data: CacheData, memory: Memory, number: int, address: int) -> int:
    tag, byte = _place(data, address)
    row = _newest_row(data, number, tag, byte, byte + 1)
    return pages.load(memory, address, 1) if row == NO_ROW else int(data.line_bytes[row, byte])


@kernel
def write_copies(data: CacheData, address: int, content: Array) -> None:
    """Into every cache that has the lines. The caller writes memory."""
    done = 0
    while done < len(content):
        tag, first = _place(data, address + done)
        count = min(len(content) - done, data.line_bytes.shape[1] - first)
        for number in range(LLC + 1):
            level = level_of(data.hierarchy.states[0], number)
            row = row_with(data, level, tag)
            if level.ways:
                compare(data, level, tag, row)
            if row != NO_ROW:
                touch(data, level, row, first, first + count, watches.WRITTEN)
                for byte in range(count):
                    data.line_bytes[row, first + byte] = content[done + byte]
        done += count


@kernel
def read_copies(data: CacheData, address: int, content: Array) -> None:
    """`content` is memory's, and gets the caches' bytes on top."""
    done = 0
    while done < len(content):
        tag, first = _place(data, address + done)
        count = min(len(content) - done, data.line_bytes.shape[1] - first)
        row = _newest_row(data, L1D, tag, first, first + count)
        for byte in range(count if row != NO_ROW else 0):
            content[done + byte] = data.line_bytes[row, first + byte]
        done += count


@kernel
def clear_copies(data: CacheData, start: int, stop: int) -> None:
    """Of pages that are unmapped, which may be far more than the caches hold."""
    state = data.hierarchy.states[0]
    for number in range(LLC + 1):
        level = level_of(state, number)
        for place in _places(level):
            entry = data.hierarchy.entries[place]
            if entry.tag >= 0 and start <= address_of(state, entry.tag) < stop:
                row = level.first_entry + entry.slot
                compare(data, level, entry.tag, row)
                touch(data, level, row, 0, watches.WHOLE, watches.WRITTEN)
                data.words[row] = 0


@inline
def _places(level: Record) -> range:
    return range(level.first_entry, level.first_entry + (level.set_mask + 1) * level.ways)


@kernel
def _differs(data: CacheData, memory: Memory, row: int, number: int, tag: int) -> bool:
    """From the line as the levels from `number` down would supply it."""
    other, address = _newest_row(data, number, tag, 0, 0), address_of(data.hierarchy.states[0], tag)
    for word in range(data.words.shape[1]):
        supplied = pages.load(memory, address + 8 * word, 8) if other == NO_ROW else data.words[other, word]
        if data.words[row, word] != supplied:
            return True
    return False


@kernel
def hides_damage(data: CacheData, memory: Memory) -> bool:
    """Whether what some address reads as could still change without a store to it.

    It could by a clean line that is not what lies below it, by two lines with one tag, or by a wrong frame.
    """
    state, entries, own = data.hierarchy.states[0], data.hierarchy.entries, data.states[0]
    for number in range(ITLB, STLB + 1):
        level = level_of(state, number)
        for place in _places(level):
            page, row = entries[place].tag, level.first_entry + entries[place].slot
            is_mappable = page >> ADDRESS_BITS - state.line_shift - state.page_shift == 0
            if is_mappable and data.frames[row] != frame_of(state, page):
                return True
    for number in range(LLC + 1):
        level = level_of(state, number)
        for place in _places(level):
            entry = entries[place]
            if entry.tag < 0 or address_of(state, entry.tag) == NO_ADDRESS:
                continue
            if find(entries, level, entry.tag) != place:
                return True
            if not entry.dirty and _differs(
                data, memory, level.first_entry + entry.slot, level.below, entry.tag
            ):
                return True
    if own.buffered_line < 0:
        return False
    return _differs(data, memory, FETCH_BUFFER, L1I, physical_line(state, own.buffered_line))


@kernel
def flush(data: CacheData, memory: Memory) -> bool:
    """Memory gets every dirty line, the newest last. False if it must first be given more frames."""
    for number in range(LLC, L1I, -1):
        level = level_of(data.hierarchy.states[0], number)
        for place in _places(level):
            entry = data.hierarchy.entries[place]
            if entry.dirty:
                if pages.is_short_of_frames(memory):
                    return False
                write_to_memory(data, memory, level.first_entry + entry.slot, entry.tag)
                entry.dirty = False
    return True
