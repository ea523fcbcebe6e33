"""From cells' temperatures to each die's whole distribution of life.

Time is in MTTFs of one mechanism in one cell at the temperature where the four are equal.
"""

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from emulator.machine.variation import VariationSettings
from emulator.studies.variation.models.heat import CellHeat
from monitor.aging.qualification import Qualification
from monitor.aging.settings import AgingSettings
from monitor.aging.stress import Stress
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.laws import Lognormal
from monitor.thermal.settings import ZERO_CELSIUS_K

MECHANISMS = ("em", "sm", "tddb", "tc")
_STEP_K = 0.2
_TAIL_SIGMAS, _STEP_SIGMAS = 7.0, 0.125
_MOST_CUMULATIVE = 1e6  # keeps sums over cells finite


class Lives:
    """A die fails with the first mechanism in any cell, so its cumulative hazard is the sum of theirs.

    That depends only on temperature. A die's cells are counted on a ladder of temperatures, and one matrix
    product gives its hazard at every time.
    """

    def __init__(self, heat: CellHeat, settings: VariationSettings, aging: AgingSettings) -> None:
        if settings.cap_k <= heat.ambient_k:
            raise InputError(f"variation.cap_c = {settings.cap_c:g}: it must be above the air's temperature")
        if settings.equal_at_c <= aging.qualification_ambient_c:
            raise InputError(
                f"variation.equal_at_c = {settings.equal_at_c:g}: it must be above "
                f"aging.qualification_ambient_c, {aging.qualification_ambient_c:g}"
            )
        equal = aging.model_copy(update={"qualification_k": settings.equal_at_c + ZERO_CELSIUS_K})
        self._qualification, self._ambient_k = Qualification(equal, np.ones(1)), heat.ambient_k
        self._cap_k, self._portions = np.float32(settings.cap_k), heat.portions
        span_k = max(settings.cap_k - heat.without_leakage_k.min(), 0)
        ladder_k = settings.cap_k - _STEP_K * np.arange(math.ceil(span_k / _STEP_K) + 2)

        law, log_mttf = Lognormal(aging.sigma), np.log(self.mechanism_mttf(ladder_k))
        weakest, tail = log_mttf.min(axis=0) - aging.sigma**2 / 2, _TAIL_SIGMAS * aging.sigma
        self._step = _STEP_SIGMAS * aging.sigma
        self.log_times = np.arange(weakest.min() - tail, weakest.max() + tail + aging.sigma**2, self._step)
        cumulative = law.hazards(self.log_times - log_mttf[..., None])[0].sum(axis=0)
        self._cumulative = np.minimum(cumulative, _MOST_CUMULATIVE)

    def mechanism_mttf(self, temperature_k: Array) -> Array:
        """By MECHANISMS, then as the temperatures."""
        stress = Stress(temperature_k, self._ambient_k, 1.0, np.ones(1))
        return np.array([1 / self._qualification.rate(name, stress) for name in MECHANISMS])

    def failed(self, temperature_k: Array) -> Array:
        """By die and time: the chance that it has failed."""
        return self._failed(temperature_k, self._portions)

    def cell_mttf(self, temperature_k: Array) -> Array:
        """Of a whole cell at each of these temperatures: the mean of the least of its four lives."""
        return self.mean(self._failed(temperature_k.reshape(-1, 1), np.ones(1))).reshape(temperature_k.shape)

    def mean(self, failed: Array) -> Array:
        """By equal steps in log time, as in `SeriesLifetime`. All survive the steps before the first."""
        times = np.exp(self.log_times)
        mean: Array = self._step * ((1 - failed) @ times + times[0] / math.expm1(self._step))
        return mean

    def time_to_fail(self, failed: Array, fraction: float) -> float:
        """When one curve first reaches this fraction. In normal scores it is nearly straight."""
        after = int(np.argmax(failed >= fraction))
        near = slice(max(after - 3, 0), after + 3)
        scores = CubicSpline(self.log_times[near], ndtri(failed[near].clip(1e-15, 1 - 1e-15)))
        roots = scores.solve(ndtri(fraction), extrapolate=False)
        return math.exp(roots[np.abs(roots - self.log_times[after]).argmin()])

    def _failed(self, temperature_k: Array, portions: Array) -> Array:
        dies, rungs = len(temperature_k), len(self._cumulative)
        place = ((self._cap_k - temperature_k) / _STEP_K).clip(0)
        rung = np.minimum(np.floor(place), rungs - 2)
        index = (rung.astype(np.intp) + rungs * np.arange(dies)[:, None]).ravel()
        cooler = np.bincount(index, ((place - rung) * portions).ravel(), dies * rungs)
        counts = np.bincount(index, np.tile(portions, dies), dies * rungs) - cooler
        counts[1:] += cooler[:-1]
        failed: Array = -np.expm1(-(counts.reshape(dies, rungs) @ self._cumulative))
        return failed
