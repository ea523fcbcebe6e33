"""One replay of several traces as hardware threads. Each thread is measured by a plain replay's processes."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from operator import itemgetter
from threading import Event
from typing import Any

import numpy as np
import simpy

from emulator.core.multithreaded.classes import PRIVATE
from emulator.core.multithreaded.core import ThreadedCore
from emulator.core.occupancy import NoWrongPath
from emulator.machine import Machine
from emulator.replay.feed import feed, nothing_after_warm_up
from emulator.replay.meters import Meters
from emulator.replay.options import Options
from emulator.runs.columns import STRUCTURES
from emulator.studies.threads.models.load import Load
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.instructions import Block
from monitor.base.read_ahead import read_ahead
from monitor.base.signals import Process
from monitor.thermal.settings import UNITS

MEASURES = ("occupancy", "committed_occupancy", "hvf", "avf")


@dataclass(frozen=True)
class Setup:
    machine: Machine
    classes: Mapping[str, str]
    options: Options
    policy: str = "icount"
    until_first: bool = False


@dataclass(frozen=True)
class Thread:
    trace: str
    deadness: str
    instructions: int
    cycles: int  # up to its last commit
    mispredictions: int
    avf: dict[str, float]  # its part of each structure's
    warnings: list[str]


@dataclass(frozen=True)
class Replayed:
    threads: list[Thread]
    structures: dict[str, dict[str, float]]  # fractions of all entries, in all copies, over all cycles
    load: Load

    @property
    def cycles(self) -> int:
        return max(thread.cycles for thread in self.threads)


def replay_threads(traces: Sequence[Trace], setup: Setup, on_block: Callable[[int, Block], None]) -> Replayed:
    """`on_block` hears of each block that a thread reads."""
    core = ThreadedCore(
        setup.machine, setup.classes, [trace.register_files for trace in traces], setup.policy
    )
    env = simpy.Environment()
    totals = [_Totals(env, setup, core.part, trace) for trace in traces]
    with ExitStack() as stack:
        sources, readers, is_over = [], [], Event()
        for thread, (trace, total) in enumerate(zip(traces, totals, strict=True)):
            analysis = stack.enter_context(Analysis(trace))
            wanted = itertools.takewhile(
                lambda _: not is_over.is_set(), feed(analysis.blocks_with_certain, setup.options)
            )
            readers.append(stack.enter_context(closing(read_ahead(wanted))))
            sources.append(_noted(readers[-1], thread, total.warnings, on_block))
        sources = _warm_up(core, traces, sources, setup.options.warmup)
        for total, timeline in zip(totals, core.timelines(sources, setup.until_first), strict=True):
            total.meters.follow(timeline)
        env.run()
        is_over.set()
        for reader, total in zip(readers, totals, strict=True):
            deque(reader, maxlen=0)  # until its thread has let go of the trace
            total.warnings += total.trace.check_so_far()
    return _gather(totals, core.filler_entry_cycles(), setup)


def _noted(
    blocks: Iterator[Analysed], thread: int, warnings: list[str], on_block: Callable[[int, Block], None]
) -> Iterator[Analysed]:
    for block, liveness in blocks:
        warnings += [warning for warning in block.warnings if warning not in warnings]
        on_block(thread, block)
        yield replace(block, details=None), liveness  # AVF by function is not wanted


def _warm_up(
    core: ThreadedCore[Machine], traces: Sequence[Trace], sources: list[Iterator[Analysed]], instructions: int
) -> list[Iterator[Analysed]]:
    """Threads take turns, a block each. Returns the blocks that are left."""
    read = [0] * len(sources)
    left: dict[int, Iterator[Analysed]] = {}
    while len(left) < len(sources):
        for thread in (thread for thread in range(len(sources)) if thread not in left):
            if (analysed := next(sources[thread], None)) is None:
                raise nothing_after_warm_up(traces[thread].name, instructions, read[thread])
            if read[thread] < instructions:
                core.warm_up(thread, analysed[0])
                read[thread] += len(analysed[0])
            else:
                left[thread] = itertools.chain([analysed], sources[thread])
    return [left[thread] for thread in range(len(sources))]


class _Totals:
    """One thread's counts and exposure, summed over its windows."""

    def __init__(self, env: simpy.Environment, setup: Setup, part: Machine, trace: Trace) -> None:
        self.trace, self.warnings = trace, list(trace.warnings)
        if trace.is_timed:
            self.warnings.append("Its recorded timing is set aside, as the core times every thread itself.")
        self.counts: Counter[str] = Counter()
        self.fraction_cycles = np.zeros((len(STRUCTURES), len(MEASURES)))
        self.window_cycles: list[int] = []
        self.activities: list[list[float]] = []
        # The wrong path depends on all threads, so the core counts it.
        self.meters = Meters(env, setup.machine, trace, NoWrongPath(), part=part)
        env.process(self._record())

    def _record(self) -> Process:
        while True:
            row: dict[str, Any] = (yield from self.meters.close_window()).row
            self.counts.update({key: row[key] for key in ("instructions", "cycles", "mispredictions")})
            fractions = [[row[f"{structure}_{measure}"] for measure in MEASURES] for structure in STRUCTURES]
            self.fraction_cycles += np.array(fractions) * row["cycles"]
            self.window_cycles.append(row["cycles"])
            self.activities.append([row[f"{unit}_activity"] for unit in UNITS])


def _gather(totals: list[_Totals], filler_entry_cycles: dict[str, int], setup: Setup) -> Replayed:
    cycles = np.array(max(totals, key=lambda total: total.counts["cycles"]).window_cycles, float)
    demand = np.zeros((len(cycles), len(totals), len(UNITS)))
    copies = [[len(totals) if setup.classes[structure] == PRIVATE else 1] for structure in STRUCTURES]
    copy_cycles, threads = cycles.sum() * np.array(copies), []
    for place, total in enumerate(totals):
        windows, counts = len(total.window_cycles), total.counts
        demand[:windows, place] = total.activities * (total.window_cycles / cycles[:windows])[:, None]
        avf = (total.fraction_cycles / copy_cycles)[:, MEASURES.index("avf")].tolist()
        threads.append(
            Thread(
                total.trace.name,
                total.trace.deadness,
                counts["instructions"],
                counts["cycles"],
                counts["mispredictions"],
                dict(zip(STRUCTURES, avf, strict=True)),
                total.warnings,
            )
        )
    fraction_cycles = np.sum([total.fraction_cycles for total in totals], axis=0)
    fraction_cycles[:, MEASURES.index("occupancy")] += [
        filler_entry_cycles[structure] / setup.machine.entries()[structure] for structure in STRUCTURES
    ]
    fractions = (fraction_cycles / copy_cycles).tolist()
    structures = {
        structure: dict(zip(MEASURES, row, strict=True))
        for structure, row in zip(STRUCTURES, fractions, strict=True)
    }
    unknown_cycles = sum(
        np.array(itemgetter(*STRUCTURES)(total.meters.truth.unknown())) * total.counts["cycles"]
        for total in totals
    )
    for measures, unknown in zip(structures.values(), unknown_cycles / copy_cycles[:, 0], strict=True):
        measures["unknown"] = float(unknown)
    return Replayed(threads, structures, Load(cycles, demand))
