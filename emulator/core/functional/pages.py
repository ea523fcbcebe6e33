"""A program's memory: pages with permissions, copy-on-write trials, and a digest of all its content."""

import mmap
from typing import NamedTuple

import numpy as np

from emulator.riscv.arithmetic import add, multiply, shift_right, subtract
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, inline, kernel

READ, WRITE = 1, 2  # among a page's permissions
ADDRESS_BITS = 38
_PAGE_BITS = 12
_PAGE_BYTES, _PAGE_WORDS, _PAGES = 1 << _PAGE_BITS, 1 << _PAGE_BITS - 3, 1 << ADDRESS_BITS - _PAGE_BITS
_SPARE_FRAMES = 256  # more than any one cycle writes to
_GOLDEN_RATIO, _MIXER = 0x9E3779B97F4A7C15 - 2**64, 0x2545F4914F6CDD1D

# Frames below `first_private` are shared, and are copied when written. Frame 0 is the page of zeros.
_STATE = np.dtype([("frames_used", "i8"), ("first_private", "i8"), ("digest", "i8")])
_COPIED = np.dtype([("page", "i4"), ("frame", "i4")])


class Memory(NamedTuple):
    permissions: Array  # by page
    frames: Array  # by page
    words: Array  # by frame and offset
    copied: Array  # by frame: the page that it was made for, and the frame which that had before
    state: Array


def _sparse_zeros(count: int, dtype: type) -> Array:
    """The host backs only the parts that are used. NumPy would ask for huge pages."""
    return np.frombuffer(mmap.mmap(-1, count * np.dtype(dtype).itemsize, mmap.MAP_PRIVATE), dtype)


