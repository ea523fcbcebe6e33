"""The stages' reads and writes. Each follows a call into the memory system, which `steer` precedes.

With no CacheData they go straight to Pages, and Numba drops the rest.
The bytes of an access that lie in a second line are read and written as Linux's are.
"""

import numpy as np

from emulator.core.executing.cache_data import watches
from emulator.core.executing.cache_data.coherence import read_byte, row_with, write_copies
from emulator.core.executing.cache_data.moves import STEPS, copy_line, follow, frame_of, note_write
from emulator.core.executing.cache_data.state import FETCH_BUFFER, NO_ROW, CacheData
from emulator.core.executing.cache_data.watches import touch
from emulator.core.executing.state import at, slot
from emulator.core.functional import pages, steps
from emulator.core.functional.pages import Memory
from emulator.core.memory.hierarchy import shifted
from emulator.core.memory.linking import linked
from emulator.core.memory.state import L1D, L1I, STLB, level_of
from emulator.riscv.code import Code
from monitor.base.intrinsics import rarely
from monitor.base.jit import Record, inline

UNDECODED = steps.CONVERGED + 1  # one more reason to stop: fetch has met an encoding that Code lacks


@inline
def steer(data: CacheData | None, tlb: int, address: int) -> None:
    """Tells the memory system in which bits the frame that the TLBs will give is wrong."""
    if data is None:
        return
    state = data.hierarchy.states[0]
    state.frame_error = 0
    if level_of(state, tlb).ways and data.states[0].is_struck:
        page = shifted(address, state.line_shift + state.page_shift)
        row = row_with(data, level_of(state, tlb), page)
        if row == NO_ROW:
            row = row_with(data, level_of(state, STLB), page)
        if row != NO_ROW:
            state.frame_error = (data.frames[row] ^ frame_of(state, page)) << state.page_shift


@inline
def _begin(data: CacheData, memory: Memory, address: int, size_bytes: int, cycle: int) -> None:
    own, line_bytes = data.states[0], data.line_bytes.shape[1]
    own.cycle, own.first_byte = cycle, address & line_bytes - 1
    own.stop_byte = min(own.first_byte + size_bytes, line_bytes)
    follow((data, memory), True)


@linked(1, STEPS)
def _read(parts: tuple[CacheData, Memory], address: int, size_bytes: int) -> int:
    data, memory = parts
    own, value = data.states[0], 0
    touch(data, level_of(data.hierarchy.states[0], L1D), own.row, own.first_byte, own.stop_byte, watches.READ)
    for byte in range(size_bytes):
        if own.first_byte + byte < own.stop_byte:
            value |= int(np.int64(data.line_bytes[own.row, own.first_byte + byte])) << 8 * byte
        else:
            value |= read_byte(data, memory, L1D, address + byte) << 8 * byte
    return value


@linked(0, STEPS)
def _write(parts: tuple[CacheData, Memory], address: int, size_bytes: int, value: int) -> None:
    data, memory = parts
    own, state = data.states[0], data.hierarchy.states[0]
    how, inside = watches.WRITTEN if state.write_through else watches.STORED, own.stop_byte - own.first_byte
    touch(data, level_of(state, L1D), own.row, own.first_byte, own.stop_byte, how)
    note_write(data, own.row, own.ready)
    for byte in range(inside):
        data.line_bytes[own.row, own.first_byte + byte] = value >> 8 * byte & 0xFF
    follow((data, memory), False)
    if rarely(inside < size_bytes):
        data.words[-1, 0] = value  # the L1I has no victims, so their row is free
        write_copies(data, address + inside, data.line_bytes[-1, inside:size_bytes])
        pages.store(memory, address + inside, size_bytes - inside, value >> 8 * inside)


@linked(1, STEPS)
def _load(parts: tuple[CacheData, Memory], address: int, size_bytes: int, cycle: int) -> int:
    data, memory = parts
    _begin(data, memory, address, size_bytes, cycle)
    value = _read((data, memory), address, size_bytes)
    follow((data, memory), False)
    return value


@inline
def latch(data: CacheData | None, core: Record, memory: Memory, index: int, address: int, size: int) -> None:
    """A load reads its line as it looks it up."""
    if data is not None:
        data.loaded[index] = _load((data, memory), address, size, core.cycle)


@inline
def loaded(data: CacheData | None, memory: Memory, index: int, address: int, size_bytes: int) -> int:
    if data is None:
        return pages.load(memory, address, size_bytes)
    return int(data.loaded[index] & pages.low_bytes(size_bytes))


