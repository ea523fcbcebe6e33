"""HotSpot's grid network, solved directly at any size.

Every cell of a layer is alike, so cosine waves across the die do not mix: each has its own 4 × 4 system, one
row a layer. Only the links from the edge cells to the rim couple them, and the heat through those links comes
from one small dense system.

A field is the waves' amplitudes by layer, row and column, then the rim's nodes. Row 0 is the southmost.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from monitor.base.arrays import Array
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.package import DEFAULT_CONVECTION_J_PER_K, LAYERS, RIM_NODES, SIDES, SPREADER, Package
from monitor.thermal.settings import ThermalSettings


def _waves(cells: int) -> tuple[Array, Array]:
    """The orthonormal cosine waves along a line of cells, and each one's conductance in links."""
    angles = np.pi * np.arange(cells) / cells
    waves = np.sqrt(2 / cells) * np.cos(np.outer(angles, np.arange(cells) + 0.5))
    waves[0] /= np.sqrt(2)
    return waves, 4 * np.sin(angles / 2) ** 2


class GridNetwork:
    def __init__(
        self,
        die: Rectangle,
        package: ThermalSettings,
        rows: int,
        columns: int,
        convection_j_per_k: float = DEFAULT_CONVECTION_J_PER_K,
    ) -> None:
        self.rows, self.columns = rows, columns
        self.package = parts = Package(package, die, convection_j_per_k)
        width_m, height_m = die.width_m / columns, die.height_m / rows
        self.row_waves, northward = _waves(rows)
        self.column_waves, eastward = _waves(columns)
        self.lateral = northward[:, None] * width_m / height_m + eastward * height_m / width_m
        self.vertical_w_per_k = parts.vertical_w_per_m2_k * width_m * height_m
        self.cell_capacity_j_per_k = parts.capacity_j_per_m2_k * width_m * height_m
        self.capacity_j_per_k = np.r_[
            np.repeat(self.cell_capacity_j_per_k, rows * columns), parts.rim_capacity_j_per_k
        ]
        # From one edge cell to the rim, by layer (spreader, sink) and side.
        self.edge_cells = np.repeat([rows, columns], 2)
        squares = np.repeat([width_m / height_m, height_m / width_m], 2) / 2
        sheet_w_per_k = parts.sheet_w_per_k[SPREADER:, None]
        self.edge_k_per_w = (squares + self.edge_cells * parts.squares_to_rim) / sheet_w_per_k

    def layers(self, field: Array) -> Array:
        """A view of the amplitudes."""
        return field[..., :-RIM_NODES].reshape(*field.shape[:-1], LAYERS, self.rows, self.columns)

    def to_waves(self, cells: Array) -> Array:
        waves: Array = self.row_waves @ cells @ self.column_waves.T
        return waves

    def to_cells(self, waves: Array) -> Array:
        cells: Array = self.row_waves.T @ waves @ self.column_waves
        return cells

    def fastest_rate_per_s(self) -> float:
        """No pattern of temperature decays faster, by Gershgorin's theorem."""
        parts, edge_w_per_k = self.package, 1 / self.edge_k_per_w
        cells = 2 * np.diag(self.vertical_w_per_k) + parts.sheet_w_per_k * self.lateral.max()
        cells[SPREADER:] += 2 * edge_w_per_k.sum(axis=1)
        rim = 2 * (
            np.diag(parts.rim_w_per_k) + np.r_[(edge_w_per_k * self.edge_cells).ravel(), np.zeros(SIDES)]
        )
        return float(max(*cells / self.cell_capacity_j_per_k, *rim / parts.rim_capacity_j_per_k))

    def cell_response_k_per_w(self) -> Array:
        """The steady rise of each die cell per watt in each, row by row. It is symmetric."""
        solver, response = GridSolver(self), []
        for wave_in_row in self.row_waves.T:
            heat_w = np.zeros((self.columns, len(self.capacity_j_per_k)))
            self.layers(heat_w)[:, 0] = wave_in_row[:, None] * self.column_waves.T[:, None]
            response.append(self.to_cells(self.layers(solver.solve(heat_w))[:, 0]))
        return np.reshape(response, (self.rows * self.columns, -1))


