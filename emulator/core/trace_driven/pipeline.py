"""The pipeline kernel: one pass in program order gives each stage's cycle as the latest of its constraints.

Older instructions win every conflict, so nothing that comes later can change a cycle once it is given.
The public steps also serve emulator/studies/threads/, which settles conflicts between threads around them.
"""

from typing import NamedTuple

import numpy as np

from emulator.core.branch.along_trace import predict
from emulator.core.branch.tables import Tables
from emulator.core.issue_ports import STORE_PORT, Ports
from emulator.core.memory import ports as memory
from emulator.core.memory.caches import Caches
from emulator.core.reservation_table import issue_count, reserve, row_of
from emulator.core.sizes import MOST_ENTRIES
from emulator.core.trace_driven import register_pool
from monitor.base.instructions import KINDS, OPERAND_SLOTS, REGISTERS, SYSTEM_CALL
from monitor.base.intrinsics import older, rarely
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.timeline import AT_DECODE, AT_EXECUTE, load_release

NEVER = 1 << 62
_CHECKER_SHIFT = 56  # the spare byte of a cycle's uses counts the issues that free no IQ entry
_STORE_FILTER_SLOTS = 1024
_LONGEST_RING = 2 * MOST_ENTRIES
_COMPLETION_CYCLES = 1 << 12

# One record, so that the host reaches all of it from one register. A machine uses the start of each ring.
STATE = np.dtype(
    [
        ("next_fetch", "i8"),  # the earliest cycle of the next fetch
        ("fetch_tag", "i8"),
        ("rob_cap", "i8"),
        ("redundant", "i8"),  # whether each instruction issues twice
        ("stop_cycle", "i8"),  # nothing is dispatched in it or later
        ("stopped_at", "i8"),  # that cycle while an instruction waits there for dispatch, and else 0
        ("stopped_earliest", "i8"),  # its earliest dispatch, but for the ROB, the IQ and the LDB
        ("stores_issued", "i8"),
        ("free_iq", "i8"),
        ("free_ldb", "i8"),
        ("first_number", "i8"),  # of the instruction in row 0 of the timings, for the memory's log
        ("number", "i8"),
        # These four count from the start of the replay.
        *((name, "i8") for name in ("int_results", "fp_results", "stores", "store_addresses")),
        ("uses_by_kind", "i8", KINDS),
        ("operation_cycles", "i8", SYSTEM_CALL + 1),
        ("value_ready", "i8", REGISTERS),
        ("store_filter", "i8", _STORE_FILTER_SLOTS),  # by address hash: the last cache write of such a store
        (
            "int_freed",
            "i8",
            _LONGEST_RING,
        ),  # a ring over results: when each gave back the register it replaced
        ("fp_freed", "i8", _LONGEST_RING),
        ("store_written", "i8", _LONGEST_RING),  # a ring over stores
        (
            "queued_address",
            "u8",
            _LONGEST_RING * OPERAND_SLOTS,
        ),  # these three are a ring over stored addresses
        ("queued_ready", "i8", _LONGEST_RING * OPERAND_SLOTS),
        ("queued_written", "i8", _LONGEST_RING * OPERAND_SLOTS),
        ("completions", "i8", _COMPLETION_CYCLES),  # a ring over cycles: the cycle << 8, plus its count
        ("pool", register_pool.POOL),
    ],
    align=True,
)


class Limits(NamedTuple):
    width: int
    commit_width: int
    fetch_queue: int
    decode_queue: int
    rob: int
    stb: int
    spare_int_registers: int  # those that hold no architectural value
    spare_fp_registers: int
    ring_mask: int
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
    ports: Ports
    decode_width: int = 0  # with 0, each of these three is off
    execute_width: int = 0
    register_pool: int = 0
    rename_in_rob: bool = False
    stores_complete_in_order: bool = False


