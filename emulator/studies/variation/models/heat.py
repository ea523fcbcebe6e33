"""The loop of leakage and temperature, solved for many dies at once. Arrays are by die and cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulator.machine.variation import VariationSettings
from emulator.studies.variation.models.leakage import SubthresholdLeakage
from monitor.base.arrays import Array
from monitor.base.errors import InputError

SETTLED_K = 1e-3
_MOST_GAIN = 0.9  # that a step anticipates; at 1 it would be endless
_QUICK_ROUNDS, _MOST_ROUNDS = 40, 5000


class Settled(NamedTuple):
    temperature_k: Array
    leakage_w: Array


@dataclass(frozen=True)
class CellHeat:
    rise_k: Callable[[Array], Array]  # from the cells' watts, in single precision
    without_leakage_k: Array
    leakage_w: Array  # by cell, without variation, at `reference_k`
    reference_k: float
    ambient_k: float
    portions: Array  # the share of each cell that blocks cover

    def settle(self, shifts_v: Array, settings: VariationSettings) -> Settled:
        """The coolest solution of T = min(cap, without leakage + response × leakage(T)).

        Each die warms up from no leakage until a further round would move no cell by SETTLED_K.
        """
        law, cap_k = SubthresholdLeakage(settings, self.reference_k), np.float32(settings.cap_k)
        base_k, nominal_w = self.without_leakage_k.astype(np.float32), self.leakage_w.astype(np.float32)
        settled = Settled(*np.empty((2, *shifts_v.shape), np.float32))
        waiting, now_k = np.arange(len(shifts_v)), np.broadcast_to(np.minimum(base_k, cap_k), shifts_v.shape)
        for round_ in range(_MOST_ROUNDS):
            ratio, growth_per_k = law.ratio(now_k, shifts_v)
            leakage_w = ratio * nominal_w
            next_k = np.minimum(self.rise_k(leakage_w) + base_k, cap_k)
            step_k = next_k - now_k
            if round_ < _QUICK_ROUNDS:
                ahead_k = self._feedback_k(step_k, leakage_w * growth_per_k, cap_k - next_k)
                next_k = np.minimum(next_k + ahead_k, cap_k)
            now_k, done = next_k, np.abs(step_k).max(axis=1) < SETTLED_K
            if done.any():
                settled.temperature_k[waiting[done]] = now_k[done]
                settled.leakage_w[waiting[done]] = leakage_w[done]
                if done.all():
                    return settled
                waiting, now_k, shifts_v = waiting[~done], now_k[~done], shifts_v[~done]
        raise InputError("with these variation.* settings, leakage and temperature never settle")

    def _feedback_k(self, step_k: Array, slope_w_per_k: Array, headroom_k: Array) -> Array:
        """What all later rounds would add to this step: Newton's method, for the die's total leakage.

        Cells that this would take to the cap are left out, so that it cannot leap past a cooler solution.
        """

        def later_k(slopes: Array) -> Array:
            gain = np.minimum(slopes @ self._spread_k_per_w, _MOST_GAIN)
            return np.outer(np.vecdot(slopes, step_k) / (1 - gain), self._spread_k_per_w)

        ahead_k = later_k(slope_w_per_k)
        below_cap = np.maximum(ahead_k, 0) < headroom_k
        return ahead_k if below_cap.all() else later_k(slope_w_per_k * below_cap) * (headroom_k > 0)

    @cached_property
    def _spread_k_per_w(self) -> Array:
        """Each cell's rise per watt that is spread as leakage is."""
        spread: Array = self.rise_k((self.portions / self.portions.sum()).astype(np.float32)[None])[0]
        return spread
