"""The same replay ungoverned. It runs in a thread on the same blocks, so even a stream is read only once."""

import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from queue import Queue
from typing import Any

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.simulation import Simulation
from emulator.replay.steering import Stopped
from emulator.runs.columns import Row
from emulator.runs.governed import UNGOVERNED, Tally
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.atomic import CLEAN_UPS
from monitor.base.errors import InputError

_BLOCKS_BEHIND = 2


class Twin(Simulation):
    """It has no predictors, and so needs no PVS profile."""

    def __init__(self, trace: Trace, machine: Machine, options: Options, tally: Tally) -> None:
        how = replace(options, governor=None, predictors=(), pvs=1.0, seeds=1, pace_windows_per_s=None)
        super().__init__(trace, machine, how, {})
        self._tally, self._has_ended = tally, False
        self._queue: Queue[Analysed | bool] = Queue(_BLOCKS_BEHIND)  # at the end, whether the blocks were all

    @contextmanager
    def beside(self, blocks: Iterator[Analysed], analysis: Analysis) -> Iterator[Iterator[Analysed]]:
        """Gives the blocks back, for the governed replay to draw."""
        # Its thread must not touch the trace while that is being read.
        self._facts_of_trace = super()._trace_facts()
        with tempfile.TemporaryDirectory(prefix="avfmon-") as runs, ThreadPoolExecutor(1) as thread:
            CLEAN_UPS.append(clean_up := lambda: shutil.rmtree(runs, ignore_errors=True))
            self._stored = thread.submit(self._follow, analysis, Path(runs))
            try:
                yield self._shared(blocks)
            finally:
                self._queue.put(False)
                CLEAN_UPS.remove(clean_up)

    def finish(self, run: Path, trace_facts: dict[str, Any]) -> None:
        """Once all blocks are drawn. It moves into the folder of the governed run."""
        self._facts_of_trace = trace_facts
        self._queue.put(True)
        folder = self._stored.result()
        try:
            shutil.move(folder, run / UNGOVERNED)
        except OSError as error:
            raise InputError(f"{run}: cannot store the ungoverned run: {error.strerror or error}") from None

    def _shared(self, blocks: Iterator[Analysed]) -> Iterator[Analysed]:
        for analysed in blocks:
            self._queue.put(analysed)
            yield analysed

    def _follow(self, analysis: Analysis, runs: Path) -> Path:
        try:
            return self._replay(self._queued(), analysis, runs)
        finally:
            while not self._has_ended:  # after a failure, so that the other replay does not wait for ever
                self._has_ended = isinstance(self._queue.get(), bool)

    def _queued(self) -> Iterator[Analysed]:
        while not isinstance(analysed := self._queue.get(), bool):
            yield analysed
        self._has_ended = True
        if not analysed:
            raise Stopped

    def _close_window(self, row: Row, counters: Row) -> Row:
        self._tally.add(row)
        return row

    def _trace_facts(self) -> dict[str, Any]:
        return self._facts_of_trace
