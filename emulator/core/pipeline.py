"""The pipeline kernel: one pass in program order gives each stage's cycle as the latest of its constraints.

Older instructions win every conflict, so nothing that comes later can change a cycle once it is given.
"""

from typing import NamedTuple

import numpy as np

from emulator.core.caches import Caches, access_data, fetch_line, line_tag, touch
from monitor.instructions import FP, FP_DIVIDE, FP_FILE, INT_FILE, NO_BRANCH, OPERAND_SLOTS
from monitor.jit import Array, Record, inline, kernel
from monitor.timeline import (
    AT_DECODE,
    AT_EXECUTE,
    BRANCH_UNIT,
    FP_UNIT,
    INT_UNIT,
    LOAD_UNIT,
    STORE_UNIT,
    load_release,
)

# The calendar counts, for each coming cycle, the uses of each functional unit and these three.
ISSUED, MEMORY_ISSUED, LOADS_RELEASED = 5, 6, 7
CALENDAR_COLUMNS = 8

RATE_FRACTION_BITS = 8
STORE_FILTER_SLOTS = 1024
QUEUED_STORE = np.dtype([("address", "u8"), ("ready", "i8"), ("written", "i8")])
STATE = np.dtype(
    [
        (name, "i8")
        for name in (
            "next_fetch",  # the earliest cycle of the next fetch
            "fetch_tag",
            "fetch_filled",
            "stores_issued",
            "iq_entries",
            "ldb_entries",
            "int_results",  # this and the rest count from the start of the replay
            "fp_results",
            "stores",
            "store_addresses",
        )
    ]
)


class Limits(NamedTuple):
    width: int
    commit_width: int
    fetch_queue: int
    decode_queue: int
    iq: int
    rob: int
    ldb: int
    stb: int
    spare_int_registers: int  # those that hold no architectural value
    spare_fp_registers: int
    memory_ports: int
    fetch_cycles: int
    decode_cycles: int
    redirect_cycles: int
    load_cycles: int
    forward_cycles: int
    slowest_instruction_cycles: int  # a bound on what one instruction adds to the time left to drain
    loads_held_to_commit: bool
    stack_engine: bool
    true_dependences: bool
    stores_in_order: bool


class Resources(NamedTuple):
    """What instructions wait for. Rings have a power-of-two length."""

    state: Array
    unit_rates: Array  # uses per cycle, with RATE_FRACTION_BITS
    operation_cycles: Array
    calendar: Array  # a ring over cycles
    value_ready: Array  # by register
    register_freed: Array  # by file, a ring over results: when each gave back the register it replaced
    store_written: Array  # a ring over stores
    queued_stores: Array  # a ring over stored addresses
    store_filter: Array  # by address hash: the last cache write of any such store


@kernel
def advance(
    limits: Limits,
    resources: Resources,
    caches: Caches,
    instructions: Array,
    addresses: Array,
    redirects: Array,
    timings: Array,
    first_row: int,
) -> int:
    """Time instructions into timings[first_row:]. Returns how many, fewer if the calendar is too short."""
    furthest = len(resources.calendar) - limits.slowest_instruction_cycles
    for i in range(len(instructions)):
        instruction, row = instructions[i], first_row + i
        timing, before = _older(timings, row, 0), _older(timings, row, 1)
        if before.drained - before.dispatch >= furthest:
            return i
        timing.traits, timing.redirect = instruction.traits, redirects[i]
        timing.int_results, timing.fp_results = instruction.int_results, instruction.fp_results
        _fetch_and_decode(limits, resources.state[0], caches, instruction, timings, row)
        _dispatch(limits, resources, instruction, timings, row)
        _issue(limits, resources, instruction, timing)
        _execute(limits, resources, caches, instruction, addresses, timing)
        _commit(limits, resources, instruction, timings, row)
        if instruction.stores:
            _write_stores(limits, resources, caches, instruction, addresses, timing, before.drained)
        _steer_fetch(limits, resources.state[0], instruction, timing)
    return len(instructions)


@kernel
def warm_caches(caches: Caches, instructions: Array, addresses: Array) -> None:
    for i in range(len(instructions)):
        instruction = instructions[i]
        touch(caches, caches.l1i, line_tag(caches, instruction.pc))
        for k in range(instruction.loads + instruction.stores):
            line = touch(caches, caches.l1d, line_tag(caches, addresses[instruction.first_address + k]))
            line.dirty |= k >= instruction.loads


@inline
def _older(timings: Array, row: int, distance: int) -> Record:
    return timings[np.uint64(row - distance)]  # unsigned, to spare the check for a negative index


