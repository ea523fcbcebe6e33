"""The heat and wear of parts of one run. They share a package, so none is judged as if it ran alone."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from emulator.runs.core_wear import STEP_CYCLES, WearSettings
from monitor.aging.counters import TC
from monitor.aging.qualification import Qualification, lives_years
from monitor.aging.stress import Stress, relative_current
from monitor.base.arrays import Array
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.die import Die
from monitor.thermal.network import block_network
from monitor.thermal.power import PowerModel

_MOST_STEPS = 512  # a longer run is sampled, as longer steps would hide its peaks
_DIE_SETTLES_S, _FOR_EVER_S = 1e3, 1e15


class Heat(NamedTuple):
    """Means over time, by part and unit."""

    temperature_k: Array
    power_w: Array
    wear_rate: Array  # also by mechanism, as a multiple of that at the qualification point


class Chip:
    """Activities are by part and unit. Any method may raise ThermalRunawayError."""

    def __init__(self, settings: WearSettings) -> None:
        chip, package, aging = settings
        self._power = power = PowerModel(chip)
        self._die = Die(block_network(chip.floorplan(), package), package.ambient_k, power.leakage_w)
        self._qualification = Qualification(aging, power.switching(np.array([aging.qualification_activity])))
        self._qualified_years, self._sigma = settings.qualified_years(), aging.sigma
        self._ambient_k, self.hertz = package.ambient_k, chip.frequency_ghz * 1e9

    def life(self, wear_rate: Array) -> SeriesLifetime:
        return SeriesLifetime(lives_years(self._qualified_years, wear_rate, 1), self._sigma)

    def one_ttf(self, wear_rate: Array) -> float:
        return float(self.life(wear_rate).time_to_fail(np.array([0.01]))[0])

    def in_order(self, activity: Array, order: Array, cycles: Array) -> tuple[Heat, float]:
        """As a whole replay would find them, whose intervals are these parts and last these cycles.

        Also its drift: how far the 1-TTF would move if it repeated for ever.
        """
        ends = np.r_[0, np.cumsum(cycles)]
        spacing = max(STEP_CYCLES, ends[-1] / _MOST_STEPS)
        starts = np.arange(0, ends[-1], spacing)
        stops = np.minimum(starts + STEP_CYCLES, ends[-1])
        so_far = [np.r_[0, np.cumsum(cycles * (order == part))] for part in range(len(activity))]
        within = np.array([np.interp(stops, ends, own) - np.interp(starts, ends, own) for own in so_far])
        step_cycles = stops - starts
        of_steps, shares = within.T @ activity / step_cycles[:, None], step_cycles / step_cycles.sum()
        # A sample's mean is not the whole's, which is known.
        mean = np.array([own[-1] for own in so_far]) @ activity / ends[-1]
        sampled = shares @ of_steps
        of_steps *= np.divide(mean, sampled, out=np.ones_like(mean), where=sampled > 0)

        seconds = (step_cycles / self.hertz).tolist()
        heat = self._steps(copy(self._die), of_steps, seconds, shares)
        repeated = self._steps(self._settled(mean), of_steps, seconds, shares)
        now, later = (self.one_ttf(np.tensordot(shares, each.wear_rate, 1)) for each in (heat, repeated))
        # A part that no sampled step met takes the mean.
        within = np.where(within.any(axis=1, keepdims=True), within, step_cycles)
        mix, whole = within / within.sum(axis=1, keepdims=True), np.array([own[-1] for own in so_far])
        by_part = []
        for by_step in heat:
            own = np.tensordot(mix, by_step, 1)
            wanted, found = np.tensordot(shares, by_step, 1), np.tensordot(whole / ends[-1], own, 1)
            by_part.append(own * np.divide(wanted, found, out=np.ones_like(found), where=found > 0))
        return Heat(*by_part), later / now - 1

    def in_turn(self, activity: Array, shares: Array, alone: Heat) -> Heat:
        """Long parts with these shares of the time: each settles the die, and their mean the package.

        `alone` is what each measured with a package of its own. That holds its peaks, so it is only moved.
        """
        together = self._steps(
            self._settled(shares @ activity), activity, [_DIE_SETTLES_S] * len(shares), shares
        )
        apart = Heat(*map(np.concatenate, zip(*map(self.steady, activity), strict=True)))
        rate = apart.wear_rate
        return Heat(
            alone.temperature_k + together.temperature_k - apart.temperature_k,
            alone.power_w + together.power_w - apart.power_w,
            alone.wear_rate * np.divide(together.wear_rate, rate, out=np.ones_like(rate), where=rate > 0),
        )

    def steady(self, activity: Array) -> Heat:
        """Of one part that runs for ever."""
        return self._steps(copy(self._die), activity[None], [_DIE_SETTLES_S], np.ones(1))

    def _settled(self, activity: Array) -> Die:
        die = copy(self._die)
        die.step(self._power.dynamic_w(activity), _FOR_EVER_S)
        return die

    def _steps(self, die: Die, activity: Array, seconds: Sequence[float], shares: Array) -> Heat:
        power, qualification = self._power, self._qualification
        kelvin, watts = np.swapaxes(list(map(die.step, power.dynamic_w(activity), seconds)), 0, 1)
        conditions = self._ambient_k, power.voltage_ratio, relative_current(power, activity)
        rates = qualification.rates(Stress(kelvin, *conditions))
        # A thermal cycle spans the whole run, so its wear follows from the mean temperature.
        rates[:, :, TC] = qualification.rate("tc", Stress(shares @ kelvin, *conditions))
        return Heat(kelvin, watts, rates)
