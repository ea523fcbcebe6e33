"""Meets a 1-TTF target by picking among pairs of voltage and frequency.

Each year in service earns 1 / target of the chip's life. What a cool phase leaves of that is saved, and a
hot phase may spend it.
"""

import math

from monitor.hardware.governors.interface import Controls, Governor, Readings
from monitor.hardware.governors.settings import OperatingPoint

# docs/governors.md says which workloads these were chosen on.
SETTLING_WINDOWS = 4  # over which savings are spent, or a debt is repaid
WEAR_EXPONENT = 6  # of voltage times frequency. It is only a guess, which the next reading corrects.


class Lifetime(Governor):
    goal = "lifetime"

    def start(self) -> Controls:
        return self.ungoverned if self.ungoverned.point in self.points else self.fixed_settings()[0]

    def decide(self, readings: Readings) -> Controls | None:
        now, before, target_years = readings.life, readings.life_before, self.settings.target_years
        if now is None or before is None:
            return self.ungoverned.at(self.points[-1])
        savings = now.years / target_years - now.used
        allowed = (now.years - before.years) / target_years + savings / SETTLING_WINDOWS
        if allowed <= 0:
            return self.ungoverned.at(self.points[-1])
        if (used := now.used - before.used) <= 0:  # too little for the counters to see
            return self.ungoverned.at(self.points[0])
        wanted = _log_wear(readings.controls.point) + math.log(allowed / used)
        return self.ungoverned.at(min(self.points, key=lambda point: abs(_log_wear(point) - wanted)))


def _log_wear(point: OperatingPoint) -> float:
    return WEAR_EXPONENT * math.log(point.vdd_v * point.frequency_ghz)
