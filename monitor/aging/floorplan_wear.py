"""How fast a user's own blocks wear, from their power and temperature row by row."""

from dataclasses import replace

import numpy as np

from monitor.aging.counters import TC
from monitor.aging.qualification import Qualification
from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.case import Case
from monitor.thermal.die import RUNAWAY_K

_VALUES_AT_ONCE = 1 << 16


def wear_rates(case: Case, temperature_k: Array, aging: AgingSettings, voltage_ratio: float) -> Array:
    """Means by block and mechanism, 1 at the qualification point. Current goes as power over voltage."""
    if temperature_k.max() >= RUNAWAY_K:
        raise InputError(
            f"{case.source}: the die reaches {temperature_k.max():.0f} K, "
            f"and the wear-out models end at {RUNAWAY_K:g} K"
        )
    qualification = Qualification(aging, np.array([aging.qualification_w_per_mm2]))
    seconds, area_mm2 = case.row_seconds, case.area_mm2
    age_s, at_once = np.zeros((len(area_mm2), len(MECHANISMS))), max(1, _VALUES_AT_ONCE // len(area_mm2))
    for first in range(0, len(seconds), at_once):
        rows = slice(first, first + at_once)
        current = case.power_w[rows] / area_mm2 / voltage_ratio
        stress = Stress(temperature_k[rows], case.config.ambient, voltage_ratio, current)
        age_s += np.tensordot(seconds[rows], qualification.rates(stress), 1)
    mean = replace(stress, temperature_k=seconds @ temperature_k / seconds.sum())
    age_s[:, TC] = seconds.sum() * qualification.rate("tc", mean)
    return age_s / float(seconds.sum())
