"""A fetch, load or store in the full hierarchy, from the core's request to its data."""

import numpy as np

from emulator.core.memory.events import FETCH, FORWARDED, LOAD, STORE
from emulator.core.memory.frames import physical_line
from emulator.core.memory.intervals import first_free, first_gap, occupy, release
from emulator.core.memory.lines import use_line
from emulator.core.memory.linking import linked
from emulator.core.memory.lookups import look_up
from emulator.core.memory.prefetching import issue_waiting, prefetch
from emulator.core.memory.state import DIB, DTLB, HORIZON, ITLB, L1D, L1I, Hierarchy, extend_horizon, level_of
from emulator.core.memory.tags import find, is_logging, make_newest
from emulator.core.memory.tlbs import translate
from monitor.base.jit import Record, inline


@inline
def shifted(address: Record, bits: int) -> int:
    return int(np.int64(np.uint64(address) >> np.uint64(bits)))


@inline
def name_access(hierarchy: Hierarchy, address: Record, instruction: int) -> None:
    if is_logging(hierarchy):
        hierarchy.events[0].address, hierarchy.events[0].instruction = np.uint64(address), instruction


@linked(2)
def access(hierarchy: Hierarchy, line: int, pc: int, cause: int, cycle: int) -> tuple[int, int]:
    """When the core is rid of an access to a virtual line, and the cycle from which its L1 latency counts."""
    state, words = hierarchy.states[0], hierarchy.words
    first, tlb = (L1I, ITLB) if cause == FETCH else (L1D, DTLB)
    level, is_timed = level_of(state, first), not state.is_warming and cause != FORWARDED
    queued = cycle
    if cause == STORE and is_timed:
        queued = max(cycle, state.store_cycles[state.oldest_store])
        cycle = max(queued, state.last_store_cycle)
    if is_timed and first == L1D and words[state.stalls]:
        release(words, state.stalls, state.floor)
        cycle = first_gap(words, state.stalls, cycle, state.blocks)
    begun = served = cycle
    if is_timed and level.lookup_rate:
        cycle, served = look_up(state, words, level, line, cause == STORE, cycle)
        begun = max(begun, cycle - state.replay_cycles)
    translated = cycle if cause == FORWARDED else translate(hierarchy, tlb, line, cause, cycle)
    tag = physical_line(state, line) ^ state.frame_error
    if state.waiting_count and first == L1D and is_timed:  # a store comes late, and would let too many go
        issue_waiting(hierarchy, tag if cause == STORE else -1, state.floor if cause == STORE else translated)
    accepted, ready, lowest = use_line(hierarchy, first, tag, cause, translated)
    if ready == cycle:
        ready = served
    if state.has_prefetchers and cause in (FETCH, LOAD):
        prefetch(hierarchy, first, lowest, tag, pc, accepted + level.cycles + 1)
    if not is_timed:
        return cycle, cycle
    extend_horizon(words, accepted)
    if cause != STORE:
        return accepted, ready
    if state.blocks and accepted > translated == cycle:  # the look-ups have been held up since it came
        occupy(words, state.stalls, queued, accepted)
    if not state.write_queue:
        queued = begun = accepted
    state.store_cycles[state.oldest_store] = state.last_store_cycle = begun
    state.oldest_store = state.oldest_store + 1 if state.oldest_store + 1 < state.write_queue else 0
    return queued, ready


@linked(1)
def fetch(hierarchy: Hierarchy, pc: int, cycle: int, fetch_cycles: int) -> int:
    """When the instruction can be decoded. The DIB has a window from the time that it is first decoded."""
    state, entries = hierarchy.states[0], hierarchy.entries
    dib, window, line = level_of(state, DIB), shifted(pc, state.dib_shift), shifted(pc, state.line_shift)
    entry, state.fetch_cycle = entries[0], cycle
    if dib.ways:
        window &= (1 << 62) - 1
        entry = make_newest(entries, dib, window, find(entries, dib, window))
        state.is_decoded = entry.tag == window and entry.filled <= cycle
        if state.is_decoded:
            return int(cycle + dib.cycles)
    if line != state.fetched_line or cycle != state.fetched_line_cycle:
        state.fetched_line, state.fetched_line_cycle = line, cycle
        state.fetched_line_ready = access(hierarchy, line, pc, FETCH, cycle)[1]
    decoded: int = state.fetched_line_ready + fetch_cycles
    if dib.ways and entry.tag != window:
        entry.tag, entry.filled = window, decoded
    return decoded


@linked(1)
def first_accepting_cycle(hierarchy: Hierarchy, line: int, cause: int, cycle: int) -> int:
    """For a core that makes each access in its own cycle. Squashed loads cannot pile up work without end."""
    state, entries, words = hierarchy.states[0], hierarchy.entries, hierarchy.words
    cycle = max(cycle, words[HORIZON] - state.most_backlog_cycles)
    if cause == STORE:
        cycle = max(cycle, state.store_cycles[state.oldest_store])
        if state.write_queue:
            return cycle
    level, tag = level_of(state, L1D), physical_line(state, line)
    if entries[np.uint64(find(entries, level, tag))].tag == tag:
        return cycle
    return first_free(words, level.mshrs, cycle, level.most_fills)
