"""The block model for many blocks, where dense matrices would take minutes and gigabytes."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from monitor.base.arrays import Array
from monitor.thermal.model import Motion, NodeModel
from monitor.thermal.network import Links
from monitor.thermal.series_step import SeriesStep, Solver

_KEPT_SOLVERS = 16  # each length of step has its own


class SparseBlockModel(NodeModel):
    def __init__(self, links: Links) -> None:
        self.blocks, self._capacity_j_per_k = links.blocks, links.capacity_j_per_k
        shape = (len(links.capacity_j_per_k),) * 2
        self._conductance_w_per_k = sparse.csc_array((links.w_per_k, (links.rows, links.columns)), shape)
        self._solver = self._solver_of(0.0)

    def _solver_of(self, shift_per_s: float) -> Solver:
        matrix = self._conductance_w_per_k + sparse.diags_array(shift_per_s * self._capacity_j_per_k)
        # It is symmetric and positive definite, so it needs no pivoting.
        solver: Solver = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        return solver

    def heat_w(self, power_w: Array) -> Array:
        return np.pad(power_w, (0, len(self._capacity_j_per_k) - self.blocks))

    def steady(self, power_w: Array) -> Array:
        return self._solver.solve(self.heat_w(power_w))

    def step_of(self, seconds: float) -> SeriesStep:
        # No pattern of temperature decays faster, by Gershgorin's theorem.
        fastest_per_s = 2 * (self._conductance_w_per_k.diagonal() / self._capacity_j_per_k).max()
        return SeriesStep(self._solver_of, self._capacity_j_per_k, fastest_per_s, seconds)

    def motion(self, field: Array) -> Motion:
        return _SparseMotion(self, field)


class _SparseMotion(Motion):
    def __init__(self, model: SparseBlockModel, field: Array) -> None:
        self._model, self.start = model, field
        self._step_of = lru_cache(_KEPT_SOLVERS)(model.step_of)

    def step(self, state: Array, seconds: float, power_w: Array, change_w: Array | None = None) -> Array:
        heat_w = self._model.heat_w
        return self._step_of(seconds).take(
            state, heat_w(power_w), None if change_w is None else heat_w(change_w)
        )

    def die_k(self, state: Array) -> Array:
        return state[: self._model.blocks]
