"""Which bytes of each copy of a line are needed later. The history is undone from its end.

A read needs the topmost copy, and a fill hands its need to the copy that it came from. A store ends the need
in every copy, as a stale one is overwritten before anything reads it. For the same reason a write-back takes
over the need of all copies below.
"""

from typing import NamedTuple

import numpy as np

from monitor.avf.caches import history
from monitor.avf.caches.history import L1D, L1I, L2, LLC, bits_set
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel

NEEDED, CERTAIN, NEEDED_DIRTY = COUNTS = range(3)  # of bytes
MOST_SECTORS = 1 << 21  # in the table, unless the caches themselves hold more

_MEMORY = LLC + 1
_SECTOR_BYTES = 64  # a longer line is followed in parts, so that a mask is one word
_ROOM = 64  # more sectors than one row can touch
_NONE, _ALL = np.uint64(0), np.uint64(2**64 - 1)
_SECTOR = np.dtype(
    [
        ("number", "i8"),
        ("is_used", "?"),
        ("held", "u1"),  # a bit for each cache
        ("dirty", "u1"),
        ("needed", "u8", _MEMORY + 1),  # by copy, a bit for each byte
        ("certain", "u8", _MEMORY + 1),
    ],
    align=True,
)
_STATE = np.dtype(
    [
        *((name, "i8") for name in ("used", "sector_shift", "parts")),
        ("whole", "u8"),
        ("unseen", "u8"),  # what is needed of a sector that is not in the table
        ("kept", "u8"),  # and of one that a cache holds at the end
    ]
)


class _Pass(NamedTuple):
    sectors: Array
    state: Array
    counts: Array
    moments: Array


class DataAce:
    def __init__(self, line_bytes: int, at_exit: bool) -> None:
        sector_bytes = min(line_bytes, _SECTOR_BYTES)
        whole = (1 << sector_bytes) - 1
        left_open = 0 if at_exit else whole
        facts = 0, sector_bytes.bit_length() - 1, line_bytes // sector_bytes, whole, left_open, left_open
        self._sector_bytes = sector_bytes
        self.counts, self.moments = np.zeros((2, len(history.LEVELS), len(COUNTS)), np.int64)
        self._pass = _Pass(np.zeros(4 * _ROOM, _SECTOR), np.array([facts], _STATE), self.counts, self.moments)

    def undo(self, accesses: Array, changes: Array, origin: int) -> None:
        """Each step of `counts` adds to `moments` its size times the cycles from `origin` that it covers."""
        while True:
            accesses_left, changes_left = _undo(self._pass, accesses, changes, origin)
            if not accesses_left + changes_left:
                return
            accesses, changes = accesses[:accesses_left], changes[:changes_left]
            self._make_room()

    def is_needed(self, level: int, address: int) -> bool:
        number, byte = divmod(address, self._sector_bytes)
        sector = self._pass.sectors[_place_of(self._pass.sectors, number)]
        return bool(int(sector["needed"][level]) >> byte & 1)

    def _make_room(self) -> None:
        """A full table forgets the sectors that no cache holds. They then count as left open."""
        old, state = self._pass.sectors, self._pass.state
        forgets = len(old) >= MOST_SECTORS and int(np.count_nonzero(old["held"])) < len(old) // 2
        if forgets:
            state["unseen"] = state["whole"]
        self._pass = self._pass._replace(sectors=np.zeros(len(old) * (1 if forgets else 2), _SECTOR))
        state["used"] = _move(old, self._pass.sectors, forgets)


@inline
def _place(sectors: Array, number: int) -> np.uint64:
    mask = np.uint64(len(sectors) - 1)
    place = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) & mask
    while sectors[place].is_used and sectors[place].number != number:
        place = (place + np.uint64(1)) & mask
    return place


@kernel
def _place_of(sectors: Array, number: int) -> np.uint64:
    return _place(sectors, number)


@kernel
def _move(old: Array, new: Array, only_held: bool) -> int:
    count = 0
    for i in range(len(old)):
        if old[i].is_used and (old[i].held or not only_held):
            new[_place(new, old[i].number)] = old[i]
            count += 1
    return count


@inline
def _sector(of: _Pass, number: int) -> Record:
    sector, state = of.sectors[_place(of.sectors, number)], of.state[0]
    if rarely(not sector.is_used):
        sector.is_used, sector.number, sector.needed[_MEMORY] = True, number, state.unseen
        state.used += 1
    return sector


@kernel
def _undo(of: _Pass, accesses: Array, changes: Array, origin: int) -> tuple[int, int]:
    """Returns how many rows of each are left when the table is full."""
    a, c, state = len(accesses), len(changes), of.state[0]
    while a + c and 4 * (state.used + _ROOM) <= 3 * len(of.sectors):
        if c and (a == 0 or _is_later(changes[np.uint64(c - 1)], accesses[np.uint64(a - 1)])):
            c -= 1
            change = changes[np.uint64(c)]
            if change.level <= LLC and change.kind > history.HIT:
                for part in range(state.parts):
                    sector = _sector(of, change.line * state.parts + part)
                    _undo_change(of, sector, change.level, change.kind, change.cycle + 1 - origin)
        else:
            a -= 1
            _undo_access(of, accesses[np.uint64(a)], origin)
    return a, c


