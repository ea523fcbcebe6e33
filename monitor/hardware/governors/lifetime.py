"""Meets a 1-TTF target by picking among pairs of voltage and frequency.

Each year in service earns 1 / target of the chip's life. What a cool phase leaves of that is saved, and a
hot phase may spend it. The pair follows the balance alone: the package's heat and the counters already
integrate, and a governor that did so too would swing.
"""

from monitor.hardware.governors.interface import Controls, Governor, Readings

# Shares of the life that is earned so far. docs/governors.md says which workloads they were chosen on.
SAVINGS_AT_FASTEST = 0.025
DEBT_AT_SLOWEST = 0.045


class Lifetime(Governor):
    goal = "lifetime"

    def start(self) -> Controls:
        return self.ungoverned if self.ungoverned.point in self.points else self.fixed_settings()[0]

    def decide(self, readings: Readings) -> Controls | None:
        if (life := readings.life) is None:
            return self.ungoverned.at(self.points[-1])
        debt = life.used * self.settings.target_years / life.years - 1
        slowness = min(1, max(0, (debt + SAVINGS_AT_FASTEST) / (SAVINGS_AT_FASTEST + DEBT_AT_SLOWEST)))
        return self.ungoverned.at(self.points[round(slowness * (len(self.points) - 1))])
