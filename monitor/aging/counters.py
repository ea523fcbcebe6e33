"""Aging counters: each unit's equivalent age at the qualification point, by mechanism."""

from dataclasses import replace

import numpy as np

from monitor.aging.qualification import Qualification, lives_years, qualified_years
from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress
from monitor.base.arrays import Array
from monitor.lifetime.series import SeriesLifetime

TC = MECHANISMS.index("tc")


class AgingCounters:
    """Arrays are units by MECHANISMS."""

    def __init__(self, settings: AgingSettings, area_mm2: Array, qualification_current: Array) -> None:
        self._sigma = settings.sigma
        self._qualification = Qualification(settings, qualification_current)
        self.qualified_years = qualified_years(settings, area_mm2)
        self.clear()

    def clear(self) -> None:
        self.age_s = np.zeros_like(self.qualified_years)
        self.elapsed_s = 0.0
        self._kelvin_seconds = np.zeros(len(self.age_s))

    def add(self, stress: Stress, seconds: float) -> None:
        self.elapsed_s += seconds
        self._kelvin_seconds = self._kelvin_seconds + stress.temperature_k * seconds
        rate, age_s = self._qualification.rate, self.age_s.copy()
        for place, name in enumerate(MECHANISMS):
            if place != TC:
                age_s[:, place] += seconds * rate(name, stress)
        # A thermal cycle spans the whole run, so its age follows from the mean temperature. It never falls.
        mean = replace(stress, temperature_k=self.mean_temperature_k)
        age_s[:, TC] = np.maximum(age_s[:, TC], self.elapsed_s * rate("tc", mean))
        self.age_s = age_s

    @property
    def mean_temperature_k(self) -> Array:
        return self._kelvin_seconds / self.elapsed_s

    def projection(self) -> SeriesLifetime:
        """The core's lifetime in years, if the workload so far repeats."""
        return SeriesLifetime(lives_years(self.qualified_years, self.age_s, self.elapsed_s), self._sigma)
