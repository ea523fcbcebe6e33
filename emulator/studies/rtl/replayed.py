"""A replay's events as the core gave them, and what the model made of them."""

from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
import simpy

from emulator.machine import Machine
from emulator.replay.core_process import core_process
from emulator.replay.execution import Execution, read
from emulator.replay.options import Options
from emulator.replay.predictor_ports import sampler_for
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.base.jit import Array
from monitor.base.progress import OnProgress
from monitor.base.signals import Broadcast, Process
from monitor.base.timeline import TIMING, Span
from monitor.hardware.predictors.wiring import Wiring
from monitor.hardware.rtl.top import Rtl


@dataclass(frozen=True)
class Replayed:
    timings: Array  # of every instruction that was dispatched
    pvs_writes: list[
        tuple[int, int, int]
    ]  # the first cycle that sees it, the register's number, and the value
    windows: list[dict[str, float | None]]  # the model's estimates by structure, for whole windows
    warnings: list[str]


def replay(
    rtl: Rtl, trace: Trace, machine: Machine, options: Options, most_windows: int, on_progress: OnProgress
) -> Replayed:
    env, window_cycles = simpy.Environment(), machine.monitor.window_cycles
    execution, spans, unheard = Execution(env, trace, machine, options.pvs), Broadcast(env), Broadcast(env)
    pvs, sampler = execution.software.registers, sampler_for(env, machine, trace, rtl.seed)
    hardware = replace(rtl.hardware, settings=machine.monitor)
    wiring = Wiring(env, hardware, trace.register_files, pvs, sampler.tap, unheard.listen, unheard.listen)
    outputs = rtl.predictor.connect(rtl.name, wiring)
    outputs |= {f"{structure}_sdc": silent for (_, structure), silent in wiring.sdc_estimates.items()}
    env.process(sampler.run(spans.listen()))
    timings: list[Array] = []
    writes: list[tuple[int, int, int]] = []
    windows: list[dict[str, float | None]] = []

    def record(heard: simpy.Store) -> Process:
        held = [-1] * len(rtl.pvs_registers)
        while len(windows) < most_windows:
            span: Span = yield heard.get()
            timings.append(span.timings[span.timings["dispatch"] >= span.start])
            for number, register in enumerate(rtl.pvs_registers):
                values = pvs.contents(register, np.arange(span.start, span.stop))
                changes = np.flatnonzero(np.diff(values, prepend=held[number])).tolist()
                writes.extend((span.start + place, number, int(values[place])) for place in changes)
                held[number] = values[-1]
            if span.stop % window_cycles == 0:
                estimates = {}
                for name, output in outputs.items():
                    estimates[name] = yield output.get()
                windows.append(estimates)
            on_progress("replaying", len(windows), len(windows) / most_windows)

    with Analysis(trace, on_progress) as analysis:
        blocks = execution.warm_up(read(analysis, options, with_certain=False), options.warmup, on_progress)
        with closing(execution.timeline(blocks)) as executed:
            recorded = env.process(record(spans.listen()))
            ended = env.process(core_process(env, executed, window_cycles, spans, simpy.Store(env)))
            env.run(recorded | ended)
    return Replayed(np.concatenate(timings, dtype=TIMING), sorted(writes), windows, list(trace.warnings))
