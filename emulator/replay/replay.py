"""One replay from start to finish: warm the core, start every process, and record each window."""

import itertools
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import simpy

from emulator.core.core import Core
from emulator.machine import Machine
from emulator.prefetch import prefetch
from emulator.readers.trace import Trace
from emulator.replay.core_process import Executed, core_process, execute
from emulator.replay.feed import Analysed, OnProgress, feed
from emulator.replay.options import Options
from emulator.replay.truth import Truth
from emulator.replay.wear import Wear, event_counters
from emulator.runs import columns
from emulator.runs.columns import Row
from emulator.runs.writer import RunWriter
from monitor.avf import predictors
from monitor.avf.profile import TRAINING_INSTRUCTIONS, profile
from monitor.avf.pvs import PvsRegisters, PvsValues, pvs_writer
from monitor.avf.sampler import Sampler
from monitor.errors import InputError
from monitor.instructions import Block
from monitor.signals import Broadcast, Process


class Replay:
    """Whatever is wrong with the settings is raised on construction, before anything is stored."""

    def __init__(self, trace: Trace, machine: Machine, options: Options) -> None:
        self._trace, self._machine, self._options = trace, machine, options
        self.folder: Path | None = None
        self._on_progress: OnProgress | None = None
        self._core = Core(machine, trace.register_files)
        self._warnings = list(trace.warnings)
        self._instructions_read = 0
        self._progress: dict[str, Any] = {
            "warnings": self._warnings,
            "fraction_done": 0.0,
            "trace_instructions": None,
        }

        env = self._env = simpy.Environment()
        self._spans, self._for_truth = Broadcast(env), simpy.Store(env)
        counts, truth, wear = Broadcast(env), simpy.Store(env), simpy.Store(env)
        self._row_parts = (counts.listen(), truth, wear)
        env.process(event_counters(machine, self._spans.listen(), counts))
        env.process(Truth(machine, trace).run(self._for_truth, truth))
        env.process(Wear(machine).run(counts.listen(), wear))

        self._pvs = PvsRegisters()
        held_to_commit = machine.core.ldb_release == "commit"
        sampler = Sampler(env, machine.entries(), held_to_commit, machine.monitor.sample_cycles, options.seed)
        wiring = predictors.Wiring(env, machine.monitor, machine.fields, self._pvs, sampler.tap)
        chosen = predictors.choose(options.predictors)
        self._estimates = {name: predictor.connect(name, wiring) for name, predictor in chosen.items()}
        env.process(sampler.run(self._spans.listen()))

    def run(self, runs: Path, on_progress: OnProgress | None = None) -> Path:
        """Store the run in a new folder under `runs`, and return that folder."""
        self._on_progress = on_progress
        with closing(prefetch(feed(self._trace, self._options))) as source:
            pvs, trained_on, blocks = self._choose_pvs(source)
            blocks = self._warm_up(blocks)
            with (
                RunWriter(runs, self._manifest(pvs, trained_on)) as writer,
                closing(prefetch(execute(self._core, blocks))) as executed,
            ):
                self.folder = writer.folder
                env, window_cycles = self._env, self._machine.monitor.window_cycles
                steps = self._noted(executed)
                env.process(pvs_writer(env, self._pvs, [(0, pvs)]))
                env.process(core_process(env, steps, window_cycles, self._spans, self._for_truth))
                env.process(self._recorder(writer))
                env.run()
                replayed, wanted = self._instructions_read - self._options.warmup, self._options.instructions
                if wanted and replayed < wanted:
                    self._warnings.append(
                        f"The trace ended after {replayed:,} of the {wanted:,} instructions asked for."
                    )
                writer.update(**self._progress, trace=self._trace_facts())
        return writer.folder

    def _choose_pvs(self, blocks: Iterator[Analysed]) -> tuple[PvsValues, int, Iterator[Analysed]]:
        """The values, the number of instructions they were trained on, and all blocks again."""
        if self._options.pvs is not None or self._trace.deadness == "none":
            fraction = 1.0 if self._options.pvs is None else float(self._options.pvs)
            return PvsValues(fraction, fraction, fraction), 0, blocks
        training, count = [], 0
        for block, liveness in blocks:
            assert liveness
            training.append((block, liveness))
            if (count := count + len(block)) >= TRAINING_INSTRUCTIONS:
                break
        return profile(training, self._trace.register_files), count, itertools.chain(training, blocks)

    def _warm_up(self, blocks: Iterator[Analysed]) -> Iterator[Analysed]:
        for block, liveness in blocks:
            if self._instructions_read >= self._options.warmup:
                return itertools.chain([(block, liveness)], blocks)
            self._core.warm_up(block)
            self._note(block)
        raise InputError(
            f"{self._trace.name}: the warm-up of {self._options.warmup:,} instructions leaves none "
            f"of its {self._instructions_read:,} to replay"
        )

    def _noted(self, executed: Iterable[Executed]) -> Iterator[Executed]:
        for step in executed:
            self._note(step.block)
            yield step

    def _note(self, block: Block) -> None:
        self._instructions_read += len(block)
        self._progress["fraction_done"] = block.fraction_read
        if block.next_pc == 0 and self._progress["trace_instructions"] is None:
            self._progress["trace_instructions"] = self._instructions_read
        self._warnings += [warning for warning in block.warnings if warning not in self._warnings]
        if self._on_progress:
            self._on_progress(self._instructions_read, block.fraction_read)

    def _recorder(self, writer: RunWriter) -> Process:
        pace, due = self._options.pace_windows_per_s, time.monotonic()
        while True:
            row: Row = {}
            for part in self._row_parts:
                row |= yield part.get()
            for name, structures in self._estimates.items():
                for structure, estimates in structures.items():
                    row[columns.estimate(name, structure)] = yield estimates.get()
            row |= {f"pvs_{name}": value for name, value in self._pvs.read()._asdict().items()}
            writer.add(row, **self._progress)
            if pace:
                due = max(due + 1 / pace, time.monotonic())
                time.sleep(max(0.0, due - time.monotonic()))

    def _trace_facts(self) -> dict[str, Any]:
        return {"name": self._trace.name, "format": self._trace.format, **self._trace.identity()}

    def _manifest(self, pvs: PvsValues, trained_on: int) -> dict[str, Any]:
        options = self._options
        return {
            "trace": self._trace_facts(),
            "deadness": self._trace.deadness,
            "seed": options.seed,
            "warmup": options.warmup,
            "instruction_limit": options.instructions,
            "repeat": options.repeat,
            "pvs": {**pvs._asdict(), "trained_on_instructions": trained_on},
            "predictors": {name: list(structures) for name, structures in self._estimates.items()},
            "machine": self._machine.model_dump(),
            **self._progress,
        }
