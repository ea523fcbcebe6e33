"""A trace on a core that waits at the end of each window for the next one's controls."""

from collections.abc import Callable, Generator, Iterator
from pathlib import Path

import simpy

from emulator.core.executed import Executed
from emulator.core.trace_driven.filler import Filler
from emulator.core.trace_driven.pipeline import NEVER
from emulator.core.trace_driven.stopping import StoppingCore
from emulator.machine import Machine
from emulator.replay.execution import Execution
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed, split
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.hardware.governors.interface import Controls
from monitor.hardware.profile import Profile


def require_untimed(trace: Trace) -> None:
    if trace.is_timed:
        raise InputError(
            f"{trace.name}: its timing is recorded, so no governor can change it; "
            "use a trace without timing, as `avfmon capture` makes without --core executing"
        )


class GovernedExecution(Execution):
    """`controls` is asked for each window once, in order, when all earlier windows have been announced."""

    _core: StoppingCore
    wrong_path: Filler

    def __init__(
        self,
        env: simpy.Environment,
        trace: Trace,
        machine: Machine,
        pvs: float | Path | Profile | None,
        controls: Callable[[int], Controls],
    ) -> None:
        super().__init__(env, trace, machine, pvs)
        self._controls, self._own_ghz = controls, machine.chip.frequency_ghz
        self._window_cycles, self._stop = machine.monitor.window_cycles, 0
        self._next: Executed | None = None

    def timeline(self, blocks: Iterator[Analysed], caches: object = None) -> Generator[Executed, None, None]:
        """No step is dispatched in two windows. Between two steps the caller must go through `stops`."""
        self._events = self._timed(blocks)
        step: Executed | int | None = next(self._events)
        while isinstance(step, Executed):
            self.cold_start.note(step.timings)
            self.software.note(step)
            yield step
            step, self._next = self._next, None

    def stops(self) -> Iterator[int]:
        for event in self._events:
            if isinstance(event, Executed):
                self._next = event
                return
            yield event

    def _new_core(self, trace: Trace, machine: Machine) -> StoppingCore:
        return StoppingCore(machine, trace.register_files)

    def _timed(self, blocks: Iterator[Analysed]) -> Iterator[Executed | int]:
        """Steps, and between them the cycles at which the core stops."""
        # A timeline needs an instruction, so the first is timed even if whole windows pass before it.
        self._take_controls()
        first = next(blocks)
        head, *rest = split(first, 1) if len(first[0]) > 1 else (first,)
        timings = self._core.begin(head[0], NEVER)[1]
        yield Executed(*head, timings)
        yield from self._stops_until(int(timings["dispatch"][-1]))
        for source in (rest, blocks):
            for analysed in source:
                timings = yield from self._in_parts(analysed)
        yield from self._stops_until(int(timings["commit"][-1]))

    def _in_parts(self, analysed: Analysed) -> Generator[Executed | int, None, Array]:
        count, timings = self._core.begin(analysed[0], self._stop)
        while count < len(analysed[0]):
            if count:
                part, analysed = split(analysed, count)
                yield Executed(*part, timings)
            yield from self._stops_until(self._stop)
            count, timings = self._core.resume(self._stop)
        yield Executed(*analysed, timings)
        return timings

    def _stops_until(self, cycle: int) -> Iterator[int]:
        while self._stop <= cycle:
            yield self._stop
            self._take_controls()

    def _take_controls(self) -> None:
        controls = self._controls(self._stop // self._window_cycles)
        caps = controls.rob_entries, controls.iq_entries
        self._core.control(*caps, controls.redundant, controls.frequency_ghz / self._own_ghz)
        self.wrong_path.cap(*caps)
        self._stop += self._window_cycles
