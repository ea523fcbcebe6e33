"""Many dies against the one without variation, with 95% confidence intervals.

Only the maps are sampled. Each die's life is integrated, which leaves less noise than drawing it would.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from emulator.machine.variation import VariationSettings
from emulator.studies.variation.models.heat import CellHeat, Settled
from emulator.studies.variation.models.lives import Lives
from emulator.studies.variation.models.maps import ThresholdMaps
from monitor.aging.settings import AgingSettings
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.monte_carlo import usable_cores

LEAST_DIES, MOST_DIES = 100, 1_000_000
EARLY = 0.01  # the fraction failed at TTF1%
_Z = float(ndtri(0.975))
_DECIMALS = 5  # of a change; temperatures settle to no more than that


class Change(NamedTuple):
    """−0.1 is 10% shorter than without variation."""

    value: float
    low: float
    high: float


class Batch(NamedTuple):
    mttf: Array  # these three by die
    peak_k: Array
    leakage_w: Array
    excess: Array  # by time: the sum of the dies' chances to have failed, less the nominal die's
    excess_squared: Array


@dataclass(frozen=True)
class Outcome:
    ttf1: Change
    mttf: Change
    failed: Array  # by time
    mttf_ratio: Array  # these three by die
    peak_k: Array
    leakage_w: Array
    capped: int


def change(ratio: float) -> float:
    return round(float(ratio) - 1, _DECIMALS) + 0.0


class Population:
    def __init__(
        self, maps: ThresholdMaps, heat: CellHeat, settings: VariationSettings, aging: AgingSettings
    ) -> None:
        self.maps, self.heat, self.settings = maps, heat, settings
        self.lives = Lives(heat, settings, aging)
        self.nominal = heat.settle(np.zeros((1, maps.cells), np.float32), settings.without_variation())
        self.nominal_failed = self.lives.failed(self.nominal.temperature_k)[0]

    def die(self, number: int) -> tuple[Array, Settled]:
        """Its cells' mean Vt0 above nominal, and its heat, each as one row. Dies count from 0."""
        shifts_v = self.maps.die_v(number)
        return shifts_v, self.heat.settle(shifts_v, self.settings)

    def capped(self, peak_k: Array) -> int:
        return int(np.count_nonzero(peak_k >= np.float32(self.settings.cap_k)))

    def sample(
        self, dies: int, on_dies: Callable[[int], None] = lambda _: None, threads: int | None = None
    ) -> Outcome:
        if not LEAST_DIES <= dies <= MOST_DIES:
            raise InputError(f"--dies {dies:,}: it must be from {LEAST_DIES} to {MOST_DIES:,}")
        firsts, batches = range(0, dies, self.maps.batch_dies), []
        pool = ThreadPoolExecutor(threads or usable_cores())
        try:
            with threadpool_limits(1):
                solved = pool.map(lambda first: self._batch(first, dies), firsts)
                for first, batch in zip(firsts, solved, strict=True):
                    batches.append(batch)
                    on_dies(first + len(batch.mttf))
        finally:
            pool.shutdown(cancel_futures=True)
        parts = list(zip(*batches, strict=True))
        return self._outcome(Batch(*map(np.concatenate, parts[:3]), *np.sum(parts[3:], axis=1)))

    def _batch(self, first: int, end: int) -> Batch:
        settled = self.heat.settle(self.maps.cell_means_v(first)[: end - first], self.settings)
        failed = self.lives.failed(settled.temperature_k)
        excess = failed - self.nominal_failed
        return Batch(
            self.lives.mean(failed),
            settled.temperature_k.max(axis=1),
            settled.leakage_w.sum(axis=1, dtype=float),
            excess.sum(axis=0),
            np.square(excess).sum(axis=0),
        )

    def _outcome(self, whole: Batch) -> Outcome:
        """Both figures rest on means over independent dies. TTF1% is where the mean curve's band meets 1%."""
        lives, dies = self.lives, len(whole.mttf)
        excess = whole.excess / dies
        failed = self.nominal_failed + excess
        band = _Z * np.sqrt((whole.excess_squared / dies - excess**2).clip(0) / (dies - 1))
        early = [lives.time_to_fail(failed + side * band, EARLY) for side in (0, 1, -1)]
        nominal_early = lives.time_to_fail(self.nominal_failed, EARLY)
        ratios = whole.mttf / lives.mean(self.nominal_failed)
        margin = _Z * ratios.std(ddof=1) / math.sqrt(dies)
        return Outcome(
            Change(*(change(time / nominal_early) for time in early)),
            Change(*(change(ratios.mean() + side * margin) for side in (0, -1, 1))),
            failed,
            ratios,
            whole.peak_k,
            whole.leakage_w,
            self.capped(whole.peak_k),
        )
