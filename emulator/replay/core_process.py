"""The core as a SimPy process: it advances its kernel a block at a time and announces what happened."""

from collections.abc import Callable, Iterable, Iterator

import simpy

from emulator.core.executed import Executed
from emulator.core.recorded import RecordedCore
from emulator.core.settings import Microarchitecture
from emulator.core.trace_driven.core import Core
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.signals import Broadcast, Process
from monitor.base.timeline import Span


def core_for(trace: Trace, machine: Microarchitecture, logs_memory: bool = False) -> Core | RecordedCore:
    files = trace.register_files
    return (
        RecordedCore(machine, files, trace.name)
        if trace.is_timed
        else Core(machine, files, logs_memory=logs_memory)
    )


def execute(advance: Callable[[Block], Array], blocks: Iterable[Analysed]) -> Iterator[Executed]:
    for block, liveness in blocks:
        yield Executed(block, liveness, advance(block))


def core_process(
    env: simpy.Environment,
    executed: Iterable[Executed],
    window_cycles: int,
    spans: Broadcast,
    truth: simpy.Store,
    stops: Callable[[], Iterable[int]] = tuple,
) -> Process:
    """Listeners get each span in its last cycle. Only `truth` also gets the blocks and their deadness.

    After each step, `stops` gives the cycles that must pass before a governed core can time its next one.
    """
    instructions = 0

    def run_until(stop: int, timings: Array, last: bool) -> Process:
        while (start := int(env.now)) < stop:
            edge = min(stop, (start // window_cycles + 1) * window_cycles)
            ends_window = edge % window_cycles == 0 or (last and edge == stop)
            span = Span.cut(timings, instructions - len(timings), start, edge, ends_window)
            yield env.timeout(edge - 1 - start)
            spans.send(span)
            truth.put(span)
            yield env.timeout(1)

    for step in executed:
        instructions += len(step.block)
        truth.put(step)
        for stop in stops():
            yield from run_until(stop, step.timings, last=False)
        # Later instructions dispatch no earlier than this one, so every cycle before it is final.
        yield from run_until(int(step.timings["dispatch"][-1]), step.timings, last=False)
    yield from run_until(int(step.timings["commit"][-1]) + 1, step.timings, last=True)
