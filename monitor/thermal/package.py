"""HotSpot's package, which the block and grid models share: four layers, and a rim beyond the die.

The rim has 12 nodes: the spreader beyond the die, the sink under that, and the sink beyond the spreader, each
to the west, east, north and south.
"""

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.settings import ThermalSettings

LAYERS, SIDES, RIM_NODES = 4, 4, 12
SPREADER, SINK = 2, 3  # the layers that reach beyond the die
DEFAULT_CONVECTION_J_PER_K = 140.4  # HotSpot's
_CAPACITY_FACTOR = 0.333  # HotSpot's fit of a lumped capacity to a distributed one


def link(conductance: Array, a: int, b: int, w_per_k: float) -> None:
    conductance[[a, b], [a, b]] += w_per_k
    conductance[[a, b], [b, a]] -= w_per_k


class Package:
    def __init__(self, settings: ThermalSettings, die: Rectangle, convection_j_per_k: float) -> None:
        spreader_m, sink_m = settings.spreader_side_m, settings.sink_side_m
        depth_m = np.repeat([die.width_m, die.height_m], 2)  # towards each side
        edge_m, overhang_m = depth_m[::-1], spreader_m - depth_m
        if overhang_m.min() <= 0:
            raise InputError(
                f"the die ({depth_m.max() * 1000:.4g} mm) must be smaller than thermal.spreader_side_m"
            )
        thickness_m, conductivity, capacity = np.transpose(
            [
                (layer.thickness_m, layer.conductivity_w_per_m_k, layer.capacity_j_per_m3_k)
                for layer in (settings.die, settings.interface, settings.spreader, settings.sink)
            ]
        )
        self.sheet_w_per_k: Array = conductivity * thickness_m  # along each layer, through one square
        self.capacity_j_per_m2_k: Array = _CAPACITY_FACTOR * capacity * thickness_m
        self.capacity_j_per_m2_k[SINK] += _CAPACITY_FACTOR * convection_j_per_k / sink_m**2

        # From each layer to the next, and from the sink to the air.
        down = conductivity / thickness_m
        down[SINK] = 1 / (1 / down[SINK] + settings.convection_k_per_w * sink_m**2)
        self.vertical_w_per_m2_k: Array = np.diag([0, 0, 0, down[SINK]])
        for layer in range(SINK):
            link(self.vertical_w_per_m2_k, layer, layer + 1, down[layer])

        self.squares_to_rim: Array = overhang_m / (spreader_m + 3 * edge_m)  # from the die's edge, by side
        inner_m2 = (spreader_m + edge_m) * overhang_m / 4
        areas_m2 = np.r_[inner_m2, inner_m2, np.full(SIDES, (sink_m**2 - spreader_m**2) / 4)]
        self.rim_capacity_j_per_k: Array = (
            areas_m2 * self.capacity_j_per_m2_k[np.repeat([SPREADER, SINK, SINK], SIDES)]
        )
        self.rim_w_per_k: Array = np.diag(areas_m2 * np.repeat([0, down[SINK], down[SINK]], SIDES))
        squares_beyond_spreader = (sink_m - spreader_m) / (sink_m + 3 * spreader_m)
        squares_out = overhang_m / (3 * spreader_m + edge_m) + squares_beyond_spreader
        outward_w_per_k = self.sheet_w_per_k[SINK] / squares_out
        for side in range(SIDES):
            link(self.rim_w_per_k, side, SIDES + side, down[SPREADER] * inner_m2[side])
            link(self.rim_w_per_k, SIDES + side, 2 * SIDES + side, outward_w_per_k[side])