class Pages:
    def __init__(self) -> None:
        frames = 4 * _SPARE_FRAMES
        self.memory = Memory(
            _sparse_zeros(_PAGES + 1, np.uint8),  # the last stands for every address beyond
            _sparse_zeros(_PAGES, np.int32),
            _sparse_zeros(frames * _PAGE_WORDS, np.int64),
            np.zeros(frames, _COPIED),
            np.array([(1, 1, 0)], _STATE),
        )
        self._state = self.memory.state[0]
        self._earlier_permissions: list[tuple[slice, Array]] | None = None  # within a trial
        self._earlier_digest = 0

    def make_room(self, frames: int = 0) -> None:
        memory, used = self.memory, int(self._state["frames_used"])
        if (needed := used + frames + _SPARE_FRAMES) > len(memory.copied):
            words, copied = _sparse_zeros(2 * needed * _PAGE_WORDS, np.int64), np.zeros(2 * needed, _COPIED)
            words[: used * _PAGE_WORDS], copied[:used] = (
                memory.words[: used * _PAGE_WORDS],
                memory.copied[:used],
            )
            self.memory = memory._replace(words=words, copied=copied)

    def protect(self, start: int, stop: int, permissions: int) -> None:
        pages = slice(start >> _PAGE_BITS, stop >> _PAGE_BITS)
        if self._earlier_permissions is not None:
            self._earlier_permissions.append((pages, self.memory.permissions[pages].copy()))
        self.memory.permissions[pages] = permissions

    def unmap(self, start: int, stop: int) -> None:
        self.protect(start, stop, 0)
        for page in np.flatnonzero(self.memory.frames[start >> _PAGE_BITS : stop >> _PAGE_BITS]).tolist():
            self.write(start + (page << _PAGE_BITS), bytes(_PAGE_BYTES))

    def read(self, address: int, count: int) -> bytes:
        pages = self.memory.frames[address >> _PAGE_BITS : (address + count - 1 >> _PAGE_BITS) + 1]
        content = self.memory.words.reshape(-1, _PAGE_WORDS)[pages].view(np.uint8).ravel()
        return bytes(content[address % _PAGE_BYTES :][:count].tobytes())

    def write(self, address: int, data: bytes) -> None:
        self.make_room(len(data) // _PAGE_BYTES + 2)
        _write(self.memory, address, np.frombuffer(data + bytes(-len(data) % 8), np.int64), len(data))

    def add_to_digest(self, value: int) -> None:
        self._state["digest"] = (int(self._state["digest"]) + value + 2**63) % 2**64 - 2**63

    def begin_trial(self) -> None:
        """All changes from now on are undone by `end_trial`."""
        self._state["first_private"] = self._state["frames_used"]
        self._earlier_permissions, self._earlier_digest = [], int(self._state["digest"])

    def end_trial(self) -> None:
        assert self._earlier_permissions is not None
        memory, (used, first, _) = self.memory, self._state.item()
        if used > first:
            memory.frames[memory.copied["page"][first:used]] = memory.copied["frame"][first:used]
        for pages, permissions in reversed(self._earlier_permissions):
            memory.permissions[pages] = permissions
        memory.state[0], self._earlier_permissions = (first, 1, self._earlier_digest), None


@inline
def is_short_of_frames(memory: Memory) -> bool:
    """An engine must then stop, for `make_room`."""
    return bool(memory.state[0].frames_used + _SPARE_FRAMES > len(memory.copied))


@inline
def allows(memory: Memory, address: int, size_bytes: int, permission: int) -> bool:
    first = min(shift_right(address, _PAGE_BITS), _PAGES)
    last = min(shift_right(add(address, size_bytes - 1), _PAGE_BITS), _PAGES)
    return bool(memory.permissions[np.uint64(first)] & memory.permissions[np.uint64(last)] & permission)


@inline
def _place(frame: int, address: int) -> np.uint64:
    return np.uint64(frame * _PAGE_WORDS + (address >> 3 & _PAGE_WORDS - 1))


@inline
def _word(memory: Memory, address: int) -> int:
    return int(memory.words[_place(memory.frames[np.uint64(address >> _PAGE_BITS)], address)])


@inline
def low_bytes(size_bytes: int) -> int:
    """The mask of 1 to 8 bytes."""
    return shift_right(-1, 64 - 8 * size_bytes)


@inline
def load(memory: Memory, address: int, size_bytes: int) -> int:
    """Zero-extended. The caller has asked `allows`, as for `store`."""
    shift = 8 * (address & 7)
    value = shift_right(_word(memory, address), shift)
    if rarely(shift + 8 * size_bytes > 64):
        value |= _word(memory, address + 8) << 64 - shift
    return value & low_bytes(size_bytes)


@inline
def store(memory: Memory, address: int, size_bytes: int, value: int) -> None:
    shift, mask = 8 * (address & 7), low_bytes(size_bytes)
    _merge(memory, address, value << shift, mask << shift)
    if rarely(shift + 8 * size_bytes > 64):
        _merge(memory, address + 8, shift_right(value, 64 - shift), shift_right(mask, 64 - shift))


@inline
def _mixed(word: int, address: int) -> int:
    high_and_low = multiply(word ^ multiply(address >> 3, _GOLDEN_RATIO), _MIXER)
    mixed = multiply(high_and_low ^ shift_right(high_and_low, 32), _MIXER)
    return mixed ^ shift_right(mixed, 29)


@inline
def _merge(memory: Memory, address: int, bits: int, mask: int) -> None:
    """Into the aligned word that holds `address`."""
    state, page = memory.state[0], np.uint64(address >> _PAGE_BITS)
    frame = int(memory.frames[page])
    old = int(memory.words[_place(frame, address)])
    new = old ^ (old ^ bits) & mask
    if rarely(frame < state.first_private):
        if new == old:
            return
        shared, frame = frame, int(state.frames_used)
        state.frames_used += 1
        memory.copied[frame].page, memory.copied[frame].frame = page, shared
        memory.frames[page] = frame
        for offset in range(0, _PAGE_BYTES, 8):
            memory.words[_place(frame, offset)] = memory.words[_place(shared, offset)]
    memory.words[_place(frame, address)] = new
    state.digest = add(state.digest, subtract(_mixed(new, address), _mixed(old, address)))


@kernel
def _write(memory: Memory, address: int, words: Array, count_bytes: int) -> None:
    for k in range(len(words)):
        store(memory, address + 8 * k, min(8, count_bytes - 8 * k), words[k])
