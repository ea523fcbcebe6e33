"""Aging counters: each unit's equivalent age at the qualification point, by mechanism."""

from dataclasses import replace

import numpy as np

from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress
from monitor.errors import InputError
from monitor.jit import Array
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.settings import ZERO_CELSIUS_K

_TC = MECHANISMS.index("tc")


class AgingCounters:
    """Arrays are units by MECHANISMS."""

    def __init__(self, settings: AgingSettings, area_mm2: Array, qualification_current: Array) -> None:
        self._settings = settings
        self._qualified = self._relative_mttf(
            Stress(
                np.full(len(area_mm2), settings.qualification_k),
                settings.qualification_ambient_c + ZERO_CELSIUS_K,
                1.0,
                qualification_current,
            )
        )
        if not np.isfinite(self._qualified).all():
            raise InputError("aging: with these constants a mechanism never fails at the qualification point")
        # Failure rates go with area, and one factor gives the whole core its stated MTTF.
        shape = np.outer(1 / area_mm2, np.ones(len(MECHANISMS)))
        self._qualified_years = (
            shape * settings.qualification_years / SeriesLifetime(shape, settings.sigma).mean()
        )
        self.age_s = np.zeros_like(shape)
        self._elapsed_s = 0.0
        self._kelvin_seconds = np.zeros(len(area_mm2))

    def add(self, stress: Stress, seconds: float) -> None:
        self._elapsed_s += seconds
        self._kelvin_seconds += stress.temperature_k * seconds
        age_s = self.age_s + seconds * self._qualified / self._relative_mttf(stress)
        # A thermal cycle spans the whole run, so its age follows from the mean temperature. It never falls.
        mean = replace(stress, temperature_k=self._kelvin_seconds / self._elapsed_s)
        cycling_s = self._elapsed_s * self._qualified[:, _TC] / self._settings.tc.mttf(mean)
        age_s[:, _TC] = np.maximum(self.age_s[:, _TC], cycling_s)
        self.age_s = age_s

    def projection(self) -> SeriesLifetime:
        """The core's lifetime in years, if the workload so far repeats."""
        aging = self.age_s > 0
        mttf_years = self._qualified_years[aging] * self._elapsed_s / self.age_s[aging]
        return SeriesLifetime(mttf_years, self._settings.sigma)

    def _relative_mttf(self, stress: Stress) -> Array:
        return np.column_stack([getattr(self._settings, name).mttf(stress) for name in MECHANISMS])
