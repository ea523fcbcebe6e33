"""From the modelled core's activity to its power, heat and age, one window after another."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from monitor.aging.counters import AgingCounters
from monitor.aging.qualification import lives_years, qualified_years
from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress, relative_current
from monitor.base.arrays import Array
from monitor.hardware.aging_monitor import HardwareMonitor
from monitor.thermal.die import Die
from monitor.thermal.network import block_network
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import UNITS, ChipSettings, ThermalSettings

STEP_CYCLES = START_CYCLES = 1 << 20
YEAR_S = 365.25 * 86400


class WearSettings(NamedTuple):
    """The sections of a machine that decide wear. None of them changes timing in cycles."""

    chip: ChipSettings
    thermal: ThermalSettings
    aging: AgingSettings

    def qualified_years(self) -> Array:
        return qualified_years(self.aging, PowerModel(self.chip).area_mm2)

    def sections(self) -> dict[str, Any]:
        """As a machine file has them."""
        return {name: section.model_dump() for name, section in self._asdict().items()}


class Service(NamedTuple):
    """The time that a chip has worked, and its counters by unit and mechanism."""

    seconds: float
    age_s: Array
    monitor_age_s: Array  # as the hardware monitor counts it


NEW = Service(0.0, *np.zeros((2, len(UNITS), len(MECHANISMS))))


class CoreWear:
    """Heat and age move in steps of STEP_CYCLES, so that no total depends on the length of a window.

    Each second stands for `time_scale` seconds of the same work. That changes ages, and no temperature.
    """

    def __init__(self, settings: WearSettings, earlier: Service = NEW, time_scale: float = 1.0) -> None:
        chip, package, aging = settings
        self._hertz, self._ambient_k = chip.frequency_ghz * 1e9, package.ambient_k
        self._chip, self._earlier, self._time_scale = chip, earlier, time_scale
        self._power = power = PowerModel(chip)
        qualification_current = power.switching(np.array([aging.qualification_activity]))
        self._die = Die(block_network(chip.floorplan(), package), package.ambient_k, power.leakage_w)
        self.counters = AgingCounters(aging, power.area_mm2, qualification_current)  # of this run alone
        self.monitor = HardwareMonitor(aging, power, package.ambient_k, earlier.monitor_age_s)
        self._before_step = self._after_step = self._die, self.counters, self.monitor
        self._busy_cycles, self._cycles = np.zeros(len(UNITS)), 0.0  # of the unfinished step
        self.service = earlier

    def add(self, activity: Array, cycles: float) -> tuple[Array, Array]:
        """Each unit's mean temperature and power over these cycles. It may raise ThermalRunawayError.

        An unfinished step counts as if the run ended there, and is taken anew when more cycles come.
        """
        self._busy_cycles += activity * cycles
        self._cycles += cycles
        die, counters, monitor = self._before_step
        # The die starts at the steady state of the first step, so within that there is only the mean so far.
        is_whole = self._cycles == cycles or not counters.elapsed_s
        die, self.counters, self.monitor = copy(die), copy(counters), copy(monitor)
        heat = self._step(die, self._busy_cycles / self._cycles, self._cycles / self._hertz)
        if is_whole:
            self._die = copy(die)
        else:
            heat = self._die.step(self._power.dynamic_w(activity), cycles / self._hertz)
        self._after_step = die, self.counters, self.monitor
        if self._cycles >= STEP_CYCLES:
            self._end_step()
        return heat

    def operate_at(self, vdd_v: float, frequency_ghz: float) -> None:
        """From now on. A step has one voltage and one clock, so this ends it."""
        self._end_step()
        chip = self._chip.model_copy(update={"vdd_v": vdd_v, "frequency_ghz": frequency_ghz})
        self._power, self._hertz = PowerModel(chip), frequency_ghz * 1e9
        self.monitor.fill_tables(self._power)

    def _end_step(self) -> None:
        self._before_step = self._after_step
        self._busy_cycles, self._cycles = np.zeros(len(UNITS)), 0.0

    def mttf_years(self) -> Array:
        """By unit and mechanism, if the service so far repeats."""
        return lives_years(self.counters.qualified_years, self.service.age_s, self.service.seconds)

    def _step(self, die: Die, activity: Array, seconds: float) -> tuple[Array, Array]:
        power, counters, earlier = self._power, self.counters, self._earlier
        temperature_k, power_w = die.step(power.dynamic_w(activity), seconds)
        stress = Stress(
            temperature_k, self._ambient_k, power.voltage_ratio, relative_current(power, activity)
        )
        counters.add(stress, seconds * self._time_scale)
        self.monitor.add(temperature_k, activity, seconds * self._time_scale)
        self.service = Service(
            earlier.seconds + counters.elapsed_s, earlier.age_s + counters.age_s, self.monitor.age_s
        )
        return temperature_k, power_w
