"""Replays that differ only in their machine go to a worker together, which reads their trace once."""

import math
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

from emulator.replay.governed.replay import replay_of
from emulator.replay.side_by_side import side_by_side
from emulator.runs.reader import Run
from emulator.studies.lab.points import Job, Outcome
from monitor.base.errors import InputError
from monitor.hardware.predictors.hosting import PredictorError

MOST_MACHINES = 8  # more would save little, and a stopped study loses the batches under way
_BATCHES_PER_WORKER = 4  # with fewer traces than that, each is shared out so that the workers end together


def batches(jobs: list[Job], workers: int) -> list[list[Job]]:
    alike: dict[object, list[Job]] = defaultdict(list)
    for place, job in enumerate(jobs):
        alike[place if _runs_users_code(job) else (job.trace, job.program, repr(job.options))].append(job)
    found = []
    for group in alike.values():
        count = math.ceil(len(group) / MOST_MACHINES)
        if len(alike) < _BATCHES_PER_WORKER * workers:
            count = min(len(group), math.ceil(count / workers) * workers)
        found += [group[first::count] for first in range(count)]
    return found


def _runs_users_code(job: Job) -> bool:
    """It may keep state in its module, which replays side by side would share."""
    governor = job.options.governor
    return bool(governor and (governor.origin or governor.digest)) or any(
        source.form in ("python", "entry point", "class") for source in job.sources()
    )


def work(
    batch: list[Job], cores: int = 1, on_fraction: Callable[[float], None] = lambda _: None
) -> list[Outcome]:
    """A job that cannot take part works alone, which also names whatever is wrong with it."""
    runs: dict[int, Future[Run]] = {}
    if len(batch) > 1:
        with suppress(InputError):
            runs = _replayed(batch, cores, on_fraction)
    return [_outcome(job, runs[place]) if place in runs else job.work() for place, job in enumerate(batch)]


def _replayed(batch: list[Job], cores: int, on_fraction: Callable[[float], None]) -> dict[int, Future[Run]]:
    options, replays = batch[0].options, {}
    with batch[0].opened() as trace:
        if trace.is_timed and options.structures:  # each replay reads the caches' log at its own pace
            return {}
        for place, job in enumerate(batch):
            with suppress(InputError):
                replays[place] = replay_of(trace, job.machine, replace(options, predictors=job.sources()))
        if not replays:
            return {}
        runs = side_by_side(trace, list(replays.values()), options, cores, on_fraction)
    return dict(zip(replays, runs, strict=True))


def _outcome(job: Job, run: Future[Run]) -> Outcome:
    try:
        return {key: job.measure(run.result(), job.options, sources) for key, sources in job.points.items()}
    except PredictorError:
        return job.work()
    except InputError as error:
        return dict.fromkeys(job.points, str(error))
