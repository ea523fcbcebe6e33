"""How much of a replay may have gone into filling an empty cache."""

from functools import partial

from emulator.core.recorded import RecordedCore
from emulator.core.trace_driven.core import Core
from emulator.machine import Machine
from monitor.base.instructions import Block
from monitor.base.jit import Array

_FULL = 0.95  # of the last level's lines
_CYCLES_BETWEEN_LOOKS = 1 << 16


class ColdStart:
    """Stands in for the core's `advance`. Recorded timing tells nothing of the caches behind it."""

    def __init__(self, core: Core | RecordedCore, machine: Machine) -> None:
        memory = machine.memory
        self._advance = core.advance
        last = "llc" if memory.llc_kb else "l2"
        self._lines_held = partial(core.lines_held, last) if isinstance(core, Core) else None
        self._miss_cycles, self._lines = memory.last_level_miss_cycles, memory.entries(last)
        self._lines_before = self._lines_now = self._looked_at = 0

    def begin(self) -> None:
        """After the warm-up."""
        self._lines_before = self._lines_now = self._lines_held() if self._lines_held else 0

    def advance(self, block: Block) -> Array:
        timings = self._advance(block)
        self.note(timings)
        return timings

    def note(self, timings: Array) -> None:
        if (cycle := int(timings["commit"][-1])) >= self._looked_at + _CYCLES_BETWEEN_LOOKS:
            self.look(cycle)

    def look(self, cycle: int) -> None:
        if self._lines_held and not self._is_full():
            self._lines_now, self._looked_at = self._lines_held(), cycle

    def share(self, cycles: int) -> float | None:
        """Of these cycles, if each miss that filled an empty line stalled the core for a memory latency."""
        if not self._lines_held:
            return None
        # Work that overflows the cache misses when it repeats, too. What the start cost then shows as drift.
        if self._is_full() and self._looked_at <= cycles / 2:
            return 0.0
        return min(1.0, (self._lines_now - self._lines_before) * self._miss_cycles / cycles)

    def _is_full(self) -> bool:
        return bool(self._lines_now >= _FULL * self._lines)
