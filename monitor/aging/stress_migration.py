"""Stress migration: unequal thermal expansion moves metal atoms."""

import numpy as np

from monitor.aging.stress import BOLTZMANN_EV_PER_K, Mechanism, Stress
from monitor.base.arrays import Array
from monitor.base.settings import setting


class StressMigration(Mechanism):
    """Stress migration, as in RAMP 2.0."""

    activation_ev: float = setting(0.9, "eV", "activation energy", 0, 3)
    stress_free_k: float = setting(500.0, "K", "temperature at which the metal was deposited", 500, 1000)
    exponent: float = setting(2.5, "", "exponent of the distance from that temperature", 0, 10)

    def mttf(self, stress: Stress) -> Array:
        arrhenius = np.exp(self.activation_ev / (BOLTZMANN_EV_PER_K * stress.temperature_k))
        mttf: Array = np.abs(self.stress_free_k - stress.temperature_k) ** -self.exponent * arrhenius
        return mttf
