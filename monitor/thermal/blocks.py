"""The block model, solved exactly."""

import numpy as np

from monitor.thermal.arrays import Array
from monitor.thermal.model import Model, Motion
from monitor.thermal.network import Network, decay_modes

MOST_BLOCKS = 2048  # its matrices are dense


class BlockModel(Model):
    """A field is the rise at each node."""

    def __init__(self, network: Network) -> None:
        self._network = network
        conductance = network.conductance_w_per_k
        self._response_k_per_w = np.linalg.solve(conductance, np.eye(len(conductance), network.blocks))

    def steady(self, power_w: Array) -> Array:
        field: Array = self._response_k_per_w @ power_w
        return field

    def nodes_k(self, field: Array) -> Array:
        return field

    def field(self, nodes_k: Array) -> Array:
        return nodes_k

    def motion(self, field: Array) -> Motion:
        return _ModalMotion(self._network, self._response_k_per_w, field)


class _ModalMotion(Motion):
    def __init__(self, network: Network, response_k_per_w: Array, field: Array) -> None:
        capacity = np.r_[network.die_capacity_j_per_k, network.package_capacity_j_per_k]
        modes = decay_modes(network.conductance_w_per_k, capacity)
        self._rates_per_s = modes.rates_per_s
        self._steady_per_w = modes.to_modes @ response_k_per_w
        self._to_die = modes.from_modes[: network.blocks].copy()
        self.start = modes.to_modes @ field

    def step(self, state: Array, seconds: float, power_w: Array, change_w: Array | None = None) -> Array:
        decays = self._rates_per_s * seconds
        covered = -np.expm1(-decays)
        after: Array = state + covered * (self._steady_per_w @ power_w - state)
        if change_w is not None:
            after += (1 - covered / decays) * (self._steady_per_w @ change_w)
        return after

    def die_k(self, state: Array) -> Array:
        die_k: Array = state @ self._to_die.T
        return die_k

    def follow(self, state: Array, seconds: float, rows_w: Array) -> tuple[Array, Array]:
        """All rows share two matrix products."""
        decays = self._rates_per_s * seconds
        left, states = np.exp(-decays), rows_w @ self._steady_per_w.T * -np.expm1(-decays)
        for row in states:
            row += left * state
            state = row
        return state, self.die_k(states)
