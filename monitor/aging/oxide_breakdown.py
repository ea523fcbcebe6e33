"""Time-dependent dielectric breakdown of the gate oxide."""

import numpy as np

from monitor.aging.stress import BOLTZMANN_EV_PER_K, Mechanism, Stress
from monitor.base.arrays import Array
from monitor.base.settings import setting


class OxideBreakdown(Mechanism):
    """Oxide breakdown: (1/V)^(a − bT) exp((X + Y/T + ZT) / kT), with the fit of RAMP 2.0."""

    a: float = setting(78.0, "", "voltage exponent at 0 K", 0, 200)
    b_per_k: float = setting(
        0.081, "1/K", "its fall with temperature; RAMP's paper prints the opposite sign", -0.2, 0.2
    )
    x_ev: float = setting(0.759, "eV", "X", 0, 3)
    y_ev_k: float = setting(-66.8, "eV·K", "Y", -300, 300)
    z_ev_per_k: float = setting(-8.37e-4, "eV/K", "Z", -0.005, 0.005)

    def mttf(self, stress: Stress) -> Array:
        kelvin = stress.temperature_k
        energy_ev = self.x_ev + self.y_ev_k / kelvin + self.z_ev_per_k * kelvin
        arrhenius = np.exp(energy_ev / (BOLTZMANN_EV_PER_K * kelvin))
        mttf: Array = stress.voltage_ratio ** (self.b_per_k * kelvin - self.a) * arrhenius
        return mttf
