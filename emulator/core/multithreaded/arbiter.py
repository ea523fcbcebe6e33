"""The kernel of a core with hardware threads.

Dispatch is stepped cycle by cycle, and threads take turns at it. An instruction's other stages come from
the plain core's steps, each moved on to the first cycle in which those timed before it have left room.
"""

import math

import numpy as np

from emulator.core.branch.along_trace import predict
from emulator.core.issue_ports import STORE_PORT, fits
from emulator.core.memory.caches import Caches
from emulator.core.memory.ports import busy_until
from emulator.core.multithreaded.partitioning import STRUCTURES
from emulator.core.multithreaded.state import Hardware, view
from emulator.core.trace_driven import filler, pipeline, register_pool
from monitor.base.intrinsics import older
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.timeline import AT_EXECUTE, load_release

_GO_ON, NEEDS_BLOCK, NEEDS_ROWS, FINISHED = range(4)
_ROB, _IQ, _LDB, _STB, _RF, _FP_RF = map(STRUCTURES.index, ("rob", "iq", "ldb", "stb", "rf", "fp_rf"))


@kernel
def advance(hardware: Hardware) -> int:
    """Run until the thread whose turn it is needs a block, the reservation table is full, or all is done."""
    clock, contexts = hardware.clock[0], hardware.contexts
    while True:
        while clock.turn < len(contexts):
            thread = hardware.turns[clock.turn]
            context = contexts[thread]
            can_act = _can_dispatch(hardware, thread) if context.has_head else not context.ended
            outcome = _take_turn(hardware, thread) if can_act else _GO_ON
            if outcome != _GO_ON:
                return outcome
            clock.turn += 1
        if clock.cycle > clock.horizon and _all_ended(contexts):
            return FINISHED
        if _needs_rows(hardware):
            return NEEDS_ROWS
        _add_filler(hardware)
        _begin_next_cycle(hardware)


@kernel
def warm_up(hardware: Hardware, thread: int) -> None:
    """Train the caches and branch tables on the thread's block."""
    context = hardware.contexts[thread]
    instructions = hardware.instructions[thread, : context.length]
    caches, tables = view(hardware, thread)
    for place in range(len(instructions)):
        predict(tables, instructions, place, context.next_pc)
    pipeline.warm_caches(caches, instructions, hardware.addresses[thread])


@inline
def _reserved(hardware: Hardware, cycle: int, pool: int) -> Record:
    return hardware.calendar[np.uint64(cycle - hardware.clock[0].first_cycle), np.uint64(pool)]


@inline
def _pool(hardware: Hardware, thread: int, private: bool) -> int:
    return thread if private else len(hardware.contexts)


@inline
def _needs_rows(hardware: Hardware) -> bool:
    clock = hardware.clock[0]
    last: int = max(clock.horizon, clock.cycle) + hardware.rules.step_cycles - clock.first_cycle
    return last >= len(hardware.calendar)


@inline
def _all_ended(contexts: Array) -> bool:
    ended = 0
    for thread in range(len(contexts)):
        ended += contexts[thread].ended
    return ended == len(contexts)


@inline
def _can_dispatch(hardware: Hardware, thread: int) -> bool:
    context, cycle, free = hardware.contexts[np.uint64(thread)], hardware.clock[0].cycle, hardware.free
    slots = _reserved(hardware, cycle, _pool(hardware, thread, hardware.rules.private_slots))
    can: bool = (context.ready <= cycle) & (slots.dispatched < hardware.limits.width)
    for structure in range(len(STRUCTURES)):
        can &= context.needs[structure] <= min(free[np.uint64(thread), structure], free[-1, structure])
    return can


@inline
def _take_turn(hardware: Hardware, thread: int) -> int:
    """The thread dispatches all that it can in this cycle."""
    context, timings = hardware.contexts[thread], hardware.timings[thread]
    instructions = hardware.instructions[thread, : context.length]
    state, (caches, tables) = hardware.states[thread], view(hardware, thread)
    outcome = _GO_ON
    while not context.has_head or _can_dispatch(hardware, thread):
        if context.head == context.length or _needs_rows(hardware):
            outcome = NEEDS_BLOCK if context.head == context.length else NEEDS_ROWS
            break
        instruction = instructions[np.uint64(context.head)]
        if context.has_head:
            _dispatch(hardware, thread, state, caches, instruction, timings)
            context.head += 1
            context.row += 1
        else:
            older(timings, context.row, 0).redirect = predict(
                tables, instructions, context.head, context.next_pc
            )
            _fetch(hardware, thread, state, caches, instruction, timings)
        context.has_head = not context.has_head
    return outcome


@inline
def _fetch(
    hardware: Hardware, thread: int, state: Record, caches: Caches, instruction: Record, timings: Array
) -> None:
    """Unless it is private, each of fetch and decode serves one thread per cycle."""
    limits, context, clock = hardware.limits, hardware.contexts[thread], hardware.clock[0]
    timing = older(timings, context.row, 0)
    pipeline.copy_class(instruction, timing)

    pool = _pool(hardware, thread, hardware.rules.private_fetch)
    cycle = pipeline.earliest_fetch(limits, state, timings, context.row)
    while _reserved(hardware, cycle, pool).fetcher not in (0, thread + 1):
        cycle += 1
    timing.fetch, _reserved(hardware, cycle, pool).fetcher = cycle, thread + 1

    pool = _pool(hardware, thread, hardware.rules.private_decode)
    cycle = pipeline.earliest_decode(limits, state, caches, instruction, timings, context.row)
    while _reserved(hardware, cycle, pool).decoder not in (0, thread + 1):
        cycle += 1
    timing.decode, _reserved(hardware, cycle, pool).decoder = cycle, thread + 1

    context.ready, clock.horizon = cycle + limits.decode_cycles, max(clock.horizon, cycle)
    if limits.register_pool:
        context.ready = max(context.ready, pipeline.take_from_pool(limits, state, instruction))
    needs = context.needs
    needs[_ROB] = needs[_IQ] = 1
    needs[_LDB], needs[_STB] = instruction.loads > 0, instruction.stores > 0
    needs[_RF], needs[_FP_RF] = instruction.int_results, instruction.fp_results