@inline
def _slot(ring: Array, position: int) -> np.uint64:
    return np.uint64(position & (len(ring) - 1))


@inline
def _fetch_and_decode(
    limits: Limits, state: Record, caches: Caches, instruction: Record, timings: Array, row: int
) -> None:
    timing, group_before = _older(timings, row, 0), _older(timings, row, limits.width)
    fetch = max(state.next_fetch, group_before.fetch + 1, _older(timings, row, limits.fetch_queue).decode)
    tag = line_tag(caches, instruction.pc)
    if tag != state.fetch_tag:
        state.fetch_tag, state.fetch_filled = tag, fetch_line(caches, tag, fetch)
    timing.fetch = fetch
    timing.decode = max(
        max(fetch, state.fetch_filled) + limits.fetch_cycles,
        _older(timings, row, 1).decode,
        group_before.decode + 1,
        _older(timings, row, limits.decode_queue).dispatch,
    )


@inline
def _dispatch(limits: Limits, resources: Resources, instruction: Record, timings: Array, row: int) -> None:
    state, timing = resources.state[0], _older(timings, row, 0)
    int_freed, fp_freed = resources.register_freed[INT_FILE], resources.register_freed[FP_FILE]
    # An instruction that takes nothing from a ring meets the bound that the last taker met.
    last_int = state.int_results + instruction.int_results - 1
    last_fp = state.fp_results + instruction.fp_results - 1
    last_store = state.stores + int(instruction.stores > 0) - 1
    cycle = _older(timings, row, 1).dispatch
    earliest = max(
        timing.decode + limits.decode_cycles,
        _older(timings, row, limits.width).dispatch + 1,
        _older(timings, row, limits.rob).commit,
        int_freed[_slot(int_freed, last_int - limits.spare_int_registers)],
        fp_freed[_slot(fp_freed, last_fp - limits.spare_fp_registers)],
        resources.store_written[_slot(resources.store_written, last_store - limits.stb)],
    )
    iq_entries, ldb_entries = state.iq_entries + 1, state.ldb_entries + int(instruction.loads > 0)
    while (cycle < earliest) | (iq_entries > limits.iq) | (ldb_entries > limits.ldb):
        cycle += 1
        day = _slot(resources.calendar, cycle)
        iq_entries -= resources.calendar[day, ISSUED]
        ldb_entries -= resources.calendar[day, LOADS_RELEASED]
        for column in range(CALENDAR_COLUMNS):
            resources.calendar[day, column] = 0
    state.iq_entries, state.ldb_entries, timing.dispatch = iq_entries, ldb_entries, cycle


@inline
def _unit(instruction: Record) -> int:
    unit = FP_UNIT if (instruction.operation == FP) | (instruction.operation == FP_DIVIDE) else INT_UNIT
    unit = BRANCH_UNIT if instruction.branch != NO_BRANCH else unit
    unit = STORE_UNIT if instruction.stores else unit
    return LOAD_UNIT if instruction.loads else unit


@inline
def _units_open(resources: Resources, unit: Record, cycle: int) -> int:
    """A fractional rate opens one more unit in some cycles: 1.5 gives 1, 2, 1, 2."""
    rate: int = resources.unit_rates[unit]
    return ((cycle * rate) % (1 << RATE_FRACTION_BITS) + rate) >> RATE_FRACTION_BITS


@inline
def _issue(limits: Limits, resources: Resources, instruction: Record, timing: Record) -> None:
    calendar, unit = resources.calendar, np.uint64(_unit(instruction))
    memory = int(unit >= LOAD_UNIT)
    cycle = timing.dispatch + 1
    sources = instruction.sources if limits.true_dependences else instruction.named_sources
    for slot in range(OPERAND_SLOTS):
        cycle = max(cycle, resources.value_ready[sources[slot]])
    day = _slot(calendar, cycle)
    while (
        (calendar[day, ISSUED] >= limits.width)
        | (calendar[day, unit] >= _units_open(resources, unit, cycle))
        | (calendar[day, MEMORY_ISSUED] + memory > limits.memory_ports)
    ):
        cycle += 1
        day = _slot(calendar, cycle)
    calendar[day, ISSUED] += 1
    calendar[day, unit] += 1
    calendar[day, MEMORY_ISSUED] += memory
    timing.issue, timing.unit = cycle, unit