@kernel
def time_instructions(
    limits: Limits,
    states: Array,
    reservations: Array,
    caches: Caches,
    tables: Tables,
    instructions: Array,
    addresses: Array,
    next_pc: np.uint64,
    timings: Array,
    first_row: int,
) -> int:
    """Time instructions into timings[first_row:]. Returns how many, fewer if a table is too short."""
    state, furthest = states[0], len(reservations) - limits.slowest_instruction_cycles
    for i in range(len(instructions)):
        instruction, row = instructions[i], first_row + i
        timing, before = older(timings, row, 0), older(timings, row, 1)
        busy_until = memory.busy_until(caches.hierarchy, before.drained)
        if rarely(busy_until - before.dispatch >= furthest) or memory.is_log_full(caches.hierarchy):
            return i
        if rarely(state.stopped_at):
            cycle, earliest, state.stopped_at = state.stopped_at, state.stopped_earliest, 0
        else:
            timing.redirect = predict(tables, instructions, i, next_pc)
            copy_class(instruction, timing)
            timing.fetch = earliest_fetch(limits, state, timings, row)
            timing.decode = earliest_decode(limits, state, caches, instruction, timings, row)
            cycle, earliest = before.dispatch, _earliest_dispatch(limits, state, instruction, timings, row)
        if not _dispatch(state, reservations, instruction, timings, row, cycle, earliest):
            return i
        ready = earliest_issue(limits, state, instruction, timing)
        if rarely(state.redundant):
            checker = uses_of(state, instruction) + (1 << _CHECKER_SHIFT)
            ready = reserve(limits.ports, reservations, ready, checker)
        timing.issue = reserve(limits.ports, reservations, ready, uses_of(state, instruction))
        execute(limits, state, caches, instruction, addresses, timing)
        _commit(limits, state, reservations, instruction, timings, row)
        if instruction.stores:
            cycle = reserve(limits.ports, reservations, earliest_write(timing, before), STORE_PORT)
            write_stores(limits, state, caches, instruction, addresses, timing, cycle)
        steer_fetch(limits, state, instruction, timing)
    return len(instructions)


@kernel
def warm_caches(caches: Caches, instructions: Array, addresses: Array) -> None:
    for i in range(len(instructions)):
        instruction = instructions[i]
        memory.warm_code(caches.hierarchy, caches, instruction.pc)
        for k in range(instruction.loads + instruction.stores):
            address = addresses[instruction.first_address + k]
            memory.warm_data(caches.hierarchy, caches, address, instruction.pc, k >= instruction.loads)


@inline
def copy_class(instruction: Record, timing: Record) -> None:
    timing.traits = instruction.traits
    timing.int_results, timing.fp_results = instruction.int_results, instruction.fp_results


@inline
def uses_of(state: Record, instruction: Record) -> int:
    uses: int = state.uses_by_kind[np.uint64(instruction.traits % KINDS)]
    return uses


@inline
def _slot(limits: Limits, position: int) -> np.uint64:
    return np.uint64(position & limits.ring_mask)  # unsigned, to spare the check for a negative index


@inline
def earliest_fetch(limits: Limits, state: Record, timings: Array, row: int) -> int:
    cycle: int = max(
        state.next_fetch,
        older(timings, row, limits.width).fetch + 1,
        older(timings, row, limits.fetch_queue).decode,
    )
    return cycle


@inline
def earliest_decode(
    limits: Limits, state: Record, caches: Caches, instruction: Record, timings: Array, row: int
) -> int:
    """A line's first instruction asks the cache for it, in the cycle of the fetch. The rest queue behind."""
    timing, state.number = older(timings, row, 0), state.first_number + row
    arrival = memory.fetch(
        caches.hierarchy, caches, state, instruction.pc, state.number, timing.fetch, limits.fetch_cycles
    )
    if memory.skipped_decode(caches.hierarchy) and timing.redirect == AT_DECODE:
        timing.redirect = AT_EXECUTE
    room = older(timings, row, limits.decode_queue).dispatch
    if rarely(limits.rename_in_rob):
        room = older(timings, row, limits.decode_queue + limits.rob).commit
    cycle: int = max(
        arrival,
        older(timings, row, 1).decode,
        older(timings, row, limits.decode_width or limits.width).decode + 1,
        room,
    )
    return cycle


@inline
def _earliest_dispatch(limits: Limits, state: Record, instruction: Record, timings: Array, row: int) -> int:
    earliest: int = max(
        older(timings, row, 0).decode + limits.decode_cycles,
        older(timings, row, limits.width).dispatch + 1,
        _room(
            limits, state.int_freed, state.int_results + instruction.int_results, limits.spare_int_registers
        ),
    )
    if instruction.fp_results:
        taken = state.fp_results + instruction.fp_results
        earliest = max(earliest, _room(limits, state.fp_freed, taken, limits.spare_fp_registers))
    if instruction.stores:
        earliest = max(earliest, _room(limits, state.store_written, state.stores + 1, limits.stb))
    if rarely(limits.register_pool):
        earliest = max(earliest, take_from_pool(limits, state, instruction))
    return earliest


