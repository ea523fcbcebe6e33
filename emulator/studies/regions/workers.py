"""Shares regions out among threads or Dask's workers. A new process takes longer to start than most need."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from threading import Event

from emulator.studies.regions.jobs import Job, Measured
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress
from monitor.lifetime.monte_carlo import usable_cores


@dataclass(frozen=True)
class Workers:
    """Without a scheduler or a number of local processes, threads on all cores."""

    scheduler: str | None
    processes: int | None
    on_progress: OnProgress
    tell: Callable[[str], None]

    def measure(self, jobs: Iterator[Job], count: int, trace: Trace) -> list[Measured]:
        """`trace` is open, and is that of the jobs that have no copy."""
        is_local, measured, done = self.scheduler is None and self.processes is None, [], 0
        with closing(self._in_threads(jobs, trace) if is_local else self._on_dask(jobs, count)) as results:
            for each in results:
                measured.append(each)
                done += int(each.part.counts["instructions"])
                self.on_progress("replaying", done, len(measured) / count)
        return measured

    def _in_threads(self, jobs: Iterator[Job], trace: Trace) -> Generator[Measured, None, None]:
        pool, unwanted = ThreadPoolExecutor(usable_cores()), Event()

        def check_wanted() -> None:
            if unwanted.is_set():
                raise CancelledError

        try:
            futures = []
            for job in jobs:
                futures.append(pool.submit(job.work, None if job.place.is_copy else trace, check_wanted))
                if futures[0].done():
                    futures[0].result()  # another trace is refused before all of it is read
            yield from (future.result() for future in futures)
        finally:
            unwanted.set()
            pool.shutdown(cancel_futures=True)

    def _on_dask(self, jobs: Iterator[Job], count: int) -> Generator[Measured, None, None]:
        from distributed import KilledWorker

        from emulator.studies.dask_client import dask_client

        with dask_client(self.scheduler, self.processes, count, self.tell) as client:
            for number, future in enumerate([client.submit(Job.work, job, pure=False) for job in jobs]):
                try:
                    yield future.result()
                except KilledWorker:
                    raise InputError(f"every worker that took region {number} died") from None
                except Exception as error:
                    if client.status != "running" or future.cancelled():
                        raise InputError("the scheduler was lost; run the same command again") from None
                    if isinstance(error, InputError):
                        raise
                    raise InputError(
                        f"region {number} failed on a worker, which may have another version of avfmon: "
                        f"{type(error).__name__}: {error}"
                    ) from None
