"""The grid model of a floorplan: blocks' power goes to cells, and cells' temperatures back to blocks."""

from functools import lru_cache, partial

import numpy as np

from monitor.base.arrays import Array
from monitor.thermal.floorplan import Rectangle, at_origin
from monitor.thermal.grid import GridNetwork, GridSolver
from monitor.thermal.grid_step import GridStep
from monitor.thermal.model import MapMode, Model, Motion
from monitor.thermal.package import LAYERS, RIM_NODES

_ON_A_LINE = 1e-6  # of a cell
_KEPT_SOLVER_BYTES = 1 << 30  # each length of step has its own solver


class _Axis:
    """Where the blocks lie along the rows or the columns."""

    def __init__(self, start_m: Array, length_m: Array, cells: int) -> None:
        cell_m = (start_m + length_m).max() / cells
        start, stop = start_m[:, None] / cell_m, (start_m + length_m)[:, None] / cell_m
        index = np.arange(cells)
        self.covered = np.maximum(0, np.minimum(stop, index + 1) - np.maximum(start, index))
        self.shares = self.covered / self.covered.sum(axis=1, keepdims=True)
        first = np.minimum(np.floor(start + _ON_A_LINE), cells - 1).astype(int)
        end = np.maximum(np.ceil(stop - _ON_A_LINE), first + 1).astype(int)
        self.spans = list(map(slice, first[:, 0], end[:, 0]))
        self._touched = (first <= index) & (index < end)
        self._middle = np.abs(2 * index + 1 - first - end) <= 1

    def weights(self, mode: MapMode) -> Array:
        chosen = self._middle if mode == "center" else self._touched
        weights: Array = chosen / chosen.sum(axis=1, keepdims=True)
        return weights


class GridModel(Model):
    def __init__(self, floorplan: list[Rectangle], network: GridNetwork, mode: MapMode = "center") -> None:
        self.network, self._mode = network, mode
        width, height, left, bottom = np.transpose(at_origin(floorplan))
        self._rows = rows = _Axis(bottom, height, network.rows)
        self._columns = columns = _Axis(left, width, network.columns)
        self._solver = GridSolver(network)
        # A block is a span of rows times a span of columns, so its waves are a product too.
        self._row_heat = network.row_waves @ rows.shares.T
        self._column_heat = columns.shares @ network.column_waves.T
        self._row_reading = rows.weights(mode) @ network.row_waves.T
        self._column_reading = columns.weights(mode) @ network.column_waves.T

    def heat_w(self, power_w: Array) -> Array:
        heat_w: Array = np.zeros_like(self.network.capacity_j_per_k)
        self.network.layers(heat_w)[0] = self._row_heat * power_w @ self._column_heat
        return heat_w

    def steady(self, power_w: Array) -> Array:
        return self._solver.solve(self.heat_w(power_w))

    def cells_k(self, field: Array) -> Array:
        return self.network.to_cells(self.network.layers(field))

    def blocks_k(self, waves: Array) -> Array:
        """Of one layer."""
        if self._mode in ("center", "avg"):
            return np.asarray(np.vecdot(self._row_reading @ waves, self._column_reading))
        cells_k, pick = self.network.to_cells(waves), np.min if self._mode == "min" else np.max
        return np.array(
            [pick(cells_k[span]) for span in zip(self._rows.spans, self._columns.spans, strict=True)]
        )

    def nodes_k(self, field: Array) -> Array:
        return np.concatenate([*map(self.blocks_k, self.network.layers(field)), field[-RIM_NODES:]])

    def field(self, nodes_k: Array) -> Array:
        """A cell takes the mean of the blocks over it, and in a gap the mean of its layer."""
        rows, columns = self._rows.covered.T, self._columns.covered
        covered = rows @ columns
        sums_k = rows * nodes_k[:-RIM_NODES].reshape(LAYERS, 1, -1) @ columns
        cells_k = np.ones_like(sums_k) * sums_k.sum(axis=(1, 2), keepdims=True) / covered.sum()
        np.divide(sums_k, covered, out=cells_k, where=covered > _ON_A_LINE)
        return np.concatenate([self.network.to_waves(cells_k).ravel(), nodes_k[-RIM_NODES:]])

    def motion(self, field: Array) -> Motion:
        return _GridMotion(self, field)


class _GridMotion(Motion):
    def __init__(self, model: GridModel, field: Array) -> None:
        self._model, self.start = model, field
        network = model.network
        solver_bytes = 8 * (2 * network.edge_cells.sum()) ** 2 + LAYERS * network.capacity_j_per_k.nbytes
        kept_solvers = int(np.clip(_KEPT_SOLVER_BYTES // solver_bytes, 2, 64))
        self._step_of = lru_cache(kept_solvers)(partial(GridStep, network))

    def step(self, state: Array, seconds: float, power_w: Array, change_w: Array | None = None) -> Array:
        model = self._model
        change = None if change_w is None else model.heat_w(change_w)
        return self._step_of(seconds).take(state, model.heat_w(power_w), change)

    def die_k(self, state: Array) -> Array:
        return self._model.blocks_k(self._model.network.layers(state)[0])