class GridSolver:
    """Solves (conductance + shift × capacity) field = heat, for one field or a stack of them."""

    def __init__(self, network: GridNetwork, shift_per_s: float = 0.0) -> None:
        self._network, parts = network, network.package
        stack = network.vertical_w_per_k + np.diag(shift_per_s * network.cell_capacity_j_per_k)
        inverse = np.linalg.inv(stack + network.lateral[..., None, None] * np.diag(parts.sheet_w_per_k))
        self._wave_k_per_w = np.ascontiguousarray(inverse.transpose(2, 3, 0, 1))
        self._rim_k_per_w = np.linalg.inv(
            parts.rim_w_per_k + np.diag(shift_per_s * parts.rim_capacity_j_per_k)
        )
        self._west_east = network.column_waves[:, [0, -1]].T.copy()
        self._north_south = network.row_waves[:, [-1, 0]].T.copy()

        # Links are listed by layer, side and wave along the edge: first west and east, then north and south.
        rim_nodes = np.array([0, 1, SIDES, SIDES + 1, 2, 3, SIDES + 2, SIDES + 3])
        lengths = network.edge_cells[rim_nodes % SIDES]
        self._to_rim = np.zeros((lengths.sum(), RIM_NODES))  # only the flat wave carries heat in sum
        self._to_rim[lengths.cumsum() - lengths, rim_nodes] = np.sqrt(lengths)
        loops_k_per_w = self._to_rim @ self._rim_k_per_w @ self._to_rim.T
        loops_k_per_w[np.diag_indices(lengths.sum())] += np.repeat(
            network.edge_k_per_w.ravel()[rim_nodes], lengths
        )
        self._add_paths_through_cells(loops_k_per_w)
        self._loops = cho_factor(loops_k_per_w.T, lower=True, overwrite_a=True, check_finite=False)

    def _add_paths_through_cells(self, loops_k_per_w: Array) -> None:
        """To the upper triangle: the rise at each link's cell per watt through each other link."""
        waves = self._wave_k_per_w[SPREADER:, SPREADER:]
        split, west_east, north_south = 4 * self._network.rows, self._west_east, self._north_south
        crossing = np.einsum("lmrc,ac,br->larmbc", waves, west_east, north_south)
        loops_k_per_w[:split, split:] += crossing.reshape(split, -1)
        for first, facing in (
            (0, np.einsum("lmrc,ac,bc->lambr", waves, west_east, west_east)),
            (split, np.einsum("lmrc,ar,br->lambc", waves, north_south, north_south)),
        ):
            links = first + np.arange(4 * facing.shape[-1]).reshape(4, -1)
            loops_k_per_w[links[:, None], links] += facing.reshape(4, 4, -1)

    def solve(self, heat_w: Array) -> Array:
        network, stack = self._network, heat_w.shape[:-1]
        field = np.empty_like(heat_w)
        waves, rim = network.layers(field), field[..., -RIM_NODES:]
        np.einsum("lmrc,...mrc->...lrc", self._wave_k_per_w, network.layers(heat_w), out=waves)
        rim[...] = heat_w[..., -RIM_NODES:] @ self._rim_k_per_w

        # That was with the links cut. The difference across each cut drives the heat through it.
        outer = waves[..., SPREADER:, :, :]
        edges = (self._west_east @ outer.mT, self._north_south @ outer)
        across_k = np.concatenate([edge.reshape(*stack, -1) for edge in edges], -1) - rim @ self._to_rim.T
        flow_w = cho_solve(self._loops, across_k.T, check_finite=False).T
        west_east = flow_w[..., : 4 * network.rows].reshape(edges[0].shape)
        north_south = flow_w[..., 4 * network.rows :].reshape(edges[1].shape)
        leaving_w = west_east.mT @ self._west_east + self._north_south.T @ north_south
        waves -= np.einsum("lmrc,...mrc->...lrc", self._wave_k_per_w[:, SPREADER:], leaving_w)
        rim += flow_w @ self._to_rim @ self._rim_k_per_w
        return field
