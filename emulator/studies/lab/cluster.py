"""Hands a study's replays to Dask, and keeps each point as it arrives."""

import math
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emulator.studies.dask_client import dask_client
from emulator.studies.lab.batches import batches, work
from emulator.studies.lab.points import Job, Kept, Outcome, Point, Result
from monitor.base.allocator import reuse_memory
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress, silent
from monitor.base.read_ahead import on_one_core

_MOST_CORES_OF_A_PROCESS = 4  # Python's share of a replay keeps its threads from using more
_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_REPORTS = 0.05, 0.5
_KILLED = "every worker that took it died; it may need more memory"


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
            for outcome in outcomes:
                for key, result in outcome.items():
                    if not isinstance(result, str):
                        kept.put(key, result)
                known |= outcome
        return [known[key] for key in keys]

    def _outcomes(self, jobs: list[Job]) -> Generator[Outcome, None, None]:
        if not jobs:
            return
        if self.scheduler is None and self.workers is None and (cores := _cores_for_one_process(jobs)):
            # Starting a cluster would only delay them.
            yield from work(jobs, cores, lambda fraction: self.on_progress("replaying", 0, fraction))
        else:
            with dask_client(self.scheduler, self.workers, len(jobs), self.tell) as client:
                yield from self._from_workers(client, jobs)
        self.on_progress("replaying", len(jobs), 1.0)

    def _from_workers(self, client: Any, jobs: list[Job]) -> Generator[Outcome, None, None]:
        from distributed import KilledWorker, as_completed

        topic, completed, done = uuid.uuid4().hex, as_completed(loop=client.loop), 0
        waiting: dict[str, list[Job]] = {}  # by the name of their task
        fractions: dict[str, float] = {}
        client.subscribe_topic(topic, lambda event: fractions.update([event[1]]))

        def submit(batch: list[Job]) -> None:
            waiting[name := f"replay-{uuid.uuid4().hex}"] = batch
            # Earlier jobs go first, so that a stopped study has whole traces.
            completed.add(client.submit(_work, batch, topic, name, key=name, priority=-len(waiting)))

        # While no worker has joined, any number may.
        for batch in batches(jobs, sum(client.nthreads().values()) or len(jobs)):
            submit(batch)
        while waiting:
            under_way = sum(share * len(waiting.get(name, ())) for name, share in fractions.copy().items())
            self.on_progress("replaying", done, (done + under_way) / len(jobs))
            if not completed.has_ready():
                time.sleep(_SECONDS_BETWEEN_LOOKS)
                continue
            batch = waiting.pop((future := next(completed)).key)
            fractions.pop(future.key, None)
            try:
                outcomes = future.result()
            except Exception as error:
                was_killed = isinstance(error, KilledWorker)
                if not was_killed and (client.status != "running" or future.cancelled()):
                    raise InputError(
                        "the scheduler was lost; finished points are kept, so run the same command again"
                    ) from None
                if len(batch) > 1:  # only those that are to blame should fail
                    for job in batch:
                        submit([job])
                    continue
                cause = _KILLED if was_killed else f"{type(error).__name__}: {error}"
                outcomes = [dict.fromkeys(batch[0].points, cause)]
            finally:
                future.release()
            yield from outcomes
            done += len(batch)


def _cores_for_one_process(jobs: list[Job]) -> int | None:
    """None if several processes would be faster."""
    if len(jobs) == 1:
        return 1
    from dask.system import CPU_COUNT

    return CPU_COUNT if CPU_COUNT <= _MOST_CORES_OF_A_PROCESS and len(batches(jobs, 1)) == 1 else None


def _work(batch: list[Job], topic: str, name: str) -> list[Outcome]:
    from distributed import get_worker

    worker, reported = get_worker(), -math.inf

    def report(fraction: float) -> None:
        nonlocal reported
        if time.monotonic() - reported >= _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            worker.log_event(topic, (name, fraction))

    reuse_memory()
    with on_one_core():
        return work(batch, 1, report)
