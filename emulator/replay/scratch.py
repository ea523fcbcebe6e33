"""Replays whose numbers are wanted and whose folders are not."""

from contextlib import closing

from emulator.machine import Machine
from emulator.replay.governed.replay import replay_of
from emulator.replay.options import Options
from emulator.runs.reader import Run
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.base.progress import OnProgress, silent


def opened(name: str, options: Options, on_progress: OnProgress = silent) -> closing[Trace]:
    return closing(open_trace(name, options.seed, options.last_instruction, on_progress))


def scratch_run(trace: Trace, machine: Machine, options: Options, on_progress: OnProgress = silent) -> Run:
    """The run is in memory, and its path no longer exists."""
    return replay_of(trace, machine, options).run_in_memory(on_progress)
