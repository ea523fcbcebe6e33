"""The guest's address space: which pages are mapped, and a system call's access to them."""

import struct
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from emulator.workloads.programs.elf import EXECUTABLE, WRITABLE, Executable
from emulator.workloads.programs.linux.errors import Errno, GuestError, require
from emulator.workloads.programs.linux.hart import ADDRESS_LIMIT, EXECUTE, READ, WRITE, Hart
from monitor.base.instructions import READS_MEMORY, WRITES_MEMORY

PAGE_BYTES = 4096
STACK_TOP, STACK_BYTES = 0x3F_FFFF_0000, 8 << 20
MOST_PIECE_BYTES = 1 << 30  # of the heap, the stack or one mapping
_MOST_ADDED_BYTES = 3 * MOST_PIECE_BYTES
_MOST_REGIONS = 65_530
_HEAP, _MAPPINGS = 0x2_0000_0000, 0x20_0000_0000
_LONGEST_PATH_BYTES = 4096
_STEP_BYTES = 1 << 20
_ZONE_BITS = 32
_START, _STOP = attrgetter("start"), attrgetter("stop")


def whole_pages_bytes(size_bytes: int) -> int:
    return -(-size_bytes // PAGE_BYTES) * PAGE_BYTES


def steps(start: int, stop: int, step_bytes: int = _STEP_BYTES) -> Iterator[tuple[int, int]]:
    """A long range as addresses and counts."""
    return ((address, min(step_bytes, stop - address)) for address in range(start, stop, step_bytes))


class Region(NamedTuple):
    start: int
    stop: int
    permissions: int = READ | WRITE
    was_writable: bool = True  # at any time
    is_shared: bool = False
    inode: int = 0  # 0 if it is anonymous
    offset: int = 0  # in the file
    may_write: bool = True
    is_past_end: bool = False  # of the file, so that any access faults

    @property
    def access(self) -> int:
        return 0 if self.is_past_end else self.permissions

    def part(self, start: int, stop: int) -> "Region":
        return self._replace(start=start, stop=stop, offset=self.inode and self.offset + start - self.start)


class AddressSpace:
    """System calls reach memory only through here, so `effects` misses nothing."""

    def __init__(self, hart: Hart, executable: Executable, keeps_live: bool = False) -> None:
        """With `keeps_live`, all that the program has stored is a result when it is unmapped."""
        self.hart, self.executable, self.keeps_live = hart, executable, keeps_live
        self.effects: list[tuple[int, int, int]] = []  # kind, address, bytes
        self.regions: list[Region] = []
        self.kept_checksum = 0
        self.mapped_bytes = self.peak_bytes = 0
        self.ran_out = False
        self._break, self.stack_bytes = _HEAP, STACK_BYTES
        self._released: dict[int, tuple[int, int]] = {}  # by zone: a range around all that was unmapped
        self._most_bytes = ADDRESS_LIMIT
        self._load(executable)
        self.map(Region(STACK_TOP - STACK_BYTES, STACK_TOP))
        self._most_bytes = self.mapped_bytes + _MOST_ADDED_BYTES

    def copy(self, hart: Hart) -> "AddressSpace":
        twin = object.__new__(AddressSpace)
        vars(twin).update(
            vars(self), hart=hart, effects=[], regions=self.regions[:], _released=self._released.copy()
        )
        return twin

    def state(self) -> object:
        return self.regions, self._break, self.stack_bytes, self.kept_checksum, self.peak_bytes

    def read(self, address: int, count: int) -> bytes:
        require(self.reach(address, count, READ) == count, Errno.EFAULT)
        self.note(READS_MEMORY, address, count)
        return self.hart.read(address, count) if count else b""

    def write(self, address: int, data: bytes) -> None:
        require(self.reach(address, len(data), WRITE) == len(data), Errno.EFAULT)
        self.put(address, data)

    def put(self, address: int, data: bytes) -> None:
        """Into mapped pages, whatever their permissions."""
        if data:
            self.note(WRITES_MEMORY, address, len(data))
            self.hart.write(address, data)

    def unpack(self, address: int, layout: str) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self.read(address, struct.calcsize("<" + layout)))

    def pack(self, address: int, layout: str, *values: object) -> None:
        self.write(address, struct.pack("<" + layout, *values))

    def read_words(self, address: int, count: int) -> tuple[int, ...]:
        return self.unpack(address, f"{count}Q")

    def read_text(self, address: int) -> bytes:
        count = self.reach(address, _LONGEST_PATH_BYTES, READ)
        text, end, _ = (self.hart.read(address, count) if count else b"").partition(b"\0")
        self.note(READS_MEMORY, address, len(text + end))
        require(end, Errno.ENAMETOOLONG if count == _LONGEST_PATH_BYTES else Errno.EFAULT)
        return text

    def clear(self, address: int, count: int) -> None:
        require(self.reach(address, count, WRITE) == count, Errno.EFAULT)
        for start, size_bytes in steps(address, address + count):
            self.put(start, bytes(size_bytes))

    def note(self, kind: int, address: int, count: int) -> None:
        self.effects += [(kind, *step) for step in steps(address, address + count, MOST_PIECE_BYTES)]

    def reach(self, address: int, count: int, permission: int = 0) -> int:
        """How many of these bytes, from the first on, are mapped with this permission."""
        reached, regions = address, self.regions
        for place in range(bisect_right(regions, address, key=_STOP), len(regions)):
            region = regions[place]
            if reached >= address + count or region.start > reached or permission & ~region.access:
                break
            reached = region.stop
        return min(count, reached - address)

    def within(self, start: int, stop: int) -> list[Region]:
        """The parts of regions in a range."""
        first, last = self._places(start, stop)
        parts = (each.part(max(start, each.start), min(stop, each.stop)) for each in self.regions[first:last])
        return [part for part in parts if part.start < part.stop]

    def map(self, region: Region) -> None:
        """Zero pages, where nothing is mapped."""
        start, stop = region.start, region.stop
        self.check_room(stop - start)
        self.hart.map(start, stop, region.access)
        self._set(start, stop, [region])
        self.mapped_bytes += stop - start
        self.peak_bytes = max(self.peak_bytes, self.mapped_bytes)
        low, high = self._released.get(start >> _ZONE_BITS, (0, 0))
        self.note(WRITES_MEMORY, max(start, low), min(stop, high) - max(start, low))  # old stores are gone

    def change(self, region: Region) -> None:
        """New properties for pages that are mapped."""
        self.hart.protect(region.start, region.stop, region.access)
        self._set(region.start, region.stop, [region])

    def release(self, address: int, size_bytes: int, is_moved: bool = False) -> None:
        stop = address + whole_pages_bytes(size_bytes)
        for region in self.within(address, stop):
            if not is_moved:
                self.keep(region)
            self.hart.unmap(region.start, region.stop)
            self.mapped_bytes -= region.stop - region.start
            low, high = self._released.get(zone := region.start >> _ZONE_BITS, region[:2])
            self._released[zone] = min(low, region.start), max(high, region.stop)
        self._set(address, stop, [])

    def keep(self, region: Region) -> None:
        if self.keeps_live and region.was_writable:
            self.note(READS_MEMORY, region.start, region.stop - region.start)
            for step in steps(region.start, region.stop):
                self.kept_checksum = zlib.crc32(self.hart.read(*step), self.kept_checksum)

    def check_room(self, size_bytes: int) -> None:
        is_large = size_bytes > MOST_PIECE_BYTES and self._most_bytes < ADDRESS_LIMIT  # an image may be
        if is_large or self.mapped_bytes + size_bytes > self._most_bytes or len(self.regions) > _MOST_REGIONS:
            self.ran_out |= size_bytes < ADDRESS_LIMIT  # or Linux would refuse too
            raise GuestError(Errno.ENOMEM)

    def find_room(self, size_bytes: int) -> int:
        self.check_room(size_bytes)
        start = _MAPPINGS
        for region in self.regions[bisect_right(self.regions, start, key=_STOP) :]:
            if region.start - start >= size_bytes:
                break
            start = region.stop
        require(size_bytes and start + size_bytes <= STACK_TOP - MOST_PIECE_BYTES, Errno.ENOMEM)
        return start

    def allocate(self, size_bytes: int) -> int:
        start = self.find_room(whole_pages_bytes(size_bytes))
        self.map(Region(start, start + whole_pages_bytes(size_bytes)))
        return start

    def set_break(self, address: int) -> int:
        old, new = whole_pages_bytes(self._break), whole_pages_bytes(address)
        if address < _HEAP or self.within(old, new):
            return self._break
        if new > _HEAP + MOST_PIECE_BYTES:
            self.ran_out |= new < ADDRESS_LIMIT
            return self._break
        if new < old:
            self.release(new, old - new)
        elif new > old:
            try:
                self.map(Region(old, new))
            except GuestError:
                return self._break
        self._break = address
        return address

    def grow_stack(self, size_bytes: int) -> None:
        size_bytes = whole_pages_bytes(min(size_bytes, MOST_PIECE_BYTES))
        start, stop = STACK_TOP - size_bytes, STACK_TOP - self.stack_bytes
        if start < stop and not self.within(start, stop):
            self.map(Region(start, stop))
            self.stack_bytes = size_bytes

    def _places(self, start: int, stop: int) -> tuple[int, int]:
        return bisect_right(self.regions, start, key=_STOP), bisect_left(self.regions, stop, key=_START)

    def _set(self, start: int, stop: int, new: list[Region]) -> None:
        """Neighbours that are alike merge."""
        first, last = self._places(start - 1, stop + 1)
        near = self.regions[first:last]
        before = [each.part(each.start, min(start, each.stop)) for each in near if each.start < start]
        after = [each.part(max(stop, each.start), each.stop) for each in near if each.stop > stop]
        merged: list[Region] = []
        for region in (*before, *new, *after):
            if merged and merged[-1].part(merged[-1].stop, region.stop) == region:
                merged[-1] = merged[-1]._replace(stop=region.stop)
            else:
                merged.append(region)
        self.regions[first:last] = merged

    def _load(self, executable: Executable) -> None:
        spans = [
            (s.address // PAGE_BYTES * PAGE_BYTES, whole_pages_bytes(s.address + s.size_bytes), s.flags)
            for s in executable.segments
        ]
        edges = sorted({edge for start, stop, _ in spans for edge in (start, stop)})
        for start, stop in pairwise(edges):
            if flags := [flags for first, last, flags in spans if first <= start < last]:
                writable, executes = (any(flag & bit for flag in flags) for bit in (WRITABLE, EXECUTABLE))
                self.map(Region(start, stop, READ | WRITE * writable | EXECUTE * executes, writable))
        for segment in executable.segments:
            if segment.content:
                self.hart.write(segment.address, segment.content)
