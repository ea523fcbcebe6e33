"""A campaign's fault-free run: captured, replayed and analysed in a thread while the faults are tried."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from threading import Event

from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.runs.reader import Run
from emulator.studies.injection.campaign_files import fingerprint
from emulator.studies.injection.trials import Experiment
from emulator.studies.store import STUDIES, prepare_folder
from emulator.workloads.analysis import Analysis
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.programs.timed_capture import TimedCapture
from monitor.base.atomic import saving
from monitor.base.cache import sources_digest
from monitor.base.progress import OnProgress, silent


class FaultFree(ExitStack):
    """A context manager. `trace`, `run`, `analysis` and `warnings` are there after `wait`."""

    def __init__(self, experiment: Experiment, runs: Path, caches: tuple[str, ...] = ()) -> None:
        super().__init__()
        self._caches = caches
        self._experiment, self._runs, self._is_unwanted = experiment, runs, Event()
        self._on_progress: OnProgress = silent
        self._files = self.enter_context(ExitStack())
        self._work = self.enter_context(ThreadPoolExecutor(1)).submit(self._make)
        self.callback(self._is_unwanted.set)

    def check(self) -> None:
        """Raises what has gone wrong so far."""
        if self._work.done():
            self._work.result()

    def wait(self, on_progress: OnProgress) -> None:
        self._on_progress = on_progress
        self._work.result()

    def _advance(self, stage: str, instructions: int, fraction: float | None) -> None:
        if self._is_unwanted.is_set():
            raise KeyboardInterrupt
        self._on_progress(stage, instructions, fraction)

    def _make(self) -> None:
        program, machine, path = self._experiment.program, self._experiment.machine, self._trace_path()
        prepare_folder(path.parent)
        with saving(path) as file:
            _, self.warnings = write_trace(TimedCapture(program, machine), file, self._advance, "capturing")
        self.trace = trace = self._files.enter_context(closing(TraceFile(path.open("rb"), str(path))))
        trace.name = Path(program.executable.name).name
        self.run = Run(
            Replay(trace, machine, Options(structures=self._caches)).run(self._runs, self._advance)
        )
        self.analysis = self._files.enter_context(Analysis(trace, self._advance))
        self.analysis.store()

    def _trace_path(self) -> Path:
        """Campaigns on one program and machine share it. Another version of the core leaves it as it is."""
        experiment = replace(self._experiment, bits=1, plain=False)
        name = f"{fingerprint(experiment)[:16]}-{sources_digest(TimedCapture.__module__)}.trace"
        return (self._runs / STUDIES / ".traces" / name).absolute()
