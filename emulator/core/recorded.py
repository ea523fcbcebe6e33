"""A core whose timing came with the trace, and the squashed instructions that it held."""

from bisect import bisect_left
from collections import deque

import numpy as np

from emulator.core.settings import Microarchitecture
from emulator.core.trace_driven.filler import STRUCTURES
from monitor.base.errors import InputError
from monitor.base.instructions import FP_FILE, INT_FILE, LOAD, STORE, Block, architectural_registers
from monitor.base.jit import Array
from monitor.base.timeline import STAGES, TIMING, Span

# Beyond these a tick is damaged, and replaying the wait would look like a hang.
LONGEST_WAIT_CYCLES, _MOST_CPI = 10**9, 10**5
_SETTINGS = {"rf": "int_registers", "fp_rf": "fp_registers"}  # a queue's setting has the queue's name


class RecordedCore:
    """Stands in for Core. Of the machine only the sizes count, and they must hold what was recorded."""

    def __init__(self, machine: Microarchitecture, register_files: Array, name: str = "the trace") -> None:
        core, self._name = machine.core, name
        self._loads_held_to_commit = core.loads_held_to_commit
        self._sizes = {name: getattr(core, _SETTINGS.get(name, name)) for name in (*STRUCTURES, "fp_rf")}
        architectural = architectural_registers(register_files).tolist()
        self._always_held = {"rf": architectural[INT_FILE], "fp_rf": architectural[FP_FILE]}
        self._timings: Array = np.zeros(0, TIMING)
        self._shift_cycles = self._instructions = 0
        self._trace_ended = False
        # One item per block, until the filler takes it in another thread.
        self.squashed: deque[Array] = deque()

    def warm_up(self, block: Block) -> None:
        """There is nothing to train."""

    def advance(self, block: Block) -> Array:
        """The block's timeline, after the rows of older instructions that may still be in flight."""
        assert block.recorded
        committed, squashed = block.recorded
        older, first_fetch = self._timings, int(committed["fetch"][0])
        if len(older) == 0:
            self._shift_cycles = -first_fetch
        else:
            if self._trace_ended and first_fetch + self._shift_cycles <= older["fetch"][-1]:
                # The trace is repeated, once the pipeline is empty.
                self._shift_cycles = int(older["drained"][-1]) + 1 - first_fetch
            older = older[bisect_left(older["drained"], older["dispatch"][-1]) :]
        self._trace_ended = block.next_pc == 0
        self._timings = np.concatenate([older, self._shifted(committed)], dtype=TIMING)
        self._instructions += len(block)
        self._check_cycles()
        self._check_sizes()
        self.squashed.append(self._shifted(squashed))
        return self._timings

    def free_entries(self, structure: str, timings: Array, cycles: Array) -> Array:
        """In each of `cycles`, the entries that these instructions leave."""
        entries: int = self._sizes[structure] - self._always_held.get(structure, 0)
        return entries - self.held_entries(structure, timings, cycles)

    def held_entries(self, structure: str, timings: Array, cycles: Array) -> Array:
        entries, releases = self.holdings(structure, timings)
        taken, released = (np.sort(np.repeat(times, entries)) for times in (timings["dispatch"], releases))
        return np.searchsorted(taken, cycles, "right") - np.searchsorted(released, cycles, "right")

    def holdings(self, structure: str, timings: Array) -> tuple[Array, Array]:
        """How many entries each instruction takes at its dispatch, and when it gives them up."""
        traits, one_each = timings["traits"], np.ones(len(timings), bool)
        entries, release = {
            "rob": (one_each, "commit"),
            "iq": (one_each, "issue"),
            "ldb": (traits & LOAD != 0, "commit" if self._loads_held_to_commit else "complete"),
            "stb": (traits & STORE != 0, "drained"),
            "rf": (timings["int_results"], "commit"),
            "fp_rf": (timings["fp_results"], "commit"),
        }[structure]
        return entries, timings[release]

    def _shifted(self, recorded: Array) -> Array:
        timings = recorded.copy()
        for stage in STAGES:
            timings[stage] += self._shift_cycles
        return timings

    def _check_cycles(self) -> None:
        timings = self._timings
        if any((np.diff(timings[stage]) < 0).any() for stage in ("fetch", "dispatch", "commit", "drained")):
            raise InputError(f"{self._name}: damaged: its recorded timing is out of program order")
        if (cycles := int(timings["drained"][-1])) > LONGEST_WAIT_CYCLES + _MOST_CPI * self._instructions:
            raise InputError(
                f"{self._name}: {self._instructions:,} instructions take {cycles:,} cycles in its recorded "
                f"timing; the limit is {LONGEST_WAIT_CYCLES:,} and {_MOST_CPI:,} more for each"
            )

    def _check_sizes(self) -> None:
        needed = []
        for structure, size in self._sizes.items():
            fewest_free = int(self.free_entries(structure, self._timings, self._timings["dispatch"]).min())
            if fewest_free < 0:
                needed.append(f"--set core.{_SETTINGS.get(structure, structure)}={size - fewest_free}")
        if needed:
            raise InputError(
                f"{self._name}: its recorded timing holds more than this machine can: "
                f"give the sizes of the recorded core, at least {' '.join(needed)}"
            )


class RecordedFiller:
    """Stands in for Filler. Squash times are estimates, so the squashed take only entries that are free."""

    def __init__(self, core: RecordedCore) -> None:
        self._core = core
        self._squashed: Array = np.zeros(0, TIMING)

    def add(self, block: Block) -> None:
        """Call it for each block that the core has advanced through, in order."""
        self._squashed = np.concatenate([self._squashed, self._core.squashed.popleft()], dtype=TIMING)

    def entry_cycles(self, span: Span) -> Array:
        """For each of STRUCTURES, the squashed instructions' entries summed over the span's cycles."""
        totals = np.zeros(len(STRUCTURES), np.int64)
        self._squashed = self._squashed[self._squashed["commit"] > span.start]
        squashed = self._squashed[self._squashed["dispatch"] < span.stop]
        if len(squashed) == 0:
            return totals
        both = np.concatenate([squashed, span.timings], dtype=TIMING)
        for place, structure in enumerate(STRUCTURES):
            changes = np.concatenate([both["dispatch"], self._core.holdings(structure, both)[1]])
            edges = np.unique(changes.clip(span.start, span.stop))
            held = self._core.held_entries(structure, squashed, edges[:-1])
            free = self._core.free_entries(structure, span.timings, edges[:-1])
            totals[place] = np.minimum(held, free) @ np.diff(edges)
        return totals