@inline
def _dispatch(
    state: Record,
    reservations: Array,
    instruction: Record,
    timings: Array,
    row: int,
    cycle: int,
    earliest: int,
) -> bool:
    """From `cycle` on, it waits for entries. False if the core reaches its stop first."""
    in_rob = max(earliest, older(timings, row, state.rob_cap).commit)
    free_iq, free_ldb = state.free_iq - 1, state.free_ldb - int(instruction.loads > 0)
    while rarely((cycle - in_rob | free_iq | free_ldb) < 0):
        cycle += 1
        reserved = row_of(reservations, cycle)
        free_iq += issue_count(reserved) - (reserved.uses >> _CHECKER_SHIFT)
        free_ldb += reserved.loads_released
        reserved.uses = reserved.loads_released = 0
        if rarely(cycle >= state.stop_cycle):
            state.free_iq, state.free_ldb = free_iq + 1, free_ldb + int(instruction.loads > 0)
            state.stopped_at, state.stopped_earliest = cycle, earliest
            return False
    timing = older(timings, row, 0)
    state.free_iq, state.free_ldb, timing.dispatch = free_iq, free_ldb, cycle
    return True


@inline
def take_from_pool(limits: Limits, state: Record, instruction: Record) -> int:
    """When the one pool has registers for its results."""
    sources = instruction.sources if limits.true_dependences else instruction.named_sources
    destinations = instruction.destinations if limits.true_dependences else instruction.named_destinations
    unnamed = instruction.stack_pointer if limits.stack_engine else np.uint8(0)
    return register_pool.take(state.pool, limits.register_pool, sources, destinations, unnamed)


@inline
def _room(limits: Limits, freed: Array, taken: int, entries: int) -> int:
    """When `taken` entries can have been given out, if they come back in order."""
    cycle: int = freed[_slot(limits, taken - 1 - entries)]
    return cycle


@inline
def earliest_issue(limits: Limits, state: Record, instruction: Record, timing: Record) -> int:
    ready = state.value_ready
    sources = instruction.sources if limits.true_dependences else instruction.named_sources
    cycle: int = max(
        timing.dispatch + 1, ready[sources[0]], ready[sources[1]], ready[sources[2]], ready[sources[3]]
    )
    return cycle


@inline
def execute(
    limits: Limits, state: Record, caches: Caches, instruction: Record, addresses: Array, timing: Record
) -> None:
    complete = timing.issue + state.operation_cycles[instruction.operation]
    if instruction.loads:
        complete = max(complete, _load(limits, state, caches, instruction, addresses, timing))
    if rarely(limits.stores_complete_in_order) and instruction.stores:
        complete = max(complete, state.stores_issued + 1)
    if rarely(limits.execute_width):
        complete = _complete(limits, state, complete)
    timing.complete = complete

    destinations = instruction.destinations if limits.true_dependences else instruction.named_destinations
    # The stack engine updates the stack pointer at decode, so nothing waits for it.
    stack_updated = instruction.stack_pointer if limits.stack_engine else np.uint8(0)
    state.value_ready[destinations[0] if destinations[0] != stack_updated else np.uint8(0)] = complete
    if destinations[1] | destinations[2] | destinations[3]:
        for slot in range(1, OPERAND_SLOTS):
            register = destinations[slot]
            state.value_ready[register if register != stack_updated else np.uint8(0)] = complete
    state.value_ready[0] = 0


@inline
def _complete(limits: Limits, state: Record, cycle: int) -> int:
    """The first cycle from `cycle` on in which older instructions leave room to complete."""
    while True:
        slot = np.uint64(cycle & _COMPLETION_CYCLES - 1)
        count = state.completions[slot] & 0xFF if state.completions[slot] >> 8 == cycle else 0
        if count < limits.execute_width:
            state.completions[slot] = (cycle << 8) + count + 1
            return cycle
        cycle += 1


@inline
def _load(
    limits: Limits, state: Record, caches: Caches, instruction: Record, addresses: Array, timing: Record
) -> int:
    """When all of the instruction's data is there."""
    cycle, k = timing.issue, 0
    loaded: int = 0
    while True:
        address = addresses[np.uint64(instruction.first_address + k)]
        stored = _forwarded(limits, state, address, timing.dispatch)
        if stored >= 0:
            memory.forward(caches.hierarchy, caches, address, state.number, timing.issue)
            loaded = max(loaded, max(timing.issue, stored) + limits.forward_cycles)
        else:
            cycle, ready = memory.load(
                caches.hierarchy, caches, address, instruction.pc, state.number, cycle, timing.dispatch
            )
            loaded = max(loaded, ready + limits.load_cycles)
        k += 1
        if not rarely(k < instruction.loads):
            return loaded


