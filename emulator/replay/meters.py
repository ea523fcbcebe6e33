"""What is measured of one timeline: the core's performance counters, and apart from them the truth."""

from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

import simpy

from emulator.core.executed import Executed
from emulator.core.occupancy import NoWrongPath, OccupancyCounters, WrongPath
from emulator.machine import Machine
from emulator.replay.calibrated import CalibratedAvf
from emulator.replay.core_process import core_process
from emulator.replay.truth import Truth
from emulator.replay.wear import event_counters
from emulator.runs.columns import Row
from emulator.workloads.trace import Trace
from monitor.base.signals import Broadcast, Process


class Measured(NamedTuple):
    """One window."""

    counters: Row  # what hardware could count
    row: Row  # that, and the truth


class Meters:
    def __init__(
        self,
        env: simpy.Environment,
        machine: Machine,
        trace: Trace,
        wrong_path: WrongPath,
        activity: simpy.Store | None = None,
        part: Machine | None = None,
        calibrated: CalibratedAvf | None = None,
    ) -> None:
        """`activity` gets what wears the core. `part` is the machine as a hardware thread sees it."""
        self._env, self._window_cycles, self._wrong_path = env, machine.monitor.window_cycles, wrong_path
        self.spans, self._for_truth = Broadcast(env), simpy.Store(env)
        self.truth = Truth(machine, trace, NoWrongPath())
        events = Broadcast(env)
        self._events, self._occupancy, self._truth_rows = events.listen(), simpy.Store(env), simpy.Store(env)
        self.issues_each = 1  # 2 in a window of redundant execution
        env.process(
            event_counters(part or machine, self.spans.listen(), events, activity, lambda: self.issues_each)
        )
        counters = OccupancyCounters(machine.core, trace.register_files, wrong_path)
        env.process(self._count_occupancy(counters, self.spans.listen()))
        self._calibrated, self._exposures = calibrated, simpy.Store(env)
        env.process(
            self.truth.run(self._for_truth, self._truth_rows, self._exposures if calibrated else None)
        )

    def follow(self, executed: Iterable[Executed], stops: Callable[[], Iterable[int]] = tuple) -> None:
        """Starts the core's process."""
        noted = self._noted(executed)
        self._env.process(
            core_process(self._env, noted, self._window_cycles, self.spans, self._for_truth, stops)
        )

    def close_window(self) -> Generator[simpy.Event, Any, Measured]:
        """A step of whichever process records the windows."""
        events, truth = (yield self._events.get()), (yield self._truth_rows.get())
        occupancy = yield self._occupancy.get()
        row = events | truth | occupancy
        if self._calibrated:
            row |= self._calibrated.close_window(row, (yield self._exposures.get()))
        return Measured(events | occupancy, row)

    def _noted(self, executed: Iterable[Executed]) -> Iterator[Executed]:
        for step in executed:
            self._wrong_path.add(step.block)
            yield step

    def _count_occupancy(self, counters: OccupancyCounters, spans: simpy.Store) -> Process:
        while True:
            span = yield spans.get()
            counters.add(span)
            if span.ends_window:
                fractions = counters.read_and_clear()
                self._occupancy.put({f"{name}_occupancy": fraction for name, fraction in fractions.items()})
