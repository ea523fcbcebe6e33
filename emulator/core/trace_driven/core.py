"""The core's state between blocks of instructions."""

from bisect import bisect_left

import numpy as np

from emulator.core import issue_ports as ports
from emulator.core.branch.along_trace import BranchPredictor
from emulator.core.memory import system
from emulator.core.memory.building import longest_access_cycles
from emulator.core.reservation_table import RESERVATION
from emulator.core.settings import CoreSettings, Microarchitecture
from emulator.core.trace_driven import pipeline
from monitor.base.errors import InputError
from monitor.base.instructions import FP_FILE, INT_FILE, OPERAND_SLOTS, Block, architectural_registers
from monitor.base.jit import Array
from monitor.base.timeline import STAGES, TIMING

_MOST_ACCESSES = 2 * OPERAND_SLOTS  # of one instruction


def _ring_length(entries: int) -> int:
    return 1 << entries.bit_length()


class Core:
    """Turns blocks of instructions into timelines."""

    def __init__(self, machine: Microarchitecture, register_files: Array, logs_memory: bool = False) -> None:
        self._limits = new_limits(machine, register_files)
        self._predictor = BranchPredictor(machine.branch)
        self._caches = system.new_memory(machine.memory, accesses_in_flight(machine), logs_memory)
        self.memory_log = system.MemoryLog(self._caches)
        self._instructions = 0
        self.mpki: dict[str, float] = {}  # misses per 1000 instructions since the warm-up, by level
        self._states = new_states(machine)
        self._reservations = _new_reservations(self._limits.slowest_instruction_cycles)
        self._timings = rows_before_start(machine.core)
        self._look_back = len(self._timings)

    def warm_up(self, block: Block) -> None:
        """Train the caches and the branch predictor. No time passes."""
        self._predictor.redirects(block)
        pipeline.warm_caches(self._caches, block.instructions, block.addresses)
        system.end_warm_up(self._caches)

    def lines_held(self, cache: str) -> int:
        return system.lines_held(self._caches, cache)

    def advance(self, block: Block) -> Array:
        """The block's timeline, after the rows of older instructions that may still be in flight."""
        older = rows_still_needed(self._timings, self._look_back)
        self._timings = np.empty(len(older) + len(block), TIMING)
        self._timings[: len(older)] = older
        self._time(block, 0)
        return self._timings

    def _time(self, block: Block, done: int) -> int:
        """From its instruction `done` on. Returns how many of it are timed: all, unless the core stops."""
        first_row, state = len(self._timings) - len(block), self._states[0]
        state["first_number"] = self._instructions - first_row - done
        while True:
            done += pipeline.time_instructions(
                self._limits,
                self._states,
                self._reservations,
                self._caches,
                self._predictor.tables,
                block.instructions[done:],
                block.addresses,
                np.uint64(block.next_pc),
                self._timings,
                first_row + done,
            )
            if done == len(block) or state["stopped_at"] >= state["stop_cycle"]:
                self._instructions = int(state["first_number"]) + first_row + done
                misses = system.misses(self._caches).items() if self._instructions else ()
                self.mpki = {level: 1000 * count / self._instructions for level, count in misses}
                return done
            if not self.memory_log.make_room():
                self._lengthen_reservations(int(self._timings["dispatch"][first_row + done - 1]))

    def _lengthen_reservations(self, cycle: int) -> None:
        short = self._reservations
        long = _new_reservations(len(short))
        coming = np.arange(cycle + 1, cycle + 1 + len(short))
        long[coming % len(long)] = short[coming % len(short)]
        self._reservations = long


def rows_before_start(core: CoreSettings) -> Array:
    """As many rows as the kernel looks back. They ended before cycle 0."""
    rob = core.rob + core.decode_queue * core.rename_in_rob
    widths = core.width, core.decode_width, core.commit_width
    rows = np.zeros(max(rob, core.fetch_queue, core.decode_queue, *widths), TIMING)
    for stage in STAGES:
        rows[stage] = -1
    return rows


def rows_still_needed(timings: Array, look_back: int) -> Array:
    """The rows that may still be in flight, and at least `look_back`."""
    in_flight = bisect_left(timings["drained"], timings["dispatch"][-1])
    return timings[min(in_flight, len(timings) - look_back) :]


def accesses_in_flight(machine: Microarchitecture) -> int:
    return (machine.core.rob + machine.core.stb) * _MOST_ACCESSES + machine.memory.l1d_fills


def new_states(machine: Microarchitecture, threads: int = 1) -> Array:
    state = np.zeros(threads, pipeline.STATE)
    state["fetch_tag"], state["free_iq"], state["free_ldb"] = -1, machine.core.iq, machine.core.ldb
    state["rob_cap"], state["stop_cycle"] = machine.core.rob, pipeline.NEVER
    state["uses_by_kind"], state["operation_cycles"] = ports.uses_by_kind(), operation_cycles(machine)
    return state


def operation_cycles(machine: Microarchitecture) -> list[int]:
    """In the order of the operations' numbers; the last is the system call."""
    units = machine.units
    return [
        units.int_cycles,
        units.int_multiply_cycles,
        units.int_divide_cycles,
        units.fp_cycles,
        units.fp_divide_cycles,
        units.int_cycles,
    ]


def _new_reservations(more_than_cycles: int) -> Array:
    return np.zeros(_ring_length(more_than_cycles), RESERVATION)


def _spare_registers(key: str, physical: int, architectural: int) -> int:
    if physical < architectural + OPERAND_SLOTS:
        raise InputError(
            f"core.{key} = {physical} is too few: the trace has {architectural} architectural registers, "
            f"so renaming needs at least {architectural + OPERAND_SLOTS}"
        )
    return physical - architectural


def new_limits(machine: Microarchitecture, register_files: Array) -> pipeline.Limits:
    core, units, memory = machine.core, machine.units, machine.memory
    architectural = architectural_registers(register_files).tolist()
    fetch_cycles = memory.l1i_cycles + core.fetch_cycles
    load_cycles = memory.l1d_cycles + units.address_cycles
    miss_cycles = longest_access_cycles(memory)
    return pipeline.Limits(
        width=core.width,
        commit_width=core.commit_width or core.width,
        fetch_queue=core.fetch_queue,
        decode_queue=core.decode_queue,
        rob=core.rob,
        stb=core.stb,
        spare_int_registers=_spare_registers("int_registers", core.int_registers, architectural[INT_FILE]),
        spare_fp_registers=_spare_registers("fp_registers", core.fp_registers, architectural[FP_FILE]),
        ring_mask=_ring_length(max(core.int_registers, core.fp_registers, core.stb) + OPERAND_SLOTS) - 1,
        fetch_cycles=fetch_cycles,
        decode_cycles=core.decode_cycles,
        redirect_cycles=core.redirect_cycles,
        load_cycles=load_cycles,
        forward_cycles=units.forward_cycles,
        slowest_instruction_cycles=(_MOST_ACCESSES + 2) * (miss_cycles + 1)
        + max(operation_cycles(machine))
        + load_cycles
        + units.forward_cycles,
        loads_held_to_commit=core.loads_held_to_commit,
        stack_engine=core.stack_engine,
        true_dependences=core.true_dependences,
        stores_in_order=units.stores_in_order,
        ports=ports.new_ports(machine),
        decode_width=core.decode_width,
        execute_width=core.execute_width,
        register_pool=core.register_pool,
        rename_in_rob=core.rename_in_rob,
        stores_complete_in_order=units.stores_complete_in_order,
    )
