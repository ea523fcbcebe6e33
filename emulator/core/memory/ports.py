"""The cores' calls into memory.

A machine that three caches and a fixed latency describe has no `Caches.hierarchy`. Numba then drops the
branches that test for one, so its kernels hold nothing but caches.py.
"""

from emulator.core.memory import caches as plain
from emulator.core.memory import hierarchy as full
from emulator.core.memory.caches import Caches, access_data, fetch_line, line_tag, touch
from emulator.core.memory.events import FORWARDED, LOAD, STORE
from emulator.core.memory.state import DIB, HORIZON, Hierarchy, level_of
from emulator.core.memory.tags import rows_logged
from monitor.base.jit import Record, inline

SPARE_EVENTS = 1 << 16  # more than one instruction, or one cycle, adds to the log


@inline
def fetch(
    hierarchy: Hierarchy | None, caches: Caches, core: Record, pc: int, number: int, cycle: int, cycles: int
) -> int:
    """When an instruction can be decoded, if a hit takes `cycles`. `core.fetch_tag` tells what it follows."""
    if hierarchy is None:
        tag = line_tag(caches, pc)
        if tag != core.fetch_tag:
            core.fetch_tag, cycle = tag, max(cycle, fetch_line(caches, tag, cycle))
        return cycle + cycles
    state = hierarchy.states[0]
    tag = full.shifted(pc, state.fetch_shift)
    if tag == core.fetch_tag and (cycle == state.fetch_cycle or not state.fetches_each_cycle):
        return int(cycle + (level_of(state, DIB).cycles if state.is_decoded else cycles))
    core.fetch_tag, state.floor = tag, cycle
    full.name_access(hierarchy, pc, number)
    return full.fetch(hierarchy, pc, cycle, cycles)


@inline
def skipped_decode(hierarchy: Hierarchy | None) -> bool:
    """Whether the last fetch hit the DIB."""
    if hierarchy is None:
        return False
    return bool(hierarchy.states[0].is_decoded)


@inline
def _access(
    hierarchy: Hierarchy, address: int, pc: int, number: int, cause: int, cycle: int, floor: int
) -> tuple[int, int]:
    state = hierarchy.states[0]
    state.floor = floor
    full.name_access(hierarchy, address, number)
    return full.access(hierarchy, full.shifted(address, state.line_shift), pc, cause, cycle)


@inline
def load(
    hierarchy: Hierarchy | None, caches: Caches, address: int, pc: int, number: int, cycle: int, floor: int
) -> tuple[int, int]:
    """When the L1D accepts it, and the cycle from which a hit's latency counts. None comes before `floor`."""
    if hierarchy is None:
        line = touch(caches, caches.l1d, line_tag(caches, address))
        cycle = access_data(caches, line, cycle, floor)
        return cycle, max(cycle, line.filled)
    return _access(hierarchy, address, pc, number, LOAD, cycle, floor)


@inline
def forward(hierarchy: Hierarchy | None, caches: Caches, address: int, number: int, cycle: int) -> None:
    """A load that the store buffer serves still uses the tags."""
    if hierarchy is None:
        touch(caches, caches.l1d, line_tag(caches, address))
    else:
        _access(hierarchy, address, 0, number, FORWARDED, cycle, hierarchy.states[0].floor)


@inline
def store(
    hierarchy: Hierarchy | None, caches: Caches, address: int, number: int, cycle: int, floor: int
) -> tuple[int, int]:
    """When it leaves the store buffer, and when its line is there."""
    if hierarchy is None:
        line = touch(caches, caches.l1d, line_tag(caches, address))
        line.dirty = True
        cycle = access_data(caches, line, cycle, floor)
        return cycle, max(cycle, line.filled)
    return _access(hierarchy, address, 0, number, STORE, cycle, floor)


@inline
def warm_code(hierarchy: Hierarchy | None, caches: Caches, pc: int) -> None:
    if hierarchy is None:
        touch(caches, caches.l1i, line_tag(caches, pc))
    else:
        hierarchy.states[0].is_warming = True
        full.fetch(hierarchy, pc, 0, 0)


@inline
def warm_data(hierarchy: Hierarchy | None, caches: Caches, address: int, pc: int, writes: bool) -> None:
    if hierarchy is None:
        line = touch(caches, caches.l1d, line_tag(caches, address))
        line.dirty |= writes
    else:
        _access(hierarchy, address, pc, 0, STORE if writes else LOAD, 0, 0)


@inline
def first_accepting_cycle(
    hierarchy: Hierarchy | None, caches: Caches, address: int, cause: int, cycle: int
) -> int:
    """From `cycle` on, for a core that makes each access in its own cycle."""
    if hierarchy is None:
        return plain.first_accepting_cycle(caches, line_tag(caches, address), cycle)
    return full.first_accepting_cycle(hierarchy, line_tag(caches, address), cause, cycle)


@inline
def busy_until(hierarchy: Hierarchy | None, cycle: int) -> int:
    """`cycle`, or later if work that no instruction waits for lasts longer: prefetches and queued writes."""
    if hierarchy is None:
        return cycle
    return int(max(cycle, hierarchy.words[HORIZON]))


@inline
def is_log_full(hierarchy: Hierarchy | None) -> bool:
    if hierarchy is None:
        return False
    return 0 < len(hierarchy.events) <= rows_logged(hierarchy) + SPARE_EVENTS


@inline
def of_thread(hierarchy: Hierarchy | None, thread: int) -> Hierarchy | None:
    if hierarchy is None:
        return hierarchy  # `None` would make the result an optional type, which linked steps cannot take
    return Hierarchy(hierarchy.states[thread:], hierarchy.entries, hierarchy.words, hierarchy.events)