@inline
def _store(data: CacheData, core: Record, memory: Memory, address: int, size_bytes: int, value: int) -> None:
    _begin(data, memory, address, size_bytes, core.cycle)
    _write((data, memory), address, size_bytes, value)
    # It is older than every load that still waits for its data.
    for position in range(core.ldb_ring.count):
        index = slot(core.ldb_ring, position)
        distance = address - at(core.ldb, index).address
        for byte in range(max(0, -distance), min(size_bytes, 8 - distance)):
            shift = 8 * (distance + byte)
            data.loaded[index] = data.loaded[index] & ~(0xFF << shift) | (value >> 8 * byte & 0xFF) << shift


@inline
def store(data: CacheData | None, core: Record, memory: Memory, address: int, size: int, value: int) -> None:
    if data is None:
        pages.store(memory, address, size, value)
    else:
        _store(data, core, memory, address, size, value)


@inline
def _atomic(
    data: CacheData, core: Record, memory: Memory, meaning: Record, address: int, b: int
) -> tuple[bool, int]:
    """It works on Pages, which is lent the line's bytes meanwhile."""
    size = steps.size_bytes(meaning.variant)
    _begin(data, memory, address, size, core.cycle)
    reaches = address & size - 1 == 0 and pages.allows(memory, address, size, pages.READ | pages.WRITE)
    in_memory = pages.load(memory, address, size) if reaches else 0
    if reaches:
        pages.store(memory, address, size, _read((data, memory), address, size))
    outcome = steps.atomic(core.control, memory, meaning.function, meaning.variant, address, b)
    if reaches:
        value = pages.load(memory, address, size)
        pages.store(memory, address, size, in_memory)
        _write((data, memory), address, size, value)
    else:
        follow((data, memory), False)
    return outcome


@inline
def atomic(
    data: CacheData | None, core: Record, memory: Memory, meaning: Record, address: int, b: int
) -> tuple[bool, int]:
    if data is None:
        return steps.atomic(core.control, memory, meaning.function, meaning.variant, address, b)
    return _atomic(data, core, memory, meaning, address, b)


@inline
def _fill_fetch_buffer(data: CacheData, memory: Memory, pc: int, cycle: int) -> None:
    own, state = data.states[0], data.hierarchy.states[0]
    _begin(data, memory, pc, 0, cycle)
    touch(data, level_of(state, L1I), own.row, 0, watches.WHOLE, watches.READ)
    copy_line(data, FETCH_BUFFER, own.row)
    own.buffered_line = pc >> state.line_shift
    follow((data, memory), False)


@linked(1, STEPS)
def _half_in_next_line(parts: tuple[CacheData, Memory], address: int) -> int:
    data, memory = parts
    return read_byte(data, memory, L1I, address) | read_byte(data, memory, L1I, address + 1) << 8


@inline
def _half(data: CacheData, byte: int) -> int:
    return int(data.line_bytes[FETCH_BUFFER, byte]) | int(data.line_bytes[FETCH_BUFFER, byte + 1]) << 8


@inline
def fetched_row(data: CacheData | None, core: Record, code: Code, memory: Memory, place: Record) -> Record:
    """The row of Code for the bits that are fetched, where `place` is that of the code as loaded.

    It is 0 if they have yet to be decoded. The DIB holds the code as loaded.
    """
    if data is None:
        return place
    own, state, pc = data.states[0], data.hierarchy.states[0], core.fetch_pc
    if data.hierarchy.events[0].slot:
        _fill_fetch_buffer(data, memory, pc, core.cycle)
    if state.is_decoded or pc >> state.line_shift != own.buffered_line:
        return place
    byte = pc & data.line_bytes.shape[1] - 1
    encoding = _half(data, byte)
    if encoding & 3 == 3 and rarely(byte + 2 == data.line_bytes.shape[1]):
        own.cycle = core.cycle
        encoding |= _half_in_next_line((data, memory), pc + 2) << 16
    elif encoding & 3 == 3:
        encoding |= _half(data, byte + 2) << 16
    # Without a fault, only a wrong path into data can differ, and the run must stay that of any other core.
    if not rarely(encoding != code.encodings[place] and own.is_struck):
        return place
    for row in range(own.loaded_rows, len(code.rows)):
        if code.encodings[row] == encoding:
            return np.uint64(row)
    own.undecoded = encoding
    return np.uint64(0)
