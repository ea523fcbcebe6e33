"""One replay from start to finish: warm the core, start every process, and record each window."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import simpy

from emulator.core.executed import Executed
from emulator.core.recorded import RecordedCore, RecordedFiller
from emulator.core.trace_driven.filler import Filler
from emulator.machine import Machine, as_recorded
from emulator.replay.cold_start import ColdStart
from emulator.replay.core_process import core_for, core_process, execute
from emulator.replay.feed import after_warm_up, feed
from emulator.replay.options import Options
from emulator.replay.predictor_ports import Built, PredictorPorts
from emulator.replay.software import Software
from emulator.replay.steering import Steering, Stopped
from emulator.replay.truth import Truth
from emulator.replay.wear import Wear, event_counters
from emulator.runs.columns import Row
from emulator.runs.reader import Run
from emulator.runs.writer import RunWriter
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.base.atomic import CLEAN_UPS
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress, silent
from monitor.base.read_ahead import abandon, read_ahead
from monitor.base.signals import Broadcast, Process


def machine_for(trace: Trace, machine: Machine) -> tuple[Machine, list[str]]:
    """With the core that the trace was timed on, if any, and a warning if that overrules the user."""
    if not trace.recorded_machine:
        return machine, []
    machine, overruled = as_recorded(machine, trace.recorded_machine, trace.name)
    warning = (
        f"The trace has its own core's timing, so its {', '.join(overruled)} stayed as it was. "
        "To change the core, capture the program again with these settings."
    )
    return machine, [warning] if overruled else []


class Simulation:
    """Whatever is wrong with the settings is raised on construction, before anything is stored."""

    def __init__(
        self, trace: Trace, machine: Machine, options: Options, predictors: Mapping[str, Built]
    ) -> None:
        machine, overruled = machine_for(trace, machine)
        self._warnings = [*trace.warnings, *overruled]
        self._trace, self._machine, self._options = trace, machine, options
        self.folder: Path | None = None
        self._on_progress: OnProgress = silent
        self._instructions_read = 0
        self._progress: dict[str, Any] = {
            "warnings": self._warnings,
            "fraction_done": 0.0,
            "trace_instructions": None,
        }

        files = trace.register_files
        self._core = core = core_for(trace, machine)
        wrong_path = RecordedFiller(core) if isinstance(core, RecordedCore) else Filler(machine.core, files)
        self._truth, self._cold_start = Truth(machine, trace, wrong_path), ColdStart(core, machine)

        env = self._env = simpy.Environment()
        self._spans, self._for_truth = Broadcast(env), simpy.Store(env)
        counts, pieces, truth, wear = Broadcast(env), simpy.Store(env), simpy.Store(env), simpy.Store(env)
        self._row_parts = (counts.listen(), truth, wear)
        env.process(event_counters(machine, self._spans.listen(), counts, pieces))
        env.process(self._truth.run(self._for_truth, truth))
        self._wear = Wear(machine, options.continues, options.time_scale)
        env.process(self._wear.run(pieces, wear))

        self._software = Software(env, trace, options.pvs, machine.monitor.window_cycles)
        self._predictors = PredictorPorts(
            env, machine, trace, options, self._software.registers, self._spans, predictors
        )
        self._warnings += self._predictors.warnings() + self._wear.warnings

    def run(self, runs: Path, on_progress: OnProgress = silent) -> Path:
        """Store the run in a new folder under `runs`, and return that folder, also if it is asked to stop."""
        self._on_progress, options = on_progress, self._options
        with Analysis(self._trace, on_progress) as analysis:
            if options.pvf:
                analysis.reuse(options.pvf)
            source = read_ahead(feed(analysis.blocks_with_certain, options))
            analysis.callback(abandon, source)
            blocks = self._software.build(source, on_progress)
            trainees = self._core.warm_up, self._software.warm_up, self._note
            blocks = after_warm_up(blocks, options.warmup, self._trace.name, *trainees)
            self._cold_start.begin()
            with (
                suppress(Stopped),
                RunWriter(runs, self._manifest(analysis)) as writer,
                closing(read_ahead(execute(self._cold_start.advance, blocks))) as executed,
            ):
                self.folder = writer.folder
                self._steering = Steering(writer.folder, options.pace_windows_per_s)
                env, window_cycles = self._env, self._machine.monitor.window_cycles
                env.process(
                    core_process(env, self._noted(executed), window_cycles, self._spans, self._for_truth)
                )
                env.process(self._recorder(writer))
                env.run()
                replayed, wanted = self._instructions_read - options.warmup, options.instructions
                if wanted and replayed < wanted:
                    self._warnings.append(
                        f"The trace ended after {replayed:,} of the {wanted:,} instructions asked for."
                    )
                self._warnings += self._trace.check_so_far() + self._software.warnings()
                self._cold_start.look(int(env.now))
                facts = self._so_far(int(env.now), has_ended=True) | self._wear.facts()
                writer.update(
                    **facts, predictor_warnings=self._predictors.losses(), trace=self._trace_facts()
                )
        return writer.folder

    def run_in_memory(self, on_progress: OnProgress = silent) -> Run:
        """For a run whose numbers are wanted and whose folder is not. Its path no longer exists."""
        folder = tempfile.TemporaryDirectory(prefix="avfmon-")
        CLEAN_UPS.append(folder.cleanup)
        try:
            run = Run(self.run(Path(folder.name), on_progress))
            _ = run.windows
        finally:
            folder.cleanup()
            CLEAN_UPS.remove(folder.cleanup)
        return run

    def _noted(self, executed: Iterable[Executed]) -> Iterator[Executed]:
        for step in executed:
            self._steering.obey()
            self._note(step.block)
            self._software.note(step)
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
            row: Row = {}
            for part in self._row_parts:
                row |= yield part.get()
            row |= yield from self._predictors.close_window(row)
            row |= self._software.close_window(int(self._env.now))
            writer.add_functions(window, self._truth.window_functions.popleft())
            cycles += int(row["cycles"] or 0)
            writer.add(row, **self._so_far(cycles), functions=self._truth.functions())
            self._steering.end_window()

    def _so_far(self, cycles: int, has_ended: bool = False) -> dict[str, Any]:
        heat = self._wear.so_far(self._cold_start.share(cycles), has_ended)
        return {**self._progress, **heat, "unknown": self._truth.unknown()}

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
            "machine": self._machine.model_dump(),
            "functions": {},
            **self._progress,
        }
