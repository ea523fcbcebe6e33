"""Which tags, dirty bits and translations are needed later. The history is undone from its end."""

import numpy as np

from monitor.avf.caches import history
from monitor.avf.caches.history import bits_set
from monitor.base.jit import Array, Record, inline, kernel

# Of entries, but for the two of tag bits. An entry is used if a later look-up hits it.
HELD, DIRTY, TAG_BITS, CERTAIN_TAG_BITS, USED, CERTAINLY_USED = COUNTS = range(6)

_ENTRY = np.dtype(
    [
        ("tag", "i8"),
        ("line", "i8"),
        ("near", "u8"),  # the bits in which alone a later look-up differs from the tag
        *((name, "?") for name in ("is_held", "is_dirty", "is_used", "is_open")),
    ],
    align=True,
)


class TagAce:
    def __init__(self, geometry: Array, at_exit: bool) -> None:
        self._geometry, self._at_exit = geometry, at_exit
        self._entries = np.zeros(geometry["entries"].sum(), _ENTRY)
        self.counts, self.moments = np.zeros((2, len(geometry), len(COUNTS)), np.int64)

    def undo(self, changes: Array, origin: int) -> None:
        """As `DataAce.undo`."""
        _undo(self._geometry, self._entries, changes, origin, self._at_exit, self.counts, self.moments)

    def is_needed(self, level: int, line: int, field: str, bit: int) -> bool:
        """`line` is the program's number for a line or page. The field `data` is a TLB's frame number."""
        first, count = self._geometry[["first_slot", "entries"]][level].tolist()
        entries = self._entries[first : first + count]
        for entry in entries[(entries["line"] == line) & entries["is_held"]]:
            if field == "tag":
                return bool(entry["is_dirty"] or entry["is_open"] or int(entry["near"]) >> bit & 1)
            return bool(entry["is_dirty"] if field == "dirty" else entry["is_used"] or entry["is_open"])
        return False


@kernel
def _undo(
    geometry: Array, entries: Array, changes: Array, origin: int, at_exit: bool, counts: Array, moments: Array
) -> None:
    for i in range(len(changes) - 1, -1, -1):
        change = changes[np.uint64(i)]
        shape, kind, cycles = geometry[change.level], change.kind, change.cycle + 1 - origin
        entry = entries[np.uint64(shape.first_slot + change.slot)]
        if kind <= history.WALK:
            first = shape.first_slot + change.slot - change.slot % shape.ways
            for slot in range(first, first + shape.ways):
                other = entries[np.uint64(slot)]
                apart = np.uint64(other.tag ^ change.tag) >> np.uint64(shape.index_bits)
                is_near = apart & (apart - np.uint64(1)) == 0 and apart >> np.uint64(shape.tag_bits) == 0
                if is_near and other.is_held and apart & ~other.near != 0:
                    _count(other, shape, -1, cycles, change.level, counts, moments)
                    other.near |= apart
                    _count(other, shape, 1, cycles, change.level, counts, moments)
            if kind != history.HIT or entry.is_used:
                continue
        _count(entry, shape, -1, cycles, change.level, counts, moments)
        if kind == history.HIT:
            entry.is_used = True
        elif kind in (history.EVICT, history.KEPT):
            entry.tag, entry.line, entry.near, entry.is_held = change.tag, change.line, 0, True
            entry.is_dirty, entry.is_used, entry.is_open = False, False, kind == history.KEPT and not at_exit
        elif kind in (history.WRITE_BACK, history.DIRTIED):
            entry.is_dirty = kind == history.WRITE_BACK
        else:
            entry.is_held = False
        _count(entry, shape, 1, cycles, change.level, counts, moments)


@inline
def _count(
    entry: Record, shape: Record, sign: int, cycles: int, level: int, counts: Array, moments: Array
) -> None:
    if entry.is_held:
        certain_bits = shape.tag_bits if entry.is_dirty else bits_set(entry.near)
        tag_bits = shape.tag_bits if entry.is_open else certain_bits
        used = np.int64(entry.is_used)
        own = 1, np.int64(entry.is_dirty), tag_bits, certain_bits, used | entry.is_open, used
        for which in range(len(own)):
            counts[level, which] += sign * own[which]
            moments[level, which] += sign * own[which] * cycles
