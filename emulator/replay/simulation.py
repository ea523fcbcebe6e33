"""One replay from start to finish: warm the core, start every process, and record each window."""

import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import simpy

from emulator.core.executed import Executed
from emulator.machine import Machine, as_recorded
from emulator.replay.cache_columns import RequestedCaches
from emulator.replay.calibrated import CalibratedAvf, calibration_for
from emulator.replay.execution import Execution, read
from emulator.replay.meters import Meters
from emulator.replay.options import Options
from emulator.replay.predictor_ports import Built, PredictorPorts
from emulator.replay.steering import Steering, Stopped
from emulator.replay.wear import Wear
from emulator.runs.columns import Row
from emulator.runs.reader import Run
from emulator.runs.writer import RunWriter
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.atomic import CLEAN_UPS
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress, silent
from monitor.base.signals import Process


def machine_for(trace: Trace, machine: Machine) -> tuple[Machine, list[str]]:
    """With the core that the trace was timed on, if any, and a warning if that is another."""
    if not trace.recorded_machine:
        return machine, []
    machine, overruled = as_recorded(machine, trace.recorded_machine, trace.name)
    warning = (
        f"The trace has its own core's timing, so it runs with that core's {', '.join(overruled)}. "
        "For another core, capture the program again."
    )
    return machine, [warning] if overruled else []


class Reading(NamedTuple):
    """Of a trace that another reads for the replay."""

    blocks: Iterator[Analysed]
    analysis: Analysis
    check_so_far: Callable[[], list[str]]


