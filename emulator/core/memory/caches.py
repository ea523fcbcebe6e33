"""The caches. Tags change in program order; an access sees only the fills that older accesses have begun."""

from typing import Any, NamedTuple

import numpy as np

from emulator.core import lru
from emulator.core.memory.settings import MemorySettings
from emulator.core.memory.state import Hierarchy
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline

_NEVER = 1 << 62

_LINE = [("requested", "i8"), ("filled", "i8"), ("dirty", "?")]
_MSHR = np.dtype([("requested", "i8"), ("filled", "i8")])
_STATE = np.dtype([(name, "i8") for name in ("fills", "l1_misses", "l1i_misses", "l2_misses")])


class Caches(NamedTuple):
    l1i: Array  # sets by ways
    l1d: Array
    l2: Array
    fills: Array  # the MSHRs: data cache misses that younger accesses may still meet
    state: Array
    line_shift: int
    l2_cycles: int
    memory_cycles: int
    most_fills: int  # how many MSHRs there are
    hierarchy: Hierarchy | None = None  # if the machine has more than this file models; it then does all
    data: Any = None  # the executing core's CacheData, if faults strike the lines


def new_caches(settings: MemorySettings, accesses_in_flight: int) -> Caches:
    def lines(cache: str) -> Array:
        return lru.empty_sets(int(settings.sets(cache)), getattr(settings, f"{cache}_ways"), _LINE)

    return Caches(
        lines("l1i"),
        lines("l1d"),
        lines("l2"),
        np.zeros(2 * accesses_in_flight, _MSHR),
        np.zeros(1, _STATE),
        settings.line_bytes.bit_length() - 1,
        settings.l2_cycles,
        settings.latency_cycles,
        settings.l1d_fills,
    )


def finish_fills(caches: Caches) -> None:
    """Make every line present, as after a warm-up."""
    for lines in (caches.l1i, caches.l1d, caches.l2):
        lines["requested"] = lines["filled"] = 0


@inline
def line_tag(caches: Caches, address: int) -> Record:
    return np.int64(np.uint64(address) >> np.uint64(caches.line_shift))


@inline
def _enter_l2(caches: Caches, tag: int, written_back: bool) -> None:
    line = lru.use(caches.l2, tag)
    if line.tag != tag:
        line.tag = tag
        caches.state[0].l2_misses += not written_back
        line.requested = line.filled = 0 if written_back else _NEVER


@inline
def touch(caches: Caches, l1: Array, tag: int) -> Record:
    """Bring the tags up to date with an access, and return its first-level line."""
    line = lru.use(l1, tag)
    if rarely(line.tag != tag):
        caches.state[0].l1_misses += 1
        _enter_l2(caches, tag, False)
        if line.dirty:
            _enter_l2(caches, line.tag, True)
        line.tag, line.requested, line.dirty = tag, _NEVER, False
    return line


@inline
def _request(caches: Caches, line: Record, cycle: int) -> None:
    below = lru.find(caches.l2, line.tag)
    found = below.tag == line.tag
    from_memory = cycle + caches.memory_cycles
    if found and below.requested > cycle:
        below.requested, below.filled = cycle, from_memory
    line.requested = cycle
    line.filled = (max(cycle, below.filled) if found else from_memory) + caches.l2_cycles


@inline
def fetch_line(caches: Caches, tag: int, cycle: int) -> int:
    """The cycle from which an instruction line asked for in `cycle` is present."""
    line = touch(caches, caches.l1i, tag)
    if rarely(line.requested > cycle):
        caches.state[0].l1i_misses += line.requested == _NEVER
        _request(caches, line, cycle)
    filled: int = line.filled
    return filled


@inline
def access_data(caches: Caches, line: Record, cycle: int, dispatch_cycle: int) -> int:
    """The cycle in which the data cache accepts an access: it hits, joins a fill or begins one."""
    if not rarely(line.requested > cycle):
        return cycle
    _release_mshrs(caches, dispatch_cycle)
    cycle = _first_free_mshr(caches, cycle)
    if line.requested <= cycle:
        joined: int = line.requested
        return joined
    _request(caches, line, cycle)
    mshr = caches.fills[caches.state[0].fills]
    mshr.requested, mshr.filled = cycle, line.filled
    caches.state[0].fills += 1
    return cycle


@inline
def first_accepting_cycle(caches: Caches, tag: int, cycle: int) -> int:
    """From `cycle` on, for a core that makes each access in its own cycle. A miss needs a free MSHR."""
    return _first_free_mshr(caches, cycle) if rarely(lru.find(caches.l1d, tag).tag != tag) else cycle


@inline
def _release_mshrs(caches: Caches, cycle: int) -> None:
    kept = 0
    for i in range(caches.state[0].fills):
        requested, filled = caches.fills[i].requested, caches.fills[i].filled
        caches.fills[kept].requested, caches.fills[kept].filled = requested, filled
        kept += filled > cycle
    caches.state[0].fills = kept


@inline
def _first_free_mshr(caches: Caches, cycle: int) -> int:
    while True:
        in_flight, next_end = 0, _NEVER
        for i in range(caches.state[0].fills):
            mshr = caches.fills[i]
            if mshr.requested <= cycle < mshr.filled:
                in_flight += 1
                next_end = min(next_end, mshr.filled)
        if in_flight < caches.most_fills:
            return cycle
        cycle = next_end
