"""Subthreshold leakage, which goes as √T · exp((c2 − Vt) / (c3 kT/q)), with Vt = Vt0 − c1 (T − T0)."""

import math

import numpy as np

from emulator.machine.variation import VariationSettings
from monitor.aging.stress import BOLTZMANN_EV_PER_K
from monitor.base.arrays import Array
from monitor.thermal.settings import ZERO_CELSIUS_K

_LARGEST_EXPONENT = 40.0  # far beyond the cap, and within single precision


class SubthresholdLeakage:
    """A cell's leakage over that of a cell without variation at `reference_k`.

    A cell has so many transistors that their random parts act as their mean, which is a lognormal's.
    """

    def __init__(self, settings: VariationSettings, reference_k: float) -> None:
        self._k_per_v = 1 / (settings.swing_factor * BOLTZMANN_EV_PER_K)
        at_zero_kelvin_v = settings.vt0_v + settings.vt_fall_v_per_k * (settings.vt0_at_c + ZERO_CELSIUS_K)
        self._barrier_k = (at_zero_kelvin_v - settings.offset_v) * self._k_per_v
        self._random_k2 = (settings.random_sigma * settings.vt0_v * self._k_per_v) ** 2 / 2
        self._at_reference = self._barrier_k / reference_k - math.log(reference_k) / 2

    def ratio(self, temperature_k: Array, shift_v: Array) -> tuple[Array, Array]:
        """The ratio, and its relative growth per kelvin. `shift_v` is the cell's mean Vt0 above nominal."""
        coldness = 1 / temperature_k
        random_k = self._random_k2 * coldness
        barrier_k = shift_v * self._k_per_v + self._barrier_k - random_k
        exponent = np.minimum(self._at_reference - barrier_k * coldness, _LARGEST_EXPONENT)
        return np.exp(exponent) * np.sqrt(temperature_k), ((barrier_k - random_k) * coldness + 0.5) * coldness