@inline
def _filter_slot(address: np.uint64) -> np.uint64:
    return address >> np.uint64(2) & np.uint64(_STORE_FILTER_SLOTS - 1)


@inline
def _queue_slot(limits: Limits, position: int) -> np.uint64:
    return np.uint64(position & (limits.ring_mask + 1) * OPERAND_SLOTS - 1)


@inline
def _forwarded(limits: Limits, state: Record, address: np.uint64, dispatch_cycle: int) -> int:
    """When the youngest store to this address in the store buffer has its data, or -1 if there is none."""
    if not rarely(state.store_filter[_filter_slot(address)] > dispatch_cycle):
        return -1
    position = state.store_addresses - 1
    while True:
        slot = _queue_slot(limits, position)
        if state.queued_written[slot] <= dispatch_cycle:
            return -1
        if state.queued_address[slot] == address:
            ready: int = state.queued_ready[slot]
            return ready
        position -= 1


@inline
def earliest_commit(limits: Limits, timings: Array, row: int) -> int:
    cycle: int = max(
        older(timings, row, 0).complete + 1,
        older(timings, row, 1).commit,
        older(timings, row, limits.commit_width).commit + 1,
    )
    return cycle


@inline
def _commit(
    limits: Limits, state: Record, reservations: Array, instruction: Record, timings: Array, row: int
) -> None:
    timing, before = older(timings, row, 0), older(timings, row, 1)
    commit = earliest_commit(limits, timings, row)
    timing.commit, timing.drained = commit, max(commit, before.drained)
    state.int_results = _free(limits, state.int_freed, state.int_results, instruction.int_results, commit)
    if instruction.fp_results:
        state.fp_results = _free(limits, state.fp_freed, state.fp_results, instruction.fp_results, commit)
    if rarely(limits.register_pool):
        register_pool.give_back(state.pool, commit)
    if instruction.loads:
        row_of(reservations, load_release(timing, limits.loads_held_to_commit)).loads_released += 1


@inline
def _free(limits: Limits, freed: Array, results_before: int, results: int, cycle: int) -> int:
    """The registers that these results replace. Returns the count of results so far."""
    freed[_slot(limits, results_before)] = cycle  # without a result, the next one overwrites this
    if rarely(results > 1):
        for extra in range(1, OPERAND_SLOTS):
            freed[_slot(limits, results_before + extra)] = cycle
    return results_before + results


@inline
def earliest_write(timing: Record, before: Record) -> int:
    cycle: int = max(timing.commit + 1, before.drained)
    return cycle


@inline
def write_stores(
    limits: Limits,
    state: Record,
    caches: Caches,
    instruction: Record,
    addresses: Array,
    timing: Record,
    cycle: int,
) -> None:
    """`cycle` is the one in which the store has a port."""
    first, k = instruction.first_address + instruction.loads, 0
    while True:
        address = addresses[np.uint64(first + k)]
        cycle = memory.store(caches.hierarchy, caches, address, state.number, cycle, timing.dispatch)[0]
        k += 1
        if not rarely(k < instruction.stores):
            break
    state.stores_issued = max(state.stores_issued, timing.issue)
    ready = state.stores_issued + 1 if limits.stores_in_order else timing.complete
    if rarely(limits.stores_complete_in_order):
        ready = state.stores_issued
    _queue_store(limits, state, addresses[np.uint64(first)], ready, cycle)
    if rarely(instruction.stores > 1):
        for k in range(first + 1, first + instruction.stores):
            _queue_store(limits, state, addresses[k], ready, cycle)
    state.store_written[_slot(limits, state.stores)] = cycle
    state.stores += 1
    timing.drained = cycle


@inline
def _queue_store(limits: Limits, state: Record, address: np.uint64, ready: int, written: int) -> None:
    slot = _queue_slot(limits, state.store_addresses)
    state.store_addresses += 1
    state.queued_address[slot], state.queued_ready[slot], state.queued_written[slot] = address, ready, written
    state.store_filter[_filter_slot(address)] = written


@inline
def steer_fetch(limits: Limits, state: Record, instruction: Record, timing: Record) -> None:
    if rarely(timing.redirect):
        found = timing.complete if timing.redirect == AT_EXECUTE else timing.decode
        state.next_fetch = found + limits.redirect_cycles
    else:
        state.next_fetch = timing.fetch + instruction.taken  # a taken branch ends the fetch group
