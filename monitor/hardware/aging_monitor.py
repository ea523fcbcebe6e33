"""The aging monitor as hardware: a quantised sensor per unit, tables of wear rates, and integer counters."""

from dataclasses import replace

import numpy as np

from monitor.aging.counters import TC
from monitor.aging.qualification import Qualification
from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress, relative_current
from monitor.base.arrays import Array
from monitor.hardware.aging_clipping import Extremes, clipping_warnings
from monitor.thermal.power import PowerModel

_EM = MECHANISMS.index("em")


class HardwareMonitor:
    """Software fills the tables for the run's voltage, clock and ambient. From then on all is integers.

    Arrays are units by MECHANISMS. Counters are wider than NumPy's integers, so they hold Python's.
    """

    def __init__(self, aging: AgingSettings, power: PowerModel, ambient_k: float, start_age_s: Array) -> None:
        self._design = design = aging.monitor
        self._tick_s = design.tick_us * 1e-6
        self._step_s = self._tick_s / (1 << design.rate_fraction_bits)  # of a counter
        self._start = np.frompyfunc(round, 1, 1)(start_age_s / self._step_s)
        self._aging, self._ambient_k = aging, ambient_k
        self.fill_tables(power)
        self.clear()

    def fill_tables(self, power: PowerModel) -> None:
        """Anew whenever the voltage or the clock changes."""
        aging, design, ambient_k = self._aging, self._design, self._ambient_k
        qualified = power.switching(np.array([aging.qualification_activity]))
        qualification = Qualification(aging, qualified)
        by_code = Stress(design.sensor_codes_k(), ambient_k, power.voltage_ratio, qualified)
        self._exact_by_temperature = qualification.rates(by_code)
        self._by_temperature = self._table(self._exact_by_temperature)
        current = relative_current(power, np.linspace(0, 1, 1 << design.activity_bits))
        by_level = replace(by_code, temperature_k=np.array([aging.qualification_k]), current=current)
        self._exact_em_by_activity = qualification.rate("em", by_level)
        self._em_by_activity = self._table(self._exact_em_by_activity)

    def clear(self) -> None:
        self._counters = self._start
        self._elapsed_s, self._ticks = 0.0, 0
        self._code_ticks = np.zeros(len(self._start), object)  # for the mean temperature
        self._seen, self._lost = Extremes(), 0  # lost to full counters, at most

    def add(self, temperature_k: Array, activity: Array, seconds: float) -> None:
        design = self._design
        self._elapsed_s += seconds
        if not (ticks := round(self._elapsed_s / self._tick_s) - self._ticks):
            return
        self._ticks += ticks
        steps = (temperature_k + (design.sensor_offset_k - design.sensor_least_k)) / design.sensor_step_k
        codes = np.minimum(np.maximum(steps + 0.5, 0), len(self._by_temperature) - 1).astype(int)
        levels = (activity * (len(self._em_by_activity) - 1) + 0.5).astype(int)

        rates = self._by_temperature[codes]
        rates[:, _EM] = rates[:, _EM] * self._em_by_activity[levels] >> design.rate_fraction_bits
        counters = self._counters + rates * ticks
        self._code_ticks = self._code_ticks + codes.astype(object) * ticks
        mean_codes = ((self._code_ticks + self._ticks // 2) // self._ticks).astype(int)
        cycling = self._start[:, TC] + self._by_temperature[mean_codes, TC] * self._ticks
        counters[:, TC] = np.maximum(self._counters[:, TC], cycling)
        self._counters = np.minimum(counters, (1 << design.counter_bits) - 1)

        entries = self._exact_by_temperature[codes]
        entries[:, TC] = self._exact_by_temperature[mean_codes, TC]
        factors, products = entries.copy(), entries.copy()
        factors[:, _EM] = self._exact_em_by_activity[levels]
        products[:, _EM] *= factors[:, _EM]
        largest = counters.max()
        self._seen = self._seen.widened(
            temperature_k + design.sensor_offset_k, np.r_[entries, factors], products, largest + self._lost
        )
        self._lost += largest - self._counters.max()

    def warnings(self) -> list[str]:
        """Of whatever has saturated or underflowed so far."""
        return clipping_warnings(self._design, self._seen, self._elapsed_s) if self._elapsed_s else []

    @property
    def age_s(self) -> Array:
        age_s: Array = self._counters.astype(float) * self._step_s
        return age_s

    def _table(self, rates: Array) -> Array:
        design = self._design
        scaled = np.round(rates * (1 << design.rate_fraction_bits))
        entries: Array = np.minimum(scaled, (1 << design.rate_bits) - 1)
        return entries.astype(np.int64).astype(object)
