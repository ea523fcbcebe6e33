"""How far a run's lifetime would still move if its activity repeated for ever.

The package follows the mean power so far. While the power drifts, as it does when caches or predictors
warm up, the package lags behind, and the run wears at another rate than its repeats would.
"""

import numpy as np

from emulator.runs.core_wear import STEP_CYCLES, CoreWear, WearSettings
from monitor.aging.qualification import lives_years
from monitor.base.arrays import Array
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.settings import UNITS

_MOST_BINS = 64
_FOR_EVER = 1e4  # repeats


class ActivityHistory:
    """A run's activity in bins of whole steps. Neighbours merge as it grows."""

    def __init__(self) -> None:
        self._bins = np.zeros((_MOST_BINS, len(UNITS) + 1))  # busy cycles by unit, and cycles
        self._bin_cycles, self.cycles = STEP_CYCLES, 0

    def add(self, activity: Array, cycles: int) -> None:
        """These cycles lie within one step."""
        if self.cycles == _MOST_BINS * self._bin_cycles:
            merged = self._bins[::2] + self._bins[1::2]
            self._bins, self._bin_cycles = np.r_[merged, 0 * merged], 2 * self._bin_cycles
        self._bins[self.cycles // self._bin_cycles] += np.append(activity, 1) * cycles
        self.cycles += cycles

    def drift(self, settings: WearSettings) -> float:
        """The 1-TTF of endless repeats over that of the run, less 1. It may raise ThermalRunawayError."""
        settled, total = CoreWear(settings), self._bins.sum(axis=0)
        settled.add(total[:-1] / total[-1], _FOR_EVER * max(total[-1], STEP_CYCLES))
        return self._one_ttf(settings, settled) / self._one_ttf(settings, CoreWear(settings)) - 1

    def _one_ttf(self, settings: WearSettings, wear: CoreWear) -> float:
        """From what one more pass adds to this chip's age."""
        before = wear.service
        for *busy_cycles, cycles in self._bins[self._bins[:, -1] > 0]:
            wear.add(np.divide(busy_cycles, cycles), cycles)
        age_s, seconds = wear.service.age_s - before.age_s, wear.service.seconds - before.seconds
        lives = lives_years(wear.counters.qualified_years, age_s, seconds)
        return float(SeriesLifetime(lives, settings.aging.sigma).time_to_fail(np.array([0.01]))[0])
