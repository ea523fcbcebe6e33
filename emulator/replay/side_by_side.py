"""Several replays of one trace, which is decoded and analysed once. Each takes the blocks in a thread."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from threading import Event, Semaphore

from emulator.replay.execution import read
from emulator.replay.options import Options
from emulator.replay.simulation import Reading, Simulation
from emulator.replay.steering import Stopped
from emulator.runs.reader import Run
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.errors import InputError
from monitor.base.read_ahead import on_one_core

_BLOCKS_BEHIND = 2

# After the blocks comes what checking the trace gave: its warnings, or an error.
_Message = Analysed | list[str] | BaseException


def side_by_side(
    trace: Trace,
    simulations: Sequence[Simulation],
    options: Options,
    cores: int = 1,
    on_fraction: Callable[[float], None] = lambda _: None,
) -> list[Future[Run]]:
    """Returns once all have ended. One that fails leaves the others running."""
    free_cores, is_unwanted = Semaphore(cores), Event()
    with Analysis(trace) as analysis, ThreadPoolExecutor(len(simulations)) as threads:
        if options.pvf:
            analysis.reuse(options.pvf)
        followers = [_Follower(free_cores, is_unwanted) for _ in simulations]
        last: _Message = Stopped()
        try:
            runs = [
                threads.submit(follower.replay, simulation, analysis)
                for follower, simulation in zip(followers, simulations, strict=True)
            ]
            blocks = read(analysis, options)
            while not all(follower.has_ended for follower in followers):
                with free_cores:
                    analysed = next(blocks, None)
                if analysed is None:
                    last = trace.check_so_far()
                    break
                for follower in followers:
                    follower.give(analysed)
                on_fraction(analysed[0].fraction_read or 0)
        except InputError as error:  # each replay meets it where it would alone
            last = error
        except BaseException:
            is_unwanted.set()
            raise
        finally:
            for follower in followers:
                follower.end(last)
    return runs


class _Follower:
    """It holds a core except while it waits for a block."""

    def __init__(self, free_cores: Semaphore, is_unwanted: Event) -> None:
        self._free_cores, self._is_unwanted = free_cores, is_unwanted
        self._queue: SimpleQueue[_Message] = SimpleQueue()
        self._room = Semaphore(_BLOCKS_BEHIND)
        self._warnings: list[str] = []
        self.has_ended = False

    def give(self, analysed: Analysed) -> None:
        if not self.has_ended:
            self._room.acquire()
            self._queue.put(analysed)

    def end(self, last: _Message) -> None:
        self._queue.put(last)

    def replay(self, simulation: Simulation, analysis: Analysis) -> Run:
        try:
            with self._free_cores, on_one_core():
                reading = Reading(self._blocks(), analysis, lambda: self._warnings)
                return simulation.run_in_memory(self._stop_if_unwanted, reading)
        finally:
            self.has_ended = True
            self._room.release()

    def _stop_if_unwanted(self, *_: object) -> None:
        if self._is_unwanted.is_set():
            raise Stopped

    def _blocks(self) -> Iterator[Analysed]:
        while True:
            self._free_cores.release()
            message = self._queue.get()
            self._free_cores.acquire()
            self._room.release()
            if isinstance(message, BaseException):
                raise message
            if isinstance(message, list):
                self._warnings = message
                return
            yield message
