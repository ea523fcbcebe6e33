"""Negative-bias temperature instability: PMOS threshold voltages drift."""

import numpy as np

from monitor.aging.stress import BOLTZMANN_EV_PER_K, Mechanism, Stress
from monitor.base.arrays import Array
from monitor.base.settings import setting


class BiasInstability(Mechanism):
    """NBTI: ((ln s − ln(s − C)) T exp(D/kT))^(1/beta), s = A / (1 + 2 exp(B/kT)), as fitted in RAMP 2.0."""

    a: float = setting(1.6328, "", "A", 0.1, 100)
    b_ev: float = setting(0.07377, "eV", "B", 0, 1)
    c: float = setting(0.01, "", "C", 1e-6, 1)
    d_ev: float = setting(0.06852, "eV", "D", 0, 0.5)
    beta: float = setting(0.3, "", "time exponent", 0.1, 1)

    def mttf(self, stress: Stress) -> Array:
        thermal_ev = BOLTZMANN_EV_PER_K * stress.temperature_k
        s = self.a / (1 + 2 * np.exp(self.b_ev / thermal_ev))
        with np.errstate(divide="ignore"):  # where s ≤ C the drift levels off short of failure
            drift = np.log(s) - np.log(np.maximum(s - self.c, 0))
        mttf: Array = (drift * stress.temperature_k * np.exp(self.d_ev / thermal_ev)) ** (1 / self.beta)
        return mttf
