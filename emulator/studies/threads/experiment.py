"""The replays behind a study: the first two traces together, the first three and so on, and each alone."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

from emulator.core.multithreaded.classes import PRIVATE
from emulator.core.multithreaded.partitioning import MOST_THREADS
from emulator.studies.threads.replay import Replayed, Setup, replay_threads
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress

_LEAST_OVERLAP = 0.75


@dataclass(frozen=True)
class Trial:
    """The same instructions, as hardware threads and as plain runs in turn."""

    together: Replayed
    alone: list[Replayed]

    @property
    def cycles_in_turn(self) -> int:
        return sum(replayed.cycles for replayed in self.alone)

    @property
    def speedup(self) -> float:
        return self.cycles_in_turn / self.together.cycles

    @property
    def overlap(self) -> float:
        """The share of the time in which every thread is running."""
        return min(thread.cycles for thread in self.together.threads) / self.together.cycles

    def report(self, setup: Setup) -> dict[str, Any]:
        together = self.together
        instructions = sum(thread.instructions for thread in together.threads)
        return {
            "instructions": instructions,
            "cycles": together.cycles,
            "ipc": instructions / together.cycles,
            "cycles_in_turn": self.cycles_in_turn,
            "speedup": self.speedup,
            "overlap": self.overlap,
            "structures": {name: self._structure(name, setup) for name in together.structures},
            "traces": [
                {
                    "trace": thread.trace,
                    "deadness": thread.deadness,
                    "instructions": thread.instructions,
                    "cycles": thread.cycles,
                    "ipc": thread.instructions / thread.cycles,
                    "ipc_alone": thread.instructions / alone.cycles,
                    "mispredictions": thread.mispredictions,
                    "mispredictions_alone": alone.threads[0].mispredictions,
                    "avf": thread.avf,
                }
                for thread, alone in zip(together.threads, self.alone, strict=True)
            ],
        }

    def _structure(self, name: str, setup: Setup) -> dict[str, Any]:
        measures = self.together.structures[name]
        in_turn = (
            sum(alone.structures[name]["avf"] * alone.cycles for alone in self.alone) / self.cycles_in_turn
        )
        copies = len(self.alone) if setup.classes[name] == PRIVATE else 1
        per_job = copies * measures["avf"] / in_turn / self.speedup if in_turn else None
        return {**measures, "avf_in_turn": in_turn, "soft_errors_per_job": per_job}


def run_trials(names: Sequence[str], threads: int, setup: Setup, on_progress: OnProgress) -> list[Trial]:
    """For 1 to `threads` threads. Traces are used again if there are too few."""
    if threads > MOST_THREADS:
        raise InputError(f"a replay takes at most {MOST_THREADS} hardware threads, not {threads}")
    if len(names) > threads:
        raise InputError(f"--max-threads {threads} leaves some of the {len(names)} traces without a thread")
    names = [names[thread % len(names)] for thread in range(threads)]
    alone: dict[tuple[str, int], Replayed] = {}  # by trace and instructions
    trials: list[Trial] = []
    for count in range(threads, 0, -1):  # the most threads first, as they find out whatever is wrong
        is_known = count == 1 and trials and not setup.until_first
        together = trials[0].alone[0] if is_known else _replay(names[:count], setup, on_progress)
        parts = [(name, thread.instructions) for name, thread in zip(names, together.threads, strict=False)]
        for name, length in parts:
            if (name, length) not in alone:
                alone[name, length] = together if count == 1 else _replay([name], setup, on_progress, length)
        trials.append(Trial(together, [alone[part] for part in parts]))
    return trials[::-1]


def warnings_of(trials: Sequence[Trial], setup: Setup) -> list[str]:
    last, wanted = trials[-1], setup.options.instructions
    warnings = [f"{thread.trace}: {text}" for thread in last.together.threads for text in thread.warnings]
    warnings += [
        f"{thread.trace}: It ended after {thread.instructions:,} of the {wanted:,} instructions asked for."
        for thread in last.together.threads
        if wanted and thread.instructions < wanted and not setup.until_first
    ]
    least = min(trials, key=lambda trial: trial.overlap)
    if least.overlap < _LEAST_OVERLAP and not setup.until_first:
        warnings.append(
            f"With {len(least.alone)} threads, all run together for only {least.overlap:.0%} of the time, as "
            "some traces end early. --until first measures only that part."
        )
    return list(dict.fromkeys(warnings))


def _replay(
    names: Sequence[str], setup: Setup, on_progress: OnProgress, cut_to: int | None = None
) -> Replayed:
    stage = f"{len(names)} threads" if len(names) > 1 else f"{names[0].rpartition('/')[2][:24]} alone"
    read, fractions = 0, [0.0] * len(names)

    def on_block(thread: int, block: Block) -> None:
        nonlocal read
        read, fractions[thread] = read + len(block), block.fraction_read or 0.0
        on_progress(stage, read, max(fractions) if setup.until_first else sum(fractions) / len(names))

    with ExitStack() as stack:
        traces = [stack.enter_context(closing(_open(name, setup, on_progress))) for name in names]
        if cut_to:
            setup = replace(setup, options=replace(setup.options, instructions=cut_to))
        return replay_threads(traces, setup, on_block)


def _open(name: str, setup: Setup, on_progress: OnProgress) -> Trace:
    trace = open_trace(name, setup.options.seed, setup.options.last_instruction, on_progress)
    if not trace.can_repeat:
        trace.close()
        raise InputError(
            f"{trace.name}: each trace is replayed several times, so save this stream to a file first"
        )
    return trace
