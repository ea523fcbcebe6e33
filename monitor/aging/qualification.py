"""The qualification point, which turns the mechanisms' ratios into wear rates and years."""

import numpy as np

from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.settings import ZERO_CELSIUS_K


def qualified_years(settings: AgingSettings, area_mm2: Array) -> Array:
    """The MTTF at the qualification point, by unit and mechanism.

    Failure rates go with area, and one factor gives the whole chip its stated MTTF.
    """
    relative = np.outer(1 / area_mm2, np.ones(len(MECHANISMS)))
    return relative * settings.qualification_years / SeriesLifetime(relative, settings.sigma).mean()


def lives_years(qualified: Array, age_s: Array, elapsed_s: float) -> Array:
    """The MTTFs if the work that brought this age repeats. A part that has not aged never fails."""
    with np.errstate(divide="ignore"):
        return qualified * elapsed_s / age_s


class Qualification:
    """`current` is that at the qualification point: one value, or one for each unit."""

    def __init__(self, settings: AgingSettings, current: Array) -> None:
        ambient_k = settings.qualification_ambient_c + ZERO_CELSIUS_K
        point = Stress(np.array([settings.qualification_k]), ambient_k, 1.0, current)
        self._mechanisms = {name: getattr(settings, name) for name in MECHANISMS}
        self._mttf = {name: mechanism.mttf(point) for name, mechanism in self._mechanisms.items()}
        if not all(np.isfinite(mttf).all() for mttf in self._mttf.values()):
            raise InputError("aging: with these constants a mechanism never fails at the qualification point")

    def rate(self, mechanism: str, stress: Stress) -> Array:
        """Of wear, as a multiple of that at the qualification point. The arrays' last axis is the unit."""
        rate: Array = self._mttf[mechanism] / self._mechanisms[mechanism].mttf(stress)
        return rate

    def rates(self, stress: Stress) -> Array:
        """With one more axis, for MECHANISMS."""
        return np.stack([self.rate(name, stress) for name in MECHANISMS], axis=-1)
