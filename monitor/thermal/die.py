"""Die temperatures over a replay, with leakage feeding back.

A replay covers milliseconds and a heat sink settles in minutes. So the package is held at the steady state
of the mean power so far, and only the die and its interface move.
"""

from collections.abc import Callable

import numpy as np

from monitor.base.arrays import Array
from monitor.thermal.network import Network, decay_modes

RUNAWAY_K = 500.0  # far beyond working silicon, and where the stress-migration model ends
_SETTLED_K = 1e-7
_MOST_NEWTON_STEPS = 100
_SLOPE_STEP_K = 1e-3

Leakage = Callable[[Array], Array]


class ThermalRunawayError(ArithmeticError):
    """Leakage and temperature drive each other up without limit."""


class Die:
    def __init__(self, network: Network, ambient_k: float, leakage_w: Leakage) -> None:
        self._blocks, self._ambient_k, self._leakage_w = network.blocks, ambient_k, leakage_w
        moving = len(network.die_capacity_j_per_k)
        conductance = network.conductance_w_per_k
        # Both give the steady rise of the moving nodes per watt in each block.
        self._with_package = np.linalg.inv(conductance)[:moving, : self._blocks]
        self._with_package_held = np.linalg.inv(conductance[:moving, :moving])[:, : self._blocks]
        self._rates_per_s, self._from_modes, self._to_modes = decay_modes(
            conductance[:moving, :moving], network.die_capacity_j_per_k
        )
        self._temperature_k: Array | None = None
        self._dynamic_energy_j = np.zeros(self._blocks)
        self._elapsed_s = 0.0

    def step(self, dynamic_w: Array, seconds: float) -> tuple[Array, Array]:
        """Each block's mean temperature and total power over the next `seconds`."""
        blocks = self._blocks
        self._dynamic_energy_j = self._dynamic_energy_j + dynamic_w * seconds  # a copy must not follow
        self._elapsed_s += seconds
        mean_w = self._with_leakage(
            np.full(blocks, self._ambient_k),
            self._with_package[:blocks],
            self._dynamic_energy_j / self._elapsed_s,
        )[1]
        if self._temperature_k is None:
            self._temperature_k = self._ambient_k + self._with_package @ mean_w
        unpowered_k = self._ambient_k + (self._with_package - self._with_package_held) @ mean_w

        decays = self._rates_per_s * seconds
        mean_left = (self._from_modes[:blocks] * -np.expm1(-decays) / decays) @ self._to_modes
        mean_k, power_w = self._with_leakage(
            unpowered_k[:blocks] + mean_left @ (self._temperature_k - unpowered_k),
            self._with_package_held[:blocks] - mean_left @ self._with_package_held,
            dynamic_w,
        )
        target_k = unpowered_k + self._with_package_held @ power_w
        left = np.exp(-decays) * (self._to_modes @ (self._temperature_k - target_k))
        self._temperature_k = target_k + self._from_modes @ left
        return mean_k, power_w

    def _with_leakage(
        self, unpowered_k: Array, response_k_per_w: Array, dynamic_w: Array
    ) -> tuple[Array, Array]:
        """Solve T = unpowered + response (dynamic + leakage(T)).

        Leakage is convex, so Newton's method rises to the coolest solution. If it turns back, there is none.
        """
        temperature_k = unpowered_k + response_k_per_w @ dynamic_w
        for _ in range(_MOST_NEWTON_STEPS):
            if temperature_k.max() >= RUNAWAY_K:
                break
            leakage_w = self._leakage_w(temperature_k)
            shortfall_k = unpowered_k + response_k_per_w @ (dynamic_w + leakage_w) - temperature_k
            if np.abs(shortfall_k).max() < _SETTLED_K:
                return temperature_k, dynamic_w + leakage_w
            slope_w_per_k = (leakage_w - self._leakage_w(temperature_k - _SLOPE_STEP_K)) / _SLOPE_STEP_K
            rise_k = np.linalg.solve(np.eye(self._blocks) - response_k_per_w * slope_w_per_k, shortfall_k)
            if rise_k.min() < -_SETTLED_K:
                break
            temperature_k = temperature_k + rise_k
        raise ThermalRunawayError
