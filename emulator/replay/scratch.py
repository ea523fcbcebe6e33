"""Replays whose numbers are wanted and whose folders are not."""

import tempfile
from contextlib import closing
from pathlib import Path

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.runs.reader import Run
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.base.atomic import CLEAN_UPS
from monitor.base.progress import OnProgress, silent


def opened(name: str, options: Options, on_progress: OnProgress = silent) -> closing[Trace]:
    return closing(open_trace(name, options.seed, options.last_instruction, on_progress))


def scratch_run(trace: Trace, machine: Machine, options: Options, on_progress: OnProgress = silent) -> Run:
    """The run is in memory, and its path no longer exists."""
    replay, folder = Replay(trace, machine, options), tempfile.TemporaryDirectory(prefix="avfmon-")
    CLEAN_UPS.append(folder.cleanup)
    try:
        run = Run(replay.run(Path(folder.name), on_progress))
        _ = run.windows
    finally:
        folder.cleanup()
        CLEAN_UPS.remove(folder.cleanup)
    return run
