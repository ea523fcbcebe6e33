"""Settings of the aging monitor's hardware."""

from typing import Self

import numpy as np
from pydantic import model_validator

from monitor.base.arrays import Array
from monitor.base.settings import Section, setting
from monitor.thermal.die import RUNAWAY_K


class HardwareSettings(Section):
    """The aging monitor as hardware, beside the exact counters. All widths are assumptions."""

    sensor_bits: int = setting(7, "bits", "width of each unit's temperature reading", 1, 12)
    sensor_step_k: float = setting(1.0, "K", "one step of it", 0.01, 100)
    sensor_least_k: float = setting(290.0, "K", "the temperature that reads as 0", 200, 450)
    sensor_offset_k: float = setting(
        0.0, "K", "calibration error: every sensor reads this much high", -50, 50
    )
    activity_bits: int = setting(5, "bits", "width of each unit's activity reading, for EM", 1, 12)
    rate_bits: int = setting(24, "bits", "width of a table entry; a faster wear rate saturates it", 2, 48)
    rate_fraction_bits: int = setting(12, "bits", "of those, after the binary point", 0, 40)
    tick_us: float = setting(1.0, "µs", "period of the timer whose ticks multiply the rates", 1e-4, 1e9)
    counter_bits: int = setting(72, "bits", "width of each counter, which saturates", 8, 128)

    def sensor_codes_k(self) -> Array:
        """The temperature that each reading stands for, as far as the mechanisms' models reach."""
        kelvin: Array = self.sensor_least_k + self.sensor_step_k * np.arange(1 << self.sensor_bits)
        return kelvin[kelvin < RUNAWAY_K]

    def state_bits(self, units: int, mechanisms: int) -> dict[str, int]:
        """Each unit also sums its readings, and one register counts the ticks."""
        entries = (mechanisms << self.sensor_bits) + (1 << self.activity_bits)
        counters = units * (mechanisms + 1) + 1
        return {"counter_bits": counters * self.counter_bits, "table_bits": entries * self.rate_bits}

    @model_validator(mode="after")
    def _check_point(self) -> Self:
        if self.rate_fraction_bits >= self.rate_bits:
            raise ValueError("rate_fraction_bits must be fewer than rate_bits")
        return self
