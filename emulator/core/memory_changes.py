"""The memory system's event log, cut down to the changes that the ACE analysis of caches needs."""

import numpy as np

from emulator.core.memory import events
from monitor.avf.caches import history
from monitor.avf.caches.history import CHANGE, L2, LLC
from monitor.base.jit import Array, Record, inline, kernel

_DROPPED = 255
# The events are numbered from 1. `last_fill` is that of a set, and is kept in the set's first slot.
_SLOT = np.dtype([("last_hit", "i8"), ("last_fill", "i8"), ("is_dirty", "?")], align=True)


class Condenser:
    """Keeps a line's first write, and of the hits on an entry the last before anything enters its set."""

    def __init__(self, geometry: Array) -> None:
        self._geometry, self._slots, self._seen = geometry, np.zeros(geometry["entries"].sum(), _SLOT), 0

    def held(self, level: int, contents: Array) -> Array:
        """The changes that would give a level these rows of HELD, which the next events start from."""
        dirty = contents[contents["dirty"]]
        self._slots["is_dirty"][self._geometry["first_slot"][level] + dirty["slot"]] = True
        entries = np.concatenate([contents, dirty])
        log = np.zeros(len(entries), events.EVENT)
        for name in ("slot", "tag", "virtual"):
            log[name] = entries[name]
        log["level"], changes = level, np.empty(len(log), CHANGE)
        kinds = np.repeat(np.array([history.FILL, history.DIRTIED], np.uint8), [len(contents), len(dirty)])
        return changes[: _copy(log, kinds, np.zeros(len(log), np.int64), changes)]

    def changes(self, log: Array, times: Array) -> Array:
        """`times` gives each event's `cycle`."""
        kinds, changes = np.empty(len(log), np.uint8), np.empty(len(log), CHANGE)
        _classify(self._geometry, self._slots, self._seen, log, kinds)
        self._seen += len(log)
        return changes[: _copy(log, kinds, times, changes)]


def never_later(times: Array) -> Array:
    """An event that is dated after a later one, as behind a TLB miss, still changed the tags first."""
    return np.ascontiguousarray(np.minimum.accumulate(times[::-1])[::-1])


@kernel
def _classify(geometry: Array, slots: Array, seen: int, log: Array, kinds: Array) -> None:
    for i in range(len(log)):
        event, number = log[i], seen + i + 1
        shape = geometry[event.level]
        slot = slots[np.uint64(shape.first_slot + event.slot)]
        of_set = slots[np.uint64(shape.first_slot + (event.tag & (1 << shape.index_bits) - 1) * shape.ways)]
        kind = history.EVICT if event.kind == events.EVICT else history.WRITE_BACK
        if event.kind == events.LOOK_UP:
            kind = history.HIT if event.hit else history.MISS
            if event.cause == events.WALK and event.level <= LLC:
                kind = history.WALK
            elif event.hit:
                if slot.last_hit > max(of_set.last_fill, seen):
                    kinds[np.uint64(slot.last_hit - seen - 1)] = _DROPPED
                slot.last_hit = number
        elif event.kind == events.FILL:
            is_supplied = event.cause == events.WRITTEN_THROUGH and event.level == L2
            kind, of_set.last_fill, slot.is_dirty = (
                history.SUPPLIED if is_supplied else history.FILL,
                number,
                False,
            )
        elif event.kind == events.WRITE:
            kind = history.DIRTIED if shape.can_be_dirty and not slot.is_dirty else _DROPPED
            slot.is_dirty = True
        kinds[i] = kind


@kernel
def _copy(log: Array, kinds: Array, times: Array, changes: Array) -> int:
    count = 0
    for i in range(len(log)):
        if kinds[i] != _DROPPED:
            event, change = log[i], changes[np.uint64(count)]
            change.cycle, change.turn, change.tag, change.line = times[i], 0, event.tag, _line_of(event)
            change.slot, change.level, change.kind = event.slot, event.level, kinds[i]
            count += 1
    return count


@inline
def _line_of(event: Record) -> Record:
    if event.level > LLC:
        return event.tag
    return event.virtual if event.virtual >= 0 else ~(event.tag & ~events.PAGE_TABLE)
