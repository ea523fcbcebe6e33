"""Electromigration: current moves metal atoms until a wire breaks."""

import numpy as np

from monitor.aging.stress import BOLTZMANN_EV_PER_K, Mechanism, Stress
from monitor.base.arrays import Array
from monitor.base.settings import setting


class Electromigration(Mechanism):
    """Electromigration, by Black's equation."""

    activation_ev: float = setting(0.9, "eV", "activation energy, as in RAMP 2.0; CALIPER has 0.48", 0, 3)
    current_exponent: float = setting(1.1, "", "exponent of current density, as in RAMP 2.0", 0, 5)

    def mttf(self, stress: Stress) -> Array:
        arrhenius = np.exp(self.activation_ev / (BOLTZMANN_EV_PER_K * stress.temperature_k))
        with np.errstate(divide="ignore"):  # without current it never fails
            mttf: Array = stress.current**-self.current_exponent * arrhenius
        return mttf
