"""The core's state between blocks of instructions."""

from bisect import bisect_left

import numpy as np

from emulator.core import pipeline, ports
from emulator.core.branches import BranchPredictor
from emulator.core.caches import finish_fills, new_caches
from emulator.core.settings import Microarchitecture
from monitor.errors import InputError
from monitor.instructions import FP_FILE, INT_FILE, OPERAND_SLOTS, REGISTERS, Block
from monitor.jit import Array
from monitor.timeline import STAGES, TIMING

_MOST_ACCESSES = 2 * OPERAND_SLOTS  # of one instruction


def _ring_length(entries: int) -> int:
    return 1 << entries.bit_length()


class Core:
    """Turns blocks of instructions into timelines."""

    def __init__(self, machine: Microarchitecture, register_files: Array) -> None:
        core, units = machine.core, machine.units
        # In the order of the operations' numbers; the last is the system call.
        operation_cycles = [
            units.int_cycles,
            units.int_multiply_cycles,
            units.int_divide_cycles,
            units.fp_cycles,
            units.fp_divide_cycles,
            units.int_cycles,
        ]
        self._limits = _limits(machine, register_files, max(operation_cycles))
        self._predictor = BranchPredictor(machine.branch)
        in_flight = (core.rob + core.stb) * _MOST_ACCESSES + machine.memory.l1d_fills
        self._caches = new_caches(machine.memory, in_flight)
        self._resources = pipeline.Resources(
            state=np.zeros(1, pipeline.STATE),
            ports=ports.new_ports(machine),
            operation_cycles=np.array(operation_cycles),
            calendar=_new_calendar(self._limits.slowest_instruction_cycles),
            value_ready=np.zeros(REGISTERS, np.int64),
            int_freed=np.zeros(_ring_length(core.int_registers + OPERAND_SLOTS), np.int64),
            fp_freed=np.zeros(_ring_length(core.fp_registers + OPERAND_SLOTS), np.int64),
            store_written=np.zeros(_ring_length(core.stb + 1), np.int64),
            queued_stores=np.zeros(_ring_length((core.stb + 1) * OPERAND_SLOTS), pipeline.QUEUED_STORE),
            store_filter=np.zeros(pipeline.STORE_FILTER_SLOTS, np.int64),
        )
        self._resources.state["fetch_tag"] = -1
        # The kernel looks this far back. At first it finds rows that ended before cycle 0.
        self._look_back = max(core.rob, core.fetch_queue, core.decode_queue, core.width, core.commit_width)
        self._timings: Array = np.zeros(self._look_back, TIMING)
        for stage in STAGES:
            self._timings[stage] = -1

    def warm_up(self, block: Block) -> None:
        """Train the caches and the branch predictor. No time passes."""
        self._predictor.redirects(block)
        pipeline.warm_caches(self._caches, block.instructions, block.addresses)
        finish_fills(self._caches)

    def advance(self, block: Block) -> Array:
        """The block's timeline, after the rows of older instructions that may still be in flight."""
        older = self._timings
        in_flight = bisect_left(older["drained"], older["dispatch"][-1])
        older = older[min(in_flight, len(older) - self._look_back) :]
        self._timings = np.empty(len(older) + len(block), TIMING)
        self._timings[: len(older)] = older
        redirects = self._predictor.redirects(block)
        done = 0
        while True:
            done += pipeline.advance(
                self._limits,
                self._resources,
                self._caches,
                block.instructions[done:],
                block.addresses,
                redirects[done:],
                self._timings,
                len(older) + done,
            )
            if done == len(block):
                return self._timings
            self._lengthen_calendar(int(self._timings["dispatch"][len(older) + done - 1]))

    def _lengthen_calendar(self, cycle: int) -> None:
        short = self._resources.calendar
        long = _new_calendar(len(short))
        coming = np.arange(cycle + 1, cycle + 1 + len(short))
        long[coming % len(long)] = short[coming % len(short)]
        self._resources = self._resources._replace(calendar=long)


def _new_calendar(more_than_cycles: int) -> Array:
    return np.zeros(_ring_length(more_than_cycles), ports.DAY)


def _spare_registers(key: str, physical: int, architectural: int) -> int:
    if physical < architectural + OPERAND_SLOTS:
        raise InputError(
            f"core.{key} = {physical} is too few: the trace has {architectural} architectural registers, "
            f"so renaming needs at least {architectural + OPERAND_SLOTS}"
        )
    return physical - architectural


def _limits(
    machine: Microarchitecture, register_files: Array, slowest_operation_cycles: int
) -> pipeline.Limits:
    core, units, memory = machine.core, machine.units, machine.memory
    architectural = np.bincount(register_files, minlength=2).tolist()
    fetch_cycles = memory.l1i_cycles + core.fetch_cycles
    load_cycles = memory.l1d_cycles + units.address_cycles
    miss_cycles = memory.l2_cycles + memory.latency_cycles
    return pipeline.Limits(
        width=core.width,
        commit_width=core.commit_width or core.width,
        fetch_queue=core.fetch_queue,
        decode_queue=core.decode_queue,
        iq=core.iq,
        rob=core.rob,
        ldb=core.ldb,
        stb=core.stb,
        spare_int_registers=_spare_registers("int_registers", core.int_registers, architectural[INT_FILE]),
        spare_fp_registers=_spare_registers("fp_registers", core.fp_registers, architectural[FP_FILE]),
        fetch_cycles=fetch_cycles,
        decode_cycles=core.decode_cycles,
        redirect_cycles=core.redirect_cycles,
        load_cycles=load_cycles,
        forward_cycles=units.forward_cycles,
        slowest_instruction_cycles=(_MOST_ACCESSES + 2) * (miss_cycles + 1)
        + slowest_operation_cycles
        + load_cycles
        + units.forward_cycles,
        loads_held_to_commit=core.loads_held_to_commit,
        stack_engine=core.stack_engine,
        true_dependences=core.true_dependences,
        stores_in_order=units.stores_in_order,
    )
