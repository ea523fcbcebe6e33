"""Hands a study's replays to Dask, and keeps each point as it arrives."""

from collections import defaultdict
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from emulator.studies.dask_client import dask_client
from emulator.studies.lab.points import Job, Kept, Outcome, Point, Result
from monitor.base.allocator import reuse_memory
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress, silent
from monitor.base.read_ahead import on_one_core


@dataclass(frozen=True)
class Lab:
    """Where a study runs."""

    runs: Path
    scheduler: str | None = None  # without one, local processes
    workers: int | None = None  # of those; by default one per core
    fresh: bool = False  # whether to ignore kept points
    on_progress: OnProgress = silent
    tell: Callable[[str], None] = lambda _: None

    def measure(self, points: list[Point]) -> list[Result | str]:
        """For each point its result, or why there is none."""
        kept, keys = Kept(self.runs), [point.key() for point in points]
        known: Outcome = {key: old for key in keys if not self.fresh and (old := kept.get(key))}
        if known:
            self.tell(f"{sum(key in known for key in keys):,} of {len(keys):,} points are kept from before.")
        replays: dict[str, dict[str, Point]] = defaultdict(dict)
        for key, point in zip(keys, points, strict=True):
            if key not in known:
                replays[point.replay_key()][key] = point
        jobs = [Job.of(shared) for shared in replays.values()]
        self.on_progress("replaying", 0, 0)
        with closing(self._outcomes(jobs)) as outcomes:
            for done, outcome in enumerate(outcomes, 1):
                for key, result in outcome.items():
                    if not isinstance(result, str):
                        kept.put(key, result)
                known |= outcome
                self.on_progress("replaying", done, done / len(jobs))
        return [known[key] for key in keys]

    def _outcomes(self, jobs: list[Job]) -> Generator[Outcome, None, None]:
        if not jobs or (len(jobs) == 1 and self.scheduler is None and self.workers is None):
            yield from map(Job.work, jobs)  # starting a cluster would only delay it
            return
        from distributed import KilledWorker, as_completed

        with dask_client(self.scheduler, self.workers, len(jobs), self.tell) as client:
            # Earlier jobs go first, so that a stopped study has whole traces.
            futures = {
                client.submit(_work, job, pure=False, priority=-place): job for place, job in enumerate(jobs)
            }
            for future in as_completed(list(futures), loop=client.loop):
                job = futures.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    yield dict.fromkeys(job.points, "every worker that took it died; it may need more memory")
                except Exception as error:
                    if client.status != "running" or future.cancelled():
                        raise InputError(
                            "the scheduler was lost; finished points are kept, so run the same command again"
                        ) from None
                    yield dict.fromkeys(job.points, f"{type(error).__name__}: {error}")
                future.release()


def _work(job: Job) -> Outcome:
    reuse_memory()
    with on_one_core():
        return job.work()
