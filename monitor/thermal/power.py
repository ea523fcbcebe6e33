"""Dynamic and leakage power of each unit."""

import numpy as np

from monitor.base.arrays import Array
from monitor.thermal.settings import ChipSettings


class PowerModel:
    """Arrays are in the order of UNITS."""

    def __init__(self, chip: ChipSettings) -> None:
        self._chip = chip
        self.area_mm2 = np.array([unit.area_mm2 for unit in chip.units()])
        self._peak_w = self.area_mm2 * [unit.peak_w_per_mm2 for unit in chip.units()]
        self.voltage_ratio = chip.vdd_v / chip.nominal_vdd_v
        self.frequency_ratio = chip.frequency_ghz / chip.nominal_frequency_ghz

    def switching(self, activity: Array) -> Array:
        """The share of a unit's capacitance that switches."""
        return self._chip.idle_share + (1 - self._chip.idle_share) * activity

    def dynamic_w(self, activity: Array) -> Array:
        power: Array = self._peak_w * self.switching(activity) * self.voltage_ratio**2 * self.frequency_ratio
        return power

    def leakage_w(self, temperature_k: Array) -> Array:
        chip = self._chip
        growth = np.exp(chip.leakage_growth_per_k * (temperature_k - chip.leakage_reference_k))
        power: Array = self.area_mm2 * chip.leakage_w_per_mm2 * growth
        return power
