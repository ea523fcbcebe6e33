"""From a training trace to a profile file."""

from collections.abc import Iterator
from typing import BinaryIO

from emulator.workloads.analysis import Analysis
from emulator.workloads.files.profile_file import profile_text
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.progress import OnProgress, reported
from monitor.hardware import profiler
from monitor.hardware.profile import THRESHOLD


def write_profile(
    trace: Trace,
    file: BinaryIO,
    on_progress: OnProgress,
    threshold: float | None = None,
    shortest: int | None = None,
) -> profiler.Training:
    def passes() -> Iterator[Analysed]:
        return reported(analysis.blocks(), on_progress, "profiling")

    threshold = THRESHOLD if threshold is None else threshold
    shortest = profiler.SHORT_INSTRUCTIONS if shortest is None else shortest
    with Analysis(trace, on_progress) as analysis:
        if trace.deadness == "none" or not trace.can_repeat:
            analysis.store()  # which refuses the one, and keeps a copy of the other to be read twice
        training = profiler.train(passes, trace.functions, trace.register_files, threshold, shortest)
    file.write(profile_text(training, trace.start_fingerprint()).encode())
    return training
