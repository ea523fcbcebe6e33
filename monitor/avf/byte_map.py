"""One byte of state for every byte of a 64-bit address space, stored only where it has been set."""

from typing import NamedTuple

import numpy as np

from monitor.base.jit import Array, Record, inline, kernel

PAGE_BITS = 8
PAGE_BYTES = 1 << PAGE_BITS

_SLOT = np.dtype([("page", "u8"), ("epoch", "u4"), ("row", "u4")])  # slots of past epochs are free
_STATE = np.dtype([("rows", "i8"), ("epoch", "i8"), ("default", "u1")], align=True)


class ByteMap(NamedTuple):
    slots: Array
    rows: Array
    state: Array


def new_byte_map(default: int, rows: int = 256) -> ByteMap:
    """`rows` is a power of two."""
    state = np.array([(0, 1, default)], _STATE)
    return ByteMap(np.zeros(2 * rows, _SLOT), np.empty((rows, PAGE_BYTES), np.uint8), state)


def with_room(memory: ByteMap, pages: int) -> ByteMap:
    """Kernels cannot allocate, so room is made before they need it."""
    used = int(memory.state["rows"][0])
    if used + pages <= len(memory.rows):
        return memory
    larger = new_byte_map(0, 1 << (used + pages).bit_length())._replace(state=memory.state)
    larger.rows[:used] = memory.rows[:used]
    _move_slots(memory, larger)
    return larger


@inline
def free_pages(memory: ByteMap) -> int:
    free: int = len(memory.rows) - memory.state[0].rows
    return free


@inline
def reset(memory: ByteMap, default: int) -> None:
    state = memory.state[0]
    state.epoch += state.rows > 0
    state.rows, state.default = 0, default


@inline
def _slot_of(memory: ByteMap, page: np.uint64) -> Record:
    mask = np.uint64(len(memory.slots) - 1)
    place = page * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) & mask
    while memory.slots[place].epoch == memory.state[0].epoch and memory.slots[place].page != page:
        place = (place + np.uint64(1)) & mask
    return memory.slots[place]


@inline
def row_of(memory: ByteMap, address: np.uint64, create: bool) -> int:
    """The row that holds this address, or -1 if it is all at the default and none is to be created."""
    state, page = memory.state[0], address >> np.uint64(PAGE_BITS)
    slot = _slot_of(memory, page)
    if slot.epoch != state.epoch:
        if not create:
            return -1
        slot.page, slot.epoch, slot.row = page, state.epoch, state.rows
        memory.rows[state.rows] = state.default
        state.rows += 1
    return int(np.int64(slot.row))


@kernel
def fill(memory: ByteMap, address: np.uint64, count: int, value: int) -> None:
    while count > 0:
        offset = np.int64(address) & (PAGE_BYTES - 1)
        length = min(count, int(PAGE_BYTES - offset))
        memory.rows[row_of(memory, address, True), offset : offset + length] = value
        address, count = address + np.uint64(length), count - length


@kernel
def _move_slots(old: ByteMap, new: ByteMap) -> None:
    for i in range(len(old.slots)):
        slot = old.slots[i]
        if slot.epoch == old.state[0].epoch:
            moved = _slot_of(new, slot.page)
            moved.page, moved.epoch, moved.row = slot.page, slot.epoch, slot.row