class Simulation:
    """Whatever is wrong with the settings is raised on construction, before anything is stored."""

    def __init__(
        self, trace: Trace, machine: Machine, options: Options, predictors: Mapping[str, Built]
    ) -> None:
        machine, overruled = machine_for(trace, machine)
        self._warnings = [*trace.warnings, *overruled]
        self._trace, self._machine, self._options = trace, machine, options
        self._check_so_far: Callable[[], list[str]] = trace.check_so_far
        self.folder: Path | None = None
        self._on_progress: OnProgress = silent
        self._instructions_read = 0
        self._progress: dict[str, Any] = {
            "warnings": self._warnings,
            "fraction_done": 0.0,
            "trace_instructions": None,
        }

        env = self._env = simpy.Environment()
        self._caches = RequestedCaches(machine, trace, options)
        self._execution = execution = self._new_execution(env)
        self._software, activity, self._wear_rows = execution.software, simpy.Store(env), simpy.Store(env)
        self._calibrated = CalibratedAvf(calibration_for(machine, options.calibration), machine, trace)
        self._meters = Meters(
            env, machine, trace, execution.wrong_path, activity, calibrated=self._calibrated
        )
        self._truth = self._meters.truth
        self._wear = Wear(machine, options.continues, options.time_scale)
        env.process(self._wear.run(activity, self._wear_rows))
        self._predictors = PredictorPorts(
            env, machine, trace, options, self._software.registers, self._meters.spans, predictors
        )
        self._warnings += self._predictors.warnings() + self._wear.warnings

    def run(self, runs: Path, on_progress: OnProgress = silent, reading: Reading | None = None) -> Path:
        """Store the run in a new folder under `runs`, and return that folder, also if it is asked to stop."""
        self._on_progress, options = on_progress, self._options
        if reading:
            self._check_so_far = reading.check_so_far
            return self._replay(reading.blocks, reading.analysis, runs)
        with Analysis(self._trace, on_progress) as analysis:
            if options.pvf:
                analysis.reuse(options.pvf)
            return self._replay(read(analysis, options), analysis, runs)

    def _new_execution(self, env: simpy.Environment) -> Execution:
        return Execution(env, self._trace, self._machine, self._options.pvs, bool(self._caches.names))

    def _replay(self, blocks: Iterator[Analysed], analysis: Analysis, runs: Path) -> Path:
        options = self._options
        blocks = self._execution.warm_up(blocks, options.warmup, self._on_progress, self._note)
        with (
            suppress(Stopped),
            RunWriter(runs, self._manifest(analysis)) as writer,
            self._caches.history(writer.folder) as history,
            closing(self._execution.timeline(blocks, history)) as timeline,
        ):
            self.folder = writer.folder
            self._steering = Steering(writer.folder, options.pace_windows_per_s)
            self._meters.follow(self._noted(timeline), self._execution.stops)
            self._env.process(self._recorder(writer))
            self._env.run()
            if history:
                self._warnings += history.warnings
                writer.add_structures(*self._caches.analysed(history, self._on_progress))
            writer.update(**self._last_facts())
        return writer.folder

    def run_in_memory(self, on_progress: OnProgress = silent, reading: Reading | None = None) -> Run:
        """For a run whose numbers are wanted and whose folder is not. Its path no longer exists."""
        folder = tempfile.TemporaryDirectory(prefix="avfmon-")
        CLEAN_UPS.append(folder.cleanup)
        try:
            run = Run(self.run(Path(folder.name), on_progress, reading))
            _ = run.windows
        finally:
            folder.cleanup()
            CLEAN_UPS.remove(folder.cleanup)
        return run

    def _noted(self, executed: Iterable[Executed]) -> Iterator[Executed]:
        for step in executed:
            self._steering.obey()
            self._note(step.block)
            self._predictors.note(step.block)
            yield step

    def _note(self, block: Block) -> None:
        self._instructions_read += len(block)
        self._progress["fraction_done"] = block.fraction_read
        if block.next_pc == 0 and self._progress["trace_instructions"] is None:
            self._progress["trace_instructions"] = self._instructions_read
        self._warnings += [warning for warning in block.warnings if warning not in self._warnings]
        self._on_progress("replaying", self._instructions_read, block.fraction_read)

    def _recorder(self, writer: RunWriter) -> Process:
        cycles = 0
        for window in itertools.count():
            counters, row = yield from self._meters.close_window()
            row |= yield self._wear_rows.get()
            row |= yield from self._predictors.close_window(counters)
            row |= self._software.close_window(int(self._env.now))
            row = self._close_window(row, counters)
            writer.add_functions(window, self._truth.window_functions.popleft())
            cycles += int(row["cycles"] or 0)
            writer.add(row, **self._so_far(cycles), functions=self._truth.functions())
            self._steering.end_window()

    def _close_window(self, row: Row, counters: Row) -> Row:
        """The row as it is to be stored."""
        return row

    def _so_far(self, cycles: int, has_ended: bool = False) -> dict[str, Any]:
        heat = self._wear.so_far(self._execution.cold_start.share(cycles), has_ended)
        return {**self._progress, **heat, "unknown": self._truth.unknown(), "mpki": self._execution.mpki()}

    def _last_facts(self) -> dict[str, Any]:
        options, cycles = self._options, int(self._env.now)
        replayed, wanted = self._instructions_read - options.warmup, options.instructions
        if wanted and replayed < wanted:
            self._warnings.append(
                f"The trace ended after {replayed:,} of the {wanted:,} instructions asked for."
            )
        self._warnings += self._check_so_far() + self._software.warnings()
        self._execution.cold_start.look(cycles)
        facts = self._so_far(cycles, has_ended=True) | self._wear.facts()
        return facts | {"predictor_warnings": self._predictors.losses(), "trace": self._trace_facts()}

    def _trace_facts(self) -> dict[str, Any]:
        return {"name": self._trace.name, "format": self._trace.format, **self._trace.identity()}

    def _manifest(self, analysis: Analysis) -> dict[str, Any]:
        options, pvf = self._options, analysis.pvf
        return {
            "trace": self._trace_facts(),
            "deadness": self._trace.deadness,
            "pvf": {"path": str(options.pvf), "granularity_bytes": pvf.granularity_bytes}
            if pvf and options.pvf
            else None,
            "seed": options.seed,
            "warmup": options.warmup,
            "instruction_limit": options.instructions,
            "repeat": options.repeat,
            "pace_windows_per_s": options.pace_windows_per_s,
            "pvs": self._software.facts(),
            **self._predictors.facts(),
            **self._wear.facts(),
            **self._truth.facts(),
            **self._caches.facts(),
            "calibration": self._calibrated.facts(),
            "machine": self._machine.model_dump(),
            **({"machine_file": options.machine_file} if options.machine_file else {}),
            "functions": {},
            **self._progress,
        }
