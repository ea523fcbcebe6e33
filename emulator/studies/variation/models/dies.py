"""A floorplan cut into cells on the grid network, and the paper's single cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emulator.machine.variation import VariationSettings
from emulator.studies.variation.models.heat import CellHeat
from emulator.studies.variation.models.maps import Grid
from emulator.studies.variation.models.response import WaveResponse
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.cells import GridModel
from monitor.thermal.floorplan import Floorplan, Rectangle, bounding_box
from monitor.thermal.grid import GridNetwork
from monitor.thermal.settings import ZERO_CELSIUS_K, ThermalSettings

LEAKAGE_REFERENCE_K = 80 + ZERO_CELSIUS_K
SINGLE_CELL = Grid(Rectangle(1, 1, 0, 0), 1, 1)


@dataclass(frozen=True)
class Design:
    """What all the dies have in common."""

    floorplan: Floorplan
    dynamic_w: Array  # by block
    leakage_w: float  # in all, without variation, at LEAKAGE_REFERENCE_K; it is spread by area
    package: ThermalSettings

    def under(self, leakage_w: float | None, heatsink_k_per_w: float | None) -> "Design":
        """None keeps what it has."""
        sink = {} if heatsink_k_per_w is None else {"convection_k_per_w": heatsink_k_per_w}
        leakage_w = self.leakage_w if leakage_w is None else leakage_w
        return replace(self, leakage_w=leakage_w, package=self.package.model_copy(update=sink))

    def grid(self, cells: int) -> Grid:
        return Grid.over(bounding_box(self.floorplan.values()), cells)

    def heat(self, grid: Grid) -> CellHeat:
        return self.heats(grid, [self.leakage_w])[0]

    def heats(self, grid: Grid, leakages_w: Sequence[float]) -> list[CellHeat]:
        """With each of these leakages in place of its own. They share the network, which is slow to solve."""
        blocks, ambient_k = list(self.floorplan.values()), self.package.ambient_k
        network = GridNetwork(grid.die, self.package, grid.rows, grid.columns)
        model, response = GridModel(blocks, network), network.cell_response_k_per_w()

        def by_cell(by_block: Array) -> Array:
            return network.to_cells(network.layers(model.heat_w(by_block))[0]).ravel().clip(0)

        area_mm2 = by_cell(np.array([block.area_mm2 for block in blocks]))
        rise_k, portions = WaveResponse(network, response), area_mm2 * len(area_mm2) / grid.die.area_mm2
        without_leakage_k = ambient_k + response @ by_cell(self.dynamic_w)
        by_cell_w = (leakage_w * area_mm2 / area_mm2.sum() for leakage_w in leakages_w)
        return [
            CellHeat(rise_k, without_leakage_k, leakage_w, LEAKAGE_REFERENCE_K, ambient_k, portions)
            for leakage_w in by_cell_w
        ]


def single_cell(settings: VariationSettings, ambient_k: float) -> CellHeat:
    """T = T0 + R (leakage − its nominal leakage), because one cell cannot warm the spreader."""
    nominal_k, leakage_w = settings.cell_c + ZERO_CELSIUS_K, np.array([settings.cell_leakage_w])
    without_leakage_k = nominal_k - settings.cell_k_per_w * leakage_w
    if without_leakage_k[0] < ambient_k:
        raise InputError(
            f"a cell that leaks {settings.cell_leakage_w:g} W through {settings.cell_k_per_w:g} K/W cannot "
            f"be as cool as {settings.cell_c:g} °C in air at {ambient_k - ZERO_CELSIUS_K:g} °C; "
            "change variation.cell_leakage_w, cell_k_per_w or cell_c"
        )
    return CellHeat(
        lambda watts: settings.cell_k_per_w * watts,
        without_leakage_k,
        leakage_w,
        nominal_k,
        ambient_k,
        np.ones(1),
    )
