"""The block model, solved exactly."""

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.model import Model, Motion, NodeModel
from monitor.thermal.network import Links, Network, decay_modes

MOST_BLOCKS = 2048  # every pair is tested for a shared edge
MOST_DENSE_BLOCKS = 400  # splitting into modes cannot be interrupted, and its time grows with the cube


def check_block_count(source: object, blocks: int, remedy: str) -> None:
    if blocks > MOST_BLOCKS:
        raise InputError(
            f"{source}: the block model takes at most {MOST_BLOCKS:,} blocks, not {blocks:,}; {remedy}"
        )


def block_model(links: Links) -> Model:
    if links.blocks <= MOST_DENSE_BLOCKS:
        return BlockModel(links.dense())
    from monitor.thermal.sparse_blocks import SparseBlockModel  # SciPy is slow to import

    return SparseBlockModel(links)


class BlockModel(NodeModel):
    def __init__(self, network: Network) -> None:
        self._network = network
        conductance = network.conductance_w_per_k
        self._response_k_per_w = np.linalg.solve(conductance, np.eye(len(conductance), network.blocks))

    def steady(self, power_w: Array) -> Array:
        field: Array = self._response_k_per_w @ power_w
        return field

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