@inline
def _execute(
    limits: Limits,
    resources: Resources,
    caches: Caches,
    instruction: Record,
    addresses: Array,
    timing: Record,
) -> None:
    complete = timing.issue + resources.operation_cycles[instruction.operation]
    cycle = timing.issue
    for k in range(instruction.loads):
        address = addresses[np.uint64(instruction.first_address + k)]
        line = touch(caches, caches.l1d, line_tag(caches, address))
        stored = _forwarded(resources, address, timing.dispatch)
        if stored >= 0:
            complete = max(complete, max(timing.issue, stored) + limits.forward_cycles)
        else:
            cycle = access_data(caches, line, cycle, timing.dispatch)
            complete = max(complete, max(cycle, line.filled) + limits.load_cycles)
    timing.complete = complete

    ready = resources.value_ready
    undelayed = instruction.stack_pointer if limits.stack_engine else np.uint8(0)
    undelayed_ready = ready[undelayed]
    destinations = instruction.destinations if limits.true_dependences else instruction.named_destinations
    for slot in range(OPERAND_SLOTS):
        ready[destinations[slot]] = complete
    ready[undelayed] = undelayed_ready
    ready[0] = 0


@inline
def _filter_slot(address: int) -> np.uint64:
    return np.uint64(address) >> np.uint64(2) & np.uint64(STORE_FILTER_SLOTS - 1)


@inline
def _forwarded(resources: Resources, address: int, dispatch_cycle: int) -> int:
    """When the youngest store to this address in the store buffer has its data, or -1 if there is none."""
    if resources.store_filter[_filter_slot(address)] <= dispatch_cycle:
        return -1
    position = resources.state[0].store_addresses - 1
    while True:
        store = resources.queued_stores[_slot(resources.queued_stores, position)]
        if store.written <= dispatch_cycle:
            return -1
        if store.address == address:
            ready: int = store.ready
            return ready
        position -= 1


@inline
def _commit(limits: Limits, resources: Resources, instruction: Record, timings: Array, row: int) -> None:
    state, timing, before = resources.state[0], _older(timings, row, 0), _older(timings, row, 1)
    commit = max(timing.complete + 1, before.commit, _older(timings, row, limits.commit_width).commit + 1)
    timing.commit, timing.drained = commit, max(commit, before.drained)
    int_freed, fp_freed = resources.register_freed[INT_FILE], resources.register_freed[FP_FILE]
    for slot in range(OPERAND_SLOTS):  # slots past the last result are overwritten before they are read
        int_freed[_slot(int_freed, state.int_results + slot)] = commit
        fp_freed[_slot(fp_freed, state.fp_results + slot)] = commit
    state.int_results += instruction.int_results
    state.fp_results += instruction.fp_results
    release = _slot(resources.calendar, load_release(timing, limits.loads_held_to_commit))
    resources.calendar[release, LOADS_RELEASED] += instruction.loads > 0


@inline
def _write_stores(
    limits: Limits,
    resources: Resources,
    caches: Caches,
    instruction: Record,
    addresses: Array,
    timing: Record,
    older_gone: int,
) -> None:
    state, calendar = resources.state[0], resources.calendar
    cycle = max(timing.commit + 1, older_gone)
    while calendar[_slot(calendar, cycle), STORE_UNIT] >= _units_open(resources, STORE_UNIT, cycle):
        cycle += 1
    calendar[_slot(calendar, cycle), STORE_UNIT] += 1
    first = instruction.first_address + instruction.loads
    for k in range(first, first + instruction.stores):
        line = touch(caches, caches.l1d, line_tag(caches, addresses[k]))
        line.dirty = True
        cycle = access_data(caches, line, cycle, timing.dispatch)
    state.stores_issued = max(state.stores_issued, timing.issue)
    ready = state.stores_issued + 1 if limits.stores_in_order else timing.complete
    for k in range(first, first + instruction.stores):
        store = resources.queued_stores[_slot(resources.queued_stores, state.store_addresses)]
        store.address, store.ready, store.written = addresses[k], ready, cycle
        resources.store_filter[_filter_slot(addresses[k])] = cycle
        state.store_addresses += 1
    resources.store_written[_slot(resources.store_written, state.stores)] = cycle
    state.stores += 1
    timing.drained = cycle


@inline
def _steer_fetch(limits: Limits, state: Record, instruction: Record, timing: Record) -> None:
    if timing.redirect == AT_EXECUTE:
        state.next_fetch = timing.complete + limits.redirect_cycles
    elif timing.redirect == AT_DECODE:
        state.next_fetch = timing.decode + limits.redirect_cycles
    else:
        state.next_fetch = timing.fetch + instruction.taken  # a taken branch ends the fetch group
