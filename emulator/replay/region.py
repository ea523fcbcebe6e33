"""The replay of one region. It stores nothing, and leaves heat to whoever knows the other regions."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

import simpy

from emulator.core.executed import Executed
from emulator.machine import Machine
from emulator.replay.calibrated import CalibratedAvf, calibration_for
from emulator.replay.execution import Execution
from emulator.replay.meters import Meters
from emulator.replay.options import Options
from emulator.replay.predictor_ports import Built, PredictorPorts
from emulator.runs.columns import Row
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.instructions import Block
from monitor.base.progress import silent
from monitor.base.signals import Process
from monitor.hardware.profile import Profile


class Replayed(NamedTuple):
    rows: list[Row]
    unknown: dict[str, float]
    mpki: dict[str, float]
    functions: dict[str, Any]
    cold_share: float | None
    warnings: list[str]


class _Environment(simpy.Environment):
    """Waiting processes hold blocks in reference cycles, which would pile up from region to region."""

    def __init__(self) -> None:
        super().__init__()
        self._generators: list[Any] = []

    def process(self, generator: Any) -> simpy.Process:
        self._generators.append(generator)
        return simpy.Process(self, generator)

    def close(self) -> None:
        for generator in self._generators:
            generator.close()


def replay_region(
    trace: Trace,
    machine: Machine,
    options: Options,
    profile: Profile,
    predictors: Mapping[str, Built],
    warming: Iterable[Block],
    blocks: Iterator[Analysed],
) -> Replayed:
    """`warming` trains the core first, and takes no time. `blocks` may not be empty."""
    env, rows = _Environment(), list[Row]()
    execution = Execution(env, trace, machine, profile)
    calibrated = CalibratedAvf(calibration_for(machine, options.calibration), machine, trace)
    meters = Meters(env, machine, trace, execution.wrong_path, calibrated=calibrated)
    software = execution.software
    wires = software.registers, meters.spans
    ports = PredictorPorts(env, machine, trace, options, *wires, predictors) if predictors else None

    def noted(executed: Iterable[Executed]) -> Iterator[Executed]:
        for step in executed:
            if ports:
                ports.note(step.block)
            yield step

    def recorder() -> Process:
        while True:
            counters, row = yield from meters.close_window()
            if ports:
                row |= yield from ports.close_window(counters)
            rows.append(row | software.close_window(int(env.now)))

    software.build(iter(()), silent)
    for block in warming:
        execution.train(block)
    execution.cold_start.begin()
    with closing(env), closing(execution.timeline(blocks)) as timeline:
        meters.follow(noted(timeline))
        env.process(recorder())
        env.run()
    execution.cold_start.look(cycles := int(env.now))
    truth, cold_share = meters.truth, execution.cold_start.share(cycles)
    losses = ports.losses() if ports else []
    return Replayed(rows, truth.unknown(), execution.mpki(), truth.functions(), cold_share, losses)
