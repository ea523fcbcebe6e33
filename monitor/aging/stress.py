"""What wears a unit out, and what every mechanism offers."""

from abc import abstractmethod
from dataclasses import dataclass

from monitor.base.arrays import Array
from monitor.base.settings import Section
from monitor.thermal.power import PowerModel

BOLTZMANN_EV_PER_K = 8.617e-5


@dataclass(frozen=True)
class Stress:
    """Arrays have one value per unit."""

    temperature_k: Array
    ambient_k: float
    voltage_ratio: float  # over the nominal voltage
    current: Array  # in any unit that stays the same


def relative_current(power: PowerModel, activity: Array) -> Array:
    """Over that of a fully active unit at nominal voltage and frequency."""
    return power.voltage_ratio * power.frequency_ratio * power.switching(activity)


class Mechanism(Section):
    @abstractmethod
    def mttf(self, stress: Stress) -> Array:
        """Up to a constant factor, so only ratios mean anything."""
