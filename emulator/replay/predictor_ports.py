"""The predictors that watch a replay, and the wires that bring them what hardware can see."""

from collections import deque
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from emulator.machine import Machine
from emulator.replay.calibrated import calibration_for
from emulator.replay.options import Options
from emulator.runs import columns
from emulator.runs.columns import Row
from emulator.workloads.trace import Trace
from monitor.avf.calibration.rates import Calibration
from monitor.base.errors import InputError
from monitor.base.instructions import INSTRUCTION, Block
from monitor.base.jit import Array
from monitor.base.signals import Broadcast, Process
from monitor.base.timeline import Span
from monitor.hardware.predictors.causes import CAUSES
from monitor.hardware.predictors.counters import read_counters
from monitor.hardware.predictors.losses import loss_warnings
from monitor.hardware.predictors.sampling import SamplingPredictor
from monitor.hardware.predictors.wiring import Commits, Hardware, Monitor, Wiring
from monitor.hardware.pvs import PvsRegisters
from monitor.hardware.sampler import Sampler


@dataclass(frozen=True)
class Built:
    monitor: Monitor
    registers: dict[str, dict[str, int]]  # by structure; empty where none were declared
    warnings: list[str]

    def state_bits(self) -> dict[str, int | None]:
        return {structure: sum(bits.values()) if bits else None for structure, bits in self.registers.items()}


def hardware_of(machine: Machine, calibration: Calibration | None = None) -> Hardware:
    return Hardware(machine.entries(), machine.monitor, machine.fields, calibration_for(machine, calibration))


def sampler_for(env: simpy.Environment, machine: Machine, trace: Trace, seed: int) -> Sampler:
    held_to_commit, sample_cycles = machine.core.loads_held_to_commit, machine.monitor.sample_cycles
    return Sampler(
        env, hardware_of(machine).entries, held_to_commit, sample_cycles, seed, trace.register_files
    )


def predictor_facts(predictors: Mapping[str, Built]) -> dict[str, Any]:
    """For the manifest."""
    return {
        "predictors": {name: list(built.registers) for name, built in predictors.items()},
        "calibrated_predictors": [
            name
            for name, built in predictors.items()
            if isinstance(built.monitor, SamplingPredictor) and built.monitor.is_graded
        ],
        "state_bits": {name: built.state_bits() for name, built in predictors.items()},
    }


class PredictorPorts:
    def __init__(
        self,
        env: simpy.Environment,
        machine: Machine,
        trace: Trace,
        options: Options,
        pvs: PvsRegisters,
        spans: Broadcast,
        predictors: Mapping[str, Built],
    ) -> None:
        self._built = predictors
        self._counters, self._commits = Broadcast(env), Broadcast(env)
        self._uncommitted: deque[Array] = deque()
        self._estimates: dict[str, simpy.Store] = {}  # by column
        self._causes: list[tuple[str, str, simpy.Store]] = []
        hardware, files = hardware_of(machine, options.calibration), trace.register_files
        for turn in range(options.seeds):
            sampler = sampler_for(env, machine, trace, options.seed + turn)
            wiring = Wiring(
                env, hardware, files, pvs, sampler.tap, self._counters.listen, self._commits.listen
            )
            self._connect(wiring, turn, options.explain)
            if turn == 0:
                self._tallies = wiring.tallies
            env.process(sampler.run(spans.listen()))
        if self._commits.is_heard:
            env.process(self._commit_port(spans.listen()))

    def _connect(self, wiring: Wiring, turn: int, explain: bool) -> None:
        for name, built in self._built.items():
            label = columns.with_seed(name, turn)
            for structure, estimates in built.monitor.connect(name, wiring).items():
                if self._estimates.setdefault(columns.estimate(label, structure), estimates) is not estimates:
                    raise InputError(f"the predictor {name} shares a column with another; rename it")
                if silent := wiring.sdc_estimates.get((name, structure)):
                    self._estimates[columns.sdc_estimate(label, structure)] = silent
            if explain and isinstance(built.monitor, SamplingPredictor):
                self._causes += [(label, *output) for output in built.monitor.explain(name, wiring).items()]

    def facts(self) -> dict[str, Any]:
        return predictor_facts(self._built)

    def warnings(self) -> list[str]:
        return [warning for built in self._built.values() for warning in built.warnings]

    def losses(self) -> list[str]:
        """Warnings of counters that have clipped, once the replay has ended."""
        return loss_warnings(self._tallies)

    def note(self, block: Block) -> None:
        """Each block that the core executes, before its spans."""
        if self._commits.is_heard:
            self._uncommitted.append(block.instructions)

    def close_window(self, window: Row) -> Generator[simpy.Event, Any, Row]:
        """A step of the recorder. `window` has the core's performance counters."""
        self._counters.send(read_counters(window))
        row: Row = {}
        for column, estimates in self._estimates.items():
            row[column] = yield estimates.get()
        for label, structure, causes in self._causes:
            amounts = yield causes.get()
            for place, cause in enumerate(CAUSES):
                row[columns.cause(label, structure, cause)] = (
                    None if amounts is None else float(amounts[place])
                )
        return row

    def _commit_port(self, spans: simpy.Store) -> Process:
        committed = 0
        while True:
            span: Span = yield spans.get()
            timings, parts = span.timings[span.committing()], [np.zeros(0, INSTRUCTION)]
            wanted = len(timings)
            while wanted:
                oldest = self._uncommitted.popleft()
                if len(oldest) > wanted:
                    self._uncommitted.appendleft(oldest[wanted:])
                parts.append(oldest[:wanted])
                wanted -= len(parts[-1])
            # As bytes, which NumPy joins many times faster than records.
            instructions = np.concatenate([part.view(np.uint8) for part in parts]).view(INSTRUCTION)
            self._commits.send(Commits(committed, instructions, timings))
            committed += len(timings)
