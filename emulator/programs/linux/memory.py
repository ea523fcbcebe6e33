"""The guest's address space: its image, stack, heap and mappings."""

import struct
from bisect import insort
from itertools import pairwise

from emulator.programs.elf import EXECUTABLE, WRITABLE, Executable
from emulator.programs.linux.hart import EXECUTE, READ, WRITE, Hart
from monitor.instructions import READS_MEMORY, WRITES_MEMORY

PAGE_BYTES = 4096
STACK_TOP, STACK_BYTES = 0x3F_FFFF_0000, 8 << 20
_HEAP, _MAPPINGS, _ARENA_BYTES = 0x2_0000_0000, 0x20_0000_0000, 1 << 30
_READ_WRITE = READ | WRITE
_LONGEST_PATH_BYTES = 4096


class GuestError(Exception):
    """A system call fails with this Linux error number."""

    NO_ENTRY, BAD_FILE, NO_MEMORY, NO_ACCESS, FAULT, INVALID = 2, 9, 12, 13, 14, 22
    TOO_MANY_FILES, NO_TERMINAL, NO_SPACE, NO_SEEK, NO_SUCH_CALL = 24, 25, 28, 29, 38


def _whole_pages_bytes(size_bytes: int) -> int:
    return -(-size_bytes // PAGE_BYTES) * PAGE_BYTES


class GuestMemory:
    """System calls reach memory only through `read` and `write`, so `effects` misses nothing."""

    def __init__(self, hart: Hart, executable: Executable) -> None:
        self.hart = hart
        self.effects: list[tuple[int, int, int]] = []  # kind, address, bytes
        self._regions: list[tuple[int, int, bool]] = []  # start, stop, writable
        self._break, self._free = _HEAP, [(_MAPPINGS, _MAPPINGS + _ARENA_BYTES)]
        self._used_up_to = {_HEAP: _HEAP, _MAPPINGS: _MAPPINGS}
        self._load(executable)
        self._map(STACK_TOP - STACK_BYTES, STACK_TOP, _READ_WRITE)

    def read(self, address: int, count: int) -> bytes:
        self._check(address, count, False)
        self.effects.append((READS_MEMORY, address, count))
        return bytes(self.hart.read(address, count)) if count else b""

    def read_words(self, address: int, count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{count}Q", self.read(address, 8 * count))

    def read_text(self, address: int) -> bytes:
        text = b""
        while len(text) < _LONGEST_PATH_BYTES and (byte := self.read(address + len(text), 1)) != b"\0":
            text += byte
        return text

    def write(self, address: int, data: bytes) -> None:
        self._check(address, len(data), True)
        if data:
            self.effects.append((WRITES_MEMORY, address, len(data)))
            self.hart.write(address, data)

    def set_break(self, address: int) -> int:
        if _HEAP <= address <= _HEAP + _ARENA_BYTES:
            if address > self._break:
                self._hand_out(_HEAP, self._break, address)
            self._break = address
        return self._break

    def allocate(self, size_bytes: int) -> int:
        size_bytes = _whole_pages_bytes(size_bytes)
        for place, (start, stop) in enumerate(self._free):
            if 0 < size_bytes <= stop - start:
                self._free[place] = (start + size_bytes, stop)
                self._hand_out(_MAPPINGS, start, start + size_bytes)
                return start
        raise GuestError(GuestError.NO_MEMORY)

    def release(self, address: int, size_bytes: int) -> None:
        start = max(address, _MAPPINGS)
        stop = min(address + _whole_pages_bytes(size_bytes), _MAPPINGS + _ARENA_BYTES)
        if start < stop:
            insort(self._free, (start, stop))
            merged = self._free[:1]
            for start, stop in self._free[1:]:
                if start <= merged[-1][1]:
                    merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
                else:
                    merged.append((start, stop))
            self._free = merged

    def clear(self, address: int, count: int) -> None:
        self._check(address, count, True)
        self.write(address, bytes(count))

    def _hand_out(self, arena: int, start: int, stop: int) -> None:
        """Unicorn slows down with many regions, so each arena is one, mapped when it is first needed."""
        used_up_to = self._used_up_to[arena]
        if used_up_to == arena:
            self._map(arena, arena + _ARENA_BYTES, _READ_WRITE)
        self.clear(start, max(0, min(stop, used_up_to) - start))
        self._used_up_to[arena] = max(used_up_to, stop)

    def _load(self, executable: Executable) -> None:
        spans = [
            (s.address // PAGE_BYTES * PAGE_BYTES, _whole_pages_bytes(s.address + s.size_bytes), s.flags)
            for s in executable.segments
        ]
        edges = sorted({edge for start, stop, _ in spans for edge in (start, stop)})
        for start, stop in pairwise(edges):
            if flags := [flags for first, last, flags in spans if first <= start < last]:
                writable, executes = (any(flag & bit for flag in flags) for bit in (WRITABLE, EXECUTABLE))
                self._map(
                    start,
                    stop,
                    (_READ_WRITE if writable else READ) | EXECUTE * executes,
                )
        for segment in executable.segments:
            self.hart.write(segment.address, segment.content)

    def _map(self, start: int, stop: int, permissions: int) -> None:
        self.hart.map(start, stop, permissions)
        insort(self._regions, (start, stop, bool(permissions & WRITE)))

    def _check(self, address: int, count: int, writes: bool) -> None:
        reached = address
        for start, stop, writable in self._regions:
            if start <= reached < stop and (writable or not writes):
                reached = stop
        if reached < address + count:
            raise GuestError(GuestError.FAULT)
