"""A core that stops at a cycle and takes new controls there.

An instruction is subject to the controls of the cycle in which it is dispatched. A lowered cap evicts
nothing: dispatch waits until the queue has drained below it.
"""

from emulator.core.memory.system import set_latencies
from emulator.core.settings import MemorySettings, Microarchitecture
from emulator.core.trace_driven.core import Core, new_limits, rows_still_needed
from monitor.base.instructions import Block
from monitor.base.jit import Array


class StoppingCore(Core):
    """It times a block in parts: `begin` it, and `resume` it after each stop."""

    def __init__(self, machine: Microarchitecture, register_files: Array) -> None:
        super().__init__(machine, register_files)
        self._machine, self._files = machine, register_files
        self._iq_cap, self._clock_ratio = machine.core.iq, 1.0
        self._done = self._first_row = 0

    def control(self, rob_entries: int, iq_entries: int, redundant: bool, clock_ratio: float = 1.0) -> None:
        """From the last stop on. `clock_ratio` is the frequency over that of the machine's latencies."""
        state = self._states[0]
        state["free_iq"] += iq_entries - self._iq_cap
        state["rob_cap"], state["redundant"], self._iq_cap = rob_entries, redundant, iq_entries
        if clock_ratio != self._clock_ratio:
            memory, self._clock_ratio = at_clock(self._machine.memory, clock_ratio), clock_ratio
            self._limits = new_limits(self._machine.model_copy(update={"memory": memory}), self._files)
            self._caches = set_latencies(self._caches, memory)

    def begin(self, block: Block, stop_cycle: int) -> tuple[int, Array]:
        """How many of it are dispatched before that cycle, and a timeline that ends with them."""
        self._states["stop_cycle"], self._block, self._done, self._first_row = stop_cycle, block, 0, 0
        self.advance(block)
        return self._part(0)

    def resume(self, stop_cycle: int) -> tuple[int, Array]:
        """As `begin`, for the rest of the block and a later stop."""
        self._states["stop_cycle"], before = stop_cycle, self._done
        self._time(self._block, before)
        return self._part(before)

    def _time(self, block: Block, done: int) -> int:
        self._done = super()._time(block, done)
        return self._done

    def _part(self, before: int) -> tuple[int, Array]:
        stop_row = len(self._timings) - len(self._block) + self._done
        timings = self._timings[self._first_row : stop_row]
        self._first_row = stop_row - len(rows_still_needed(timings, self._look_back))
        return self._done - before, timings


def at_clock(memory: MemorySettings, clock_ratio: float) -> MemorySettings:
    """What lies off the chip keeps its time in nanoseconds. The caches follow the clock."""
    off_chip = {
        key: max(1, round(cycles * clock_ratio))
        for key, cycles in memory
        if cycles and (key == "latency_cycles" or (key.startswith("dram_") and key.endswith("_cycles")))
    }
    return memory.model_copy(update=off_chip)
