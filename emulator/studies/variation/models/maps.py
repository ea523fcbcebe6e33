"""Maps of the threshold voltage over a die's cells. Values are volts above the nominal Vt0."""

import math
from typing import NamedTuple

import numpy as np

from emulator.machine.variation import VariationSettings
from monitor.base.arrays import Array
from monitor.thermal.floorplan import Rectangle

_CELLS_AT_ONCE, _MOST_AT_ONCE = 1 << 18, 2048
_KEPT_CELLS = 1 << 25  # a table asks for the same dies again and again


class Grid(NamedTuple):
    """Cells are listed row by row from the south-west corner."""

    die: Rectangle
    rows: int
    columns: int

    @classmethod
    def over(cls, die: Rectangle, cells: int) -> "Grid":
        """About this many cells, as near to square as may be."""
        rows = min(max(round(math.sqrt(cells * die.height_m / die.width_m)), 1), cells)
        return cls(die, rows, round(cells / rows))

    def centres_m(self) -> tuple[Array, Array]:
        """To the east and to the north, in the floorplan's coordinates."""
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        return (
            self.die.left_m + (column + 0.5) * self.die.width_m / self.columns,
            self.die.bottom_m + (row + 0.5) * self.die.height_m / self.rows,
        )


def spherical(distance: Array, reach: float) -> Array:
    """The correlation, which falls from 1 to 0 over `reach`."""
    share = np.minimum(distance, reach) / reach if reach else np.sign(distance)
    correlation: Array = 1 - 1.5 * share + 0.5 * share**3
    return correlation


class ThresholdMaps:
    """A seed gives the same dies, however many are asked for. They come in batches, and count from 0."""

    def __init__(self, grid: Grid, settings: VariationSettings, seed: int) -> None:
        self.cells, self._settings, self._seed = grid.rows * grid.columns, settings, seed
        self.batch_dies = min(_CELLS_AT_ONCE // self.cells, _MOST_AT_ONCE)
        self._kept: dict[int, Array] = {}
        distance_m = np.hypot(*(np.subtract.outer(along, along) for along in grid.centres_m()))
        reach_m = settings.correlation_range * max(grid.die.width_m, grid.die.height_m)
        factor = np.linalg.cholesky(spherical(distance_m, reach_m))
        self._systematic_v = (settings.systematic_sigma * settings.vt0_v * factor.T).astype(np.float32)

    def cell_means_v(self, first: int) -> Array:
        """By die and cell, for the batch that starts there: the die-to-die and the systematic part."""
        if (means_v := self._kept.get(first)) is None:
            random = np.random.Generator(np.random.SFC64([first, self._seed, 0]))
            normals = random.standard_normal((self.batch_dies, 1 + self.cells), np.float32)
            die_to_die_v = self._settings.die_to_die_sigma * self._settings.vt0_v * normals[:, :1]
            means_v = normals[:, 1:] @ self._systematic_v + die_to_die_v
            if first * self.cells < _KEPT_CELLS:
                self._kept[first] = means_v
        return means_v

    def die_v(self, number: int) -> Array:
        """One die's cell means, as one row."""
        place = number % self.batch_dies
        return self.cell_means_v(number - place)[place : place + 1]

    def transistors_v(self, number: int) -> Array:
        """One transistor from each of that die's cells, which adds the random part."""
        random = np.random.Generator(np.random.SFC64([number, self._seed, 1]))
        sigma_v = self._settings.random_sigma * self._settings.vt0_v
        return np.asarray(random.normal(self.die_v(number)[0], sigma_v))
