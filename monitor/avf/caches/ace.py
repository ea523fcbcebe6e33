"""The ACE bound of caches and TLBs.

Whether a bit is needed may show only at the end of the run. So the history goes to a temporary file, and is
undone from there, last piece first. A bit written in cycle w and last read in cycle r is ACE in w + 1 to r.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from monitor.avf.caches import data_ace, history, tag_ace
from monitor.avf.caches.data_ace import DataAce
from monitor.avf.caches.declaration import CACHES, entry_bits, offset_bits
from monitor.avf.caches.history import ACCESS, CHANGE, LEVELS
from monitor.avf.caches.tag_ace import TagAce
from monitor.avf.structure import Machine
from monitor.base.jit import Array, kernel
from monitor.base.progress import OnProgress, silent

_ENTRY = np.dtype([("tag", "i8"), ("line", "i8"), ("is_held", "?"), ("is_dirty", "?")], align=True)


class CacheBit(NamedTuple):
    """A bit at the start of a cycle."""

    cycle: int
    structure: str
    address: int  # the program's address of the line or page
    field: str
    bit: int  # within the field


class CacheExposure(NamedTuple):
    """One structure. Each array has a total for every window."""

    held_entry_cycles: Array
    dirty_entry_cycles: Array
    ace_bit_cycles: dict[str, Array]  # by field
    dirty_ace_bit_cycles: Array  # those of them that lie in dirty lines
    unknown_bit_cycles: Array  # and those that count only because the trace cannot tell


class CacheAce:
    def __init__(self, machine: Machine, file: BinaryIO) -> None:
        self._machine, self._file = machine, file
        self.geometry = history.geometry_of(machine)
        self._entries = np.zeros(self.geometry["entries"].sum(), _ENTRY)
        self._pieces: list[tuple[int, int, int]] = []  # where each begins, its accesses and its changes

    def warm_up(self, changes: Array) -> None:
        """Changes from before cycle 0."""
        _apply(self.geometry, changes, self._entries)

    def add(self, accesses: Array, changes: Array) -> None:
        """The next piece of the history."""
        _apply(self.geometry, changes, self._entries)
        self._pieces.append((self._file.tell(), len(accesses), len(changes)))
        for rows in (accesses, changes):
            self._file.write(rows.view(np.uint8).data)

    def exposures(
        self, cycles: int, window_cycles: int, at_exit: bool, on_progress: OnProgress = silent
    ) -> dict[str, CacheExposure]:
        """Of each cache and TLB that the machine has. After a program's exit nothing is needed."""
        data, tags = self._passes(at_exit)
        starts = range(0, cycles, window_cycles)
        data_totals, tag_totals = (np.zeros((len(starts), *of.counts.shape), np.int64) for of in (data, tags))
        for start in self._undo(data, tags, cycles, reversed(starts)):
            window = start // window_cycles
            for of, totals in ((data, data_totals), (tags, tag_totals)):
                totals[window] += of.moments
                if window:
                    totals[window - 1] = of.counts * window_cycles
                of.moments[:] = 0
            on_progress("analysing caches", cycles - start, 1 - start / cycles)
        return {
            name: self._exposure(name, data_totals[:, level].T, tag_totals[:, level].T)
            for level, name in enumerate(LEVELS)
            if self.geometry["entries"][level]
        }

    def are_ace(self, bits: Sequence[CacheBit], cycles: int, at_exit: bool) -> list[bool]:
        """A bit of a line or page that the structure does not hold then is not."""
        data, tags = self._passes(at_exit)
        order, verdicts = sorted(range(len(bits)), key=lambda k: -bits[k].cycle), [False] * len(bits)
        for k, _ in zip(order, self._undo(data, tags, cycles, (bits[k].cycle for k in order)), strict=True):
            _, name, address, field, bit = bits[k]
            level, shift = LEVELS.index(name), offset_bits(name, self._machine)
            if name in CACHES and field == "data":
                verdicts[k] = data.is_needed(level, (address >> shift << shift) + bit // 8)
            else:
                verdicts[k] = tags.is_needed(level, address >> shift, field, bit)
        return verdicts

    def _passes(self, at_exit: bool) -> tuple[DataAce, TagAce]:
        return DataAce(self._machine.memory.line_bytes, at_exit), TagAce(self.geometry, at_exit)

    def _undo(self, data: DataAce, tags: TagAce, cycles: int, stops: Iterable[int]) -> Iterator[int]:
        """Yields each of these falling cycles once all from its start on is undone."""
        pieces = self._backward(cycles)
        piece: tuple[Array, ...] | None = next(pieces)
        for stop in stops:
            while piece:
                accesses, changes = piece
                a, c = (bisect_left(rows["cycle"], stop) for rows in piece)
                data.undo(accesses[a:], changes[c:], stop)
                tags.undo(changes[c:], stop)
                if a + c:
                    piece = accesses[:a], changes[:c]
                    break
                piece = next(pieces, None)
            yield stop

    def _backward(self, cycles: int) -> Iterator[tuple[Array, ...]]:
        yield np.zeros(0, ACCESS), self._ending(cycles - 1)
        for place, *counts in reversed(self._pieces):
            self._file.seek(place)
            piece = tuple(np.empty(count, kind) for count, kind in zip(counts, (ACCESS, CHANGE), strict=True))
            for rows in piece:
                self._file.readinto(rows.view(np.uint8).data)  # type: ignore[attr-defined]
            yield piece

    def _ending(self, cycle: int) -> Array:
        """Each entry is kept, and a dirty line is first written back, the upper levels' before the lower."""
        slots = np.flatnonzero(self._entries["is_held"])
        slots = np.repeat(slots, 1 + self._entries["is_dirty"][slots])
        rows, firsts = np.zeros(len(slots), CHANGE), self.geometry["first_slot"]
        rows["level"] = levels = np.searchsorted(firsts + self.geometry["entries"], slots, "right")
        rows["cycle"], rows["slot"] = cycle, slots - firsts[levels]
        rows["tag"], rows["line"] = self._entries["tag"][slots], self._entries["line"][slots]
        rows["kind"] = np.where(np.diff(slots, append=-1) == 0, history.WRITE_BACK, history.KEPT)
        return rows

    def _exposure(self, name: str, data: Array, tags: Array) -> CacheExposure:
        bits, dirty = entry_bits(name, self._machine), tags[tag_ace.DIRTY]
        if name in CACHES:
            needed, certain = 8 * data[data_ace.NEEDED], 8 * data[data_ace.CERTAIN]
        else:
            needed, certain = bits["data"] * tags[tag_ace.USED], bits["data"] * tags[tag_ace.CERTAINLY_USED]
        ace = {"data": needed, "tag": tags[tag_ace.TAG_BITS], "dirty": dirty}
        return CacheExposure(
            tags[tag_ace.HELD],
            dirty,
            {field: ace[field] for field in bits},
            8 * data[data_ace.NEEDED_DIRTY] + (bits["tag"] + 1) * dirty,
            needed - certain + ace["tag"] - tags[tag_ace.CERTAIN_TAG_BITS],
        )


@kernel
def _apply(geometry: Array, changes: Array, entries: Array) -> None:
    for i in range(len(changes)):
        change = changes[i]
        entry = entries[geometry[change.level].first_slot + change.slot]
        if change.kind in (history.FILL, history.SUPPLIED):
            entry.tag, entry.line, entry.is_held, entry.is_dirty = change.tag, change.line, True, False
        elif change.kind == history.DIRTIED:
            entry.is_dirty = True
        elif change.kind == history.EVICT:
            entry.is_held = False
