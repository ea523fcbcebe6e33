"""A life's figures from sampled chips, with 95% confidence intervals."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.life import Life, shares

LEAST_TRIALS, MOST_TRIALS = 100, 200_000_000  # a trial takes about 10 bytes
_TAIL = 0.025
_Z = float(ndtri(1 - _TAIL))
_TRIALS_AT_ONCE, _LIVES_AT_ONCE = 1 << 17, 1 << 20


class Sample:
    """It offers what `Exact` does. An interval's last axis is low and high, and NaN where it is open."""

    def __init__(self, years: Array, causes: Array, parts: int) -> None:
        self._years, self._causes, self._parts = years, causes, parts
        self._sorted = np.sort(years)
        self.trials = len(years)

    def mean(self) -> float:
        return float(self._years.mean(dtype=float))

    def mean_interval(self) -> Array:
        mean = self.mean()
        squares = sum(np.square(self._years[batch].astype(float) - mean).sum() for batch in self._batches())
        margin = _Z * math.sqrt(squares / (self.trials - 1) / self.trials)
        return np.array([mean - margin, mean + margin])

    def time_to_fail(self, fractions: ArrayLike) -> Array:
        """The shortest lifetimes that these fractions of the trials do not exceed."""
        ranks = np.ceil(np.multiply(fractions, self.trials).round(6)).clip(1)
        return self._ranked(ranks)

    def time_interval(self, fractions: ArrayLike) -> Array:
        """The number of trials that fail before the true time is binomial."""
        expected = np.multiply(fractions, self.trials)
        margin = _Z * np.sqrt(expected * (1 - expected / self.trials))
        return self._ranked(np.column_stack([np.floor(expected - margin), np.ceil(expected + margin) + 1]))

    def failed_by(self, years: ArrayLike) -> Array:
        failed: Array = np.searchsorted(self._sorted, np.asarray(years, self._sorted.dtype), "right")
        return failed / self.trials

    def causes(self, fractions: ArrayLike) -> Array:
        """Each part's share (rows) of all failures, then of these earliest fractions of them (columns)."""
        limits, counts = self.time_to_fail(fractions), np.zeros((1 + np.size(fractions), self._parts))
        for batch in self._batches():
            years, causes = self._years[batch], self._causes[batch]
            early = np.flatnonzero(years <= years.dtype.type(limits.max()))
            counted = [causes, *(causes[early[years[early] <= limit]] for limit in limits)]
            counts += [np.bincount(each, minlength=self._parts) for each in counted]
        return shares(counts.T)

    def _ranked(self, ranks: Array) -> Array:
        years = self._sorted[ranks.clip(1, self.trials).astype(int) - 1].astype(float)
        return np.where((ranks >= 1) & (ranks <= self.trials), years, np.nan)

    def _batches(self) -> list[slice]:
        return [slice(first, first + _LIVES_AT_ONCE) for first in range(0, self.trials, _LIVES_AT_ONCE)]


def fraction_interval(fractions: Array, trials: float) -> Array:
    """Clopper and Pearson's, which also holds when none or all were seen."""
    seen = np.round(fractions * trials)
    low = np.where(seen > 0, betaincinv(seen, trials - seen + 1, _TAIL), 0)
    high = np.where(seen < trials, betaincinv(seen + 1, trials - seen, 1 - _TAIL), 1)
    return np.stack([low, high], axis=-1)


def simulate(
    life: Life,
    trials: int,
    seed: int = 0,
    on_trials: Callable[[int], None] = lambda _: None,
    threads: int | None = None,
) -> Sample:
    """By default on every core. Each batch has its own random stream, so their number changes no digit."""
    if not LEAST_TRIALS <= trials <= MOST_TRIALS:
        raise InputError(f"trials must be from {LEAST_TRIALS} to {MOST_TRIALS:,}, not {trials:,}")
    years, causes = np.empty(trials, np.float32), np.empty(trials, np.min_scalar_type(life.causes))
    size = max(1, min(_TRIALS_AT_ONCE, _LIVES_AT_ONCE // life.breadth))

    def draw_batch(first: int) -> int:
        stop, random = min(first + size, trials), np.random.Generator(np.random.SFC64([first, seed]))
        log_years, causes[first:stop] = life.draw(stop - first, random)
        years[first:stop] = np.exp(log_years)
        return stop

    pool = ThreadPoolExecutor(threads or usable_cores())
    try:
        for done in pool.map(draw_batch, range(0, trials, size)):
            on_trials(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return Sample(years, causes, life.causes)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
