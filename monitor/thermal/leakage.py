"""Leakage that grows with temperature and heats the die in turn. Temperatures are rises above the air."""

from typing import NamedTuple

import numpy as np

from monitor.base.arrays import Array
from monitor.thermal.die import RUNAWAY_K, ThermalRunawayError
from monitor.thermal.model import Model

_SETTLED_K = 1e-7
_MOST_ROUNDS = 3000  # enough to settle within 0.01% of the leakage that runs away
_MOST_MISS_K = 0.02
_MOST_HALVINGS = 40


class LeakageLaw(NamedTuple):
    at_ambient_w: Array  # by block
    growth_per_k: float
    ambient_k: float

    def power_w(self, rise_k: Array) -> Array:
        return np.asarray(self.at_ambient_w * np.exp(self.growth_per_k * rise_k))

    def check(self, rise_k: Array) -> None:
        if not self.ambient_k + rise_k.max() < RUNAWAY_K:
            raise ThermalRunawayError


def steady_leakage_w(model: Model, law: LeakageLaw, power_w: Array) -> Array:
    """Starting cold, each round is warmer than the last, and they tend to the coolest solution."""
    rise_k = np.zeros_like(power_w)
    for _ in range(_MOST_ROUNDS):
        leakage_w = law.power_w(rise_k)
        before_k, rise_k = rise_k, model.nodes_k(model.steady(power_w + leakage_w))[: len(power_w)]
        law.check(rise_k)
        if np.abs(rise_k - before_k).max() < _SETTLED_K:
            return leakage_w
    raise ThermalRunawayError


class LeakyMotion:
    """Leakage is taken to go on changing at its last rate, in steps that halve until that guess is good.

    It is good if its miss, kept up for ever in every block, would move no temperature by _MOST_MISS_K.
    """

    def __init__(self, model: Model, field: Array, law: LeakageLaw, area_mm2: Array) -> None:
        self._motion, self._law = model.motion(field), law
        self.start = self._motion.start
        self._miss_k_per_w = model.nodes_k(model.steady(area_mm2)).max() / area_mm2
        self._trend_w_per_s = np.zeros_like(area_mm2)

    def follow(self, state: Array, seconds: float, rows_w: Array) -> tuple[Array, Array]:
        """As `Motion.follow`."""
        die_k, rise_k = np.empty(rows_w.shape), self._motion.die_k(state)
        for row, power_w in enumerate(rows_w):
            state, rise_k = self._cross_row(state, rise_k, seconds, power_w)
            die_k[row] = rise_k
        return state, die_k

    def _cross_row(self, state: Array, rise_k: Array, seconds: float, power_w: Array) -> tuple[Array, Array]:
        leakage_w = self._law.power_w(rise_k)
        parts, done = 1, 0
        while done < parts:
            part_s = seconds / parts
            guess_w = self._trend_w_per_s * part_s
            after = self._motion.step(state, part_s, power_w + leakage_w, guess_w)
            rise_k = self._motion.die_k(after)
            after_w = self._law.power_w(np.minimum(rise_k, RUNAWAY_K))
            miss_k = (np.abs(after_w - leakage_w - guess_w) * self._miss_k_per_w).max()
            if miss_k > _MOST_MISS_K and parts < 2**_MOST_HALVINGS:
                parts, done = 2 * parts, 2 * done
                continue
            self._law.check(rise_k)
            self._trend_w_per_s = (after_w - leakage_w) / part_s
            state, leakage_w, done = after, after_w, done + 1
            if miss_k < _MOST_MISS_K / 4 and done % 2 == 0:
                parts, done = parts // 2, done // 2
        return state, rise_k
