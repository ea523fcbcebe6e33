"""From the hardware aging monitor's counters to the share of a chip's life that is used."""

import numpy as np

from monitor.base.arrays import Array
from monitor.hardware.governors.interface import Life
from monitor.lifetime.series import SeriesLifetime


def life_of(years: float, age_years: Array, qualified_years: Array, sigma: float) -> Life:
    """Arrays are by unit and mechanism. A 1-TTF is `years` over the share that is used."""
    if not (aged := age_years > 0).any():
        return Life(years, 0.0)
    repeats = SeriesLifetime(qualified_years[aged] / age_years[aged], sigma).time_to_fail(np.array([0.01]))
    return Life(years, 1 / float(repeats[0]))