@inline
def _dispatch(
    hardware: Hardware, thread: int, state: Record, caches: Caches, instruction: Record, timings: Array
) -> None:
    limits, context, clock = hardware.limits, hardware.contexts[thread], hardware.clock[0]
    timing, before = older(timings, context.row, 0), older(timings, context.row, 1)
    addresses, pool = hardware.addresses[thread], _pool(hardware, thread, hardware.rules.private_slots)
    timing.dispatch = clock.cycle
    _reserved(hardware, clock.cycle, pool).dispatched += 1

    ready = pipeline.earliest_issue(limits, state, instruction, timing)
    timing.issue = _reserve(hardware, thread, ready, pipeline.uses_of(state, instruction))
    pipeline.execute(limits, state, caches, instruction, addresses, timing)

    commit = pipeline.earliest_commit(limits, timings, context.row)
    while _reserved(hardware, commit, pool).committed == limits.commit_width:
        commit += 1
    _reserved(hardware, commit, pool).committed += 1
    timing.commit, timing.drained = commit, max(commit, before.drained)
    if limits.register_pool:
        register_pool.give_back(state.pool, commit)
    if instruction.stores:
        cycle = _reserve(hardware, thread, pipeline.earliest_write(timing, before), STORE_PORT)
        pipeline.write_stores(limits, state, caches, instruction, addresses, timing, cycle)

    _hold(hardware, thread, _IQ, timing.issue)
    _hold(hardware, thread, _LDB, load_release(timing, limits.loads_held_to_commit))
    _hold(hardware, thread, _STB, timing.drained)
    for structure in (_ROB, _RF, _FP_RF):
        _hold(hardware, thread, structure, commit)
    pipeline.steer_fetch(limits, state, instruction, timing)
    if timing.redirect == AT_EXECUTE:
        context.wrong_from, context.wrong_until = clock.cycle + 1, timing.complete
        filler.begin_wrong_path(context.wrong_path, timings, context.row, hardware.rules.recent_instructions)
    clock.horizon = busy_until(caches.hierarchy, max(clock.horizon, timing.drained))


@inline
def _reserve(hardware: Hardware, thread: int, cycle: int, uses: int) -> int:
    """Take `uses` in the first cycle from `cycle` on that has room, and return that cycle."""
    private = hardware.rules.private_uses
    while True:
        own, common = _reserved(hardware, cycle, thread), _reserved(hardware, cycle, len(hardware.contexts))
        if fits(hardware.limits.ports, cycle, own.uses + common.uses + uses):
            own.uses += uses & private
            common.uses += uses & ~private
            return cycle
        cycle += 1


@inline
def _hold(hardware: Hardware, thread: int, structure: int, until: int) -> None:
    entries = hardware.contexts[np.uint64(thread)].needs[structure]
    hardware.free[np.uint64(thread), structure] -= entries
    hardware.free[-1, structure] -= entries
    _reserved(hardware, until, thread).released[structure] += entries


@inline
def _add_filler(hardware: Hardware) -> None:
    """Wrong-path filler gets the dispatch slots and the entries that this cycle has left, in turn."""
    cycle, free, taken = hardware.clock[0].cycle, hardware.free, hardware.filler_now
    room, shares = hardware.filler_free, hardware.filler_shares
    taken[:] = 0
    for thread in hardware.turns:
        context = hardware.contexts[thread]
        if context.wrong_from <= cycle < context.wrong_until:
            slots = _reserved(hardware, cycle, _pool(hardware, thread, hardware.rules.private_slots))
            for structure in range(len(filler.STRUCTURES)):
                room[structure] = min(free[thread, structure], free[-1, structure] - taken[structure])
            left = hardware.limits.width - slots.dispatched
            slots.dispatched += math.ceil(filler.follow_wrong_path(context.wrong_path, shares, room, left))
            for structure in range(len(filler.STRUCTURES)):
                entries = filler.wrong_path_entries(context.wrong_path, shares, room, structure)
                taken[structure] += entries
                hardware.filler_entry_cycles[structure] += entries


@inline
def _begin_next_cycle(hardware: Hardware) -> None:
    """Entries come back, and threads line up: by IQ count if that is the policy, and else in rotation."""
    clock, turns, free = hardware.clock[0], hardware.turns, hardware.free
    clock.cycle += 1
    clock.turn, thread = 0, clock.cycle % len(turns)
    for lined_up in range(len(turns)):
        released = _reserved(hardware, clock.cycle, thread).released
        for structure in range(len(STRUCTURES)):
            free[np.uint64(thread), structure] += released[structure]
            free[-1, structure] += released[structure]
        place = lined_up
        while (
            hardware.rules.by_iq_count
            and place > 0
            and _iq_count(hardware, turns[place - 1]) > _iq_count(hardware, thread)
        ):
            turns[place] = turns[place - 1]
            place -= 1
        turns[place], thread = thread, thread + 1 if thread + 1 < len(turns) else 0


@inline
def _iq_count(hardware: Hardware, thread: int) -> int:
    count: int = hardware.iq_sizes[np.uint64(thread)] - hardware.free[np.uint64(thread), _IQ]
    return count
