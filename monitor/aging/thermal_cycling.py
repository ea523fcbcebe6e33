"""Thermal cycling: fatigue from heating up and cooling down."""

import numpy as np

from monitor.aging.stress import Mechanism, Stress
from monitor.base.arrays import Array
from monitor.base.settings import setting


class ThermalCycling(Mechanism):
    """Thermal cycling between the air and the mean temperature, by Coffin and Manson as in RAMP 2.0."""

    exponent: float = setting(2.35, "", "exponent of the swing", 0, 10)
    least_swing_k: float = setting(1.0, "K", "smaller swings count as this", 0.001, 100)

    def mttf(self, stress: Stress) -> Array:
        swing_k = np.maximum(stress.temperature_k - stress.ambient_k, self.least_swing_k)
        mttf: Array = swing_k**-self.exponent
        return mttf