@inline
def _is_later(change: Record, access: Record) -> bool:
    return bool(change.cycle > access.cycle or (change.cycle == access.cycle and change.turn >= access.turn))


@inline
def _undo_access(of: _Pass, access: Record, origin: int) -> None:
    state, cycles = of.state[0], access.cycle + 1 - origin
    if rarely(access.kind == history.READ_ANY):
        state.unseen = state.whole
        for i in range(len(of.sectors)):
            if of.sectors[i].is_used:
                _need(of, of.sectors[i], _topmost(of.sectors[i], L1D), state.whole, _NONE, cycles)
        return
    done, sector_bytes = 0, 1 << state.sector_shift
    while done < access.size_bytes:
        address = access.address + np.uint64(done)
        offset = np.int64(address) & sector_bytes - 1
        length = min(access.size_bytes - done, sector_bytes - offset)
        covered = _ALL >> np.uint64(64 - length) << np.uint64(offset)
        sector = _sector(of, int(np.int64(address >> np.uint64(state.sector_shift))))
        if access.kind == history.WRITE:
            for copy in range(_MEMORY + 1):
                if sector.needed[copy] & covered:
                    _set(
                        of,
                        sector,
                        copy,
                        sector.needed[copy] & ~covered,
                        sector.certain[copy] & ~covered,
                        cycles,
                    )
        else:
            copy, turned = _topmost(sector, L1I if access.kind == history.FETCH else L1D), offset - done & 7
            live, certain = _repeated(access.live, turned), _repeated(access.certain, turned)
            _need(of, sector, copy, covered & live, covered & certain, cycles)
        done += length


@inline
def _repeated(pattern: int, turned: int) -> np.uint64:
    """Eight bits, rotated to the left, in every byte of a word."""
    return np.uint64((pattern << turned | pattern >> 8 - turned) & 0xFF) * np.uint64(0x0101010101010101)


@inline
def _undo_change(of: _Pass, sector: Record, level: int, kind: int, cycles: int) -> None:
    if kind in (history.FILL, history.SUPPLIED):
        needed, certain = sector.needed[level], sector.certain[level]
        _set(of, sector, level, _NONE, _NONE, cycles)
        sector.held &= ~(1 << level)
        source = _topmost(sector, L1D if kind == history.SUPPLIED else max(level + 1, L2))
        _need(of, sector, source, needed, certain, cycles)
    elif kind in (history.EVICT, history.KEPT):
        sector.held |= 1 << level
        if kind == history.KEPT:
            _need(of, sector, level, of.state[0].kept, _NONE, cycles)
    elif kind == history.WALK:
        _need(of, sector, _topmost(sector, level), of.state[0].whole, of.state[0].whole, cycles)
    else:
        is_dirty = kind == history.WRITE_BACK
        step = (int(is_dirty) - (sector.dirty >> level & 1)) * bits_set(sector.needed[level])
        _count(of, level, NEEDED_DIRTY, step, cycles)
        sector.dirty = sector.dirty & ~(1 << level) | is_dirty << level
        for below in range(level + 1, _MEMORY + 1 if is_dirty else 0):
            _need(of, sector, level, sector.needed[below], sector.certain[below], cycles)
            _set(of, sector, below, _NONE, _NONE, cycles)


@inline
def _topmost(sector: Record, level: int) -> int:
    """The first copy from this level down."""
    copy = int(np.int64(level))
    while copy < _MEMORY and not sector.held >> copy & 1:
        copy = max(copy + 1, L2)
    return copy


@inline
def _need(of: _Pass, sector: Record, copy: int, needed: Record, certain: Record, cycles: int) -> None:
    if needed & ~sector.needed[copy] | certain & ~sector.certain[copy]:
        _set(of, sector, copy, sector.needed[copy] | needed, sector.certain[copy] | certain, cycles)


@inline
def _set(of: _Pass, sector: Record, copy: int, needed: Record, certain: Record, cycles: int) -> None:
    if copy < _MEMORY:
        step = bits_set(needed) - bits_set(sector.needed[copy])
        _count(of, copy, NEEDED, step, cycles)
        _count(of, copy, NEEDED_DIRTY, step * (sector.dirty >> copy & 1), cycles)
        _count(of, copy, CERTAIN, bits_set(certain) - bits_set(sector.certain[copy]), cycles)
    sector.needed[copy], sector.certain[copy] = needed, certain


@inline
def _count(of: _Pass, level: int, which: int, step: int, cycles: int) -> None:
    of.counts[np.uint64(level), which] += step
    of.moments[np.uint64(level), which] += step * cycles
