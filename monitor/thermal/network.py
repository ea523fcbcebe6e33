"""HotSpot's block model: heat capacities and thermal resistances for a floorplan in its package."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from monitor.errors import InputError
from monitor.jit import Array
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.settings import Layer, ThermalSettings

_TOUCH_M = 1e-6
_CAPACITY_FACTOR = 0.333  # HotSpot's fit of a lumped capacity to a distributed one
_SIDES = ("west", "east", "north", "south")
_SPREADER, _SINK = 2, 3  # layers


@dataclass(frozen=True)
class Network:
    """Nodes: each block in the die, interface, spreader and sink, then 12 for the package beyond the die."""

    blocks: int
    conductance_w_per_k: Array
    die_capacity_j_per_k: Array  # of the die's nodes, then the interface's


def block_network(floorplan: list[Rectangle], package: ThermalSettings) -> Network:
    builder = _Builder(floorplan, package)
    builder.link_layers()
    builder.link_neighbours()
    for side in range(len(_SIDES)):
        builder.link_overhang(side)
    capacity = [
        _CAPACITY_FACTOR * layer.capacity_j_per_m3_k * layer.thickness_m * block.width_m * block.height_m
        for layer in (package.die, package.interface)
        for block in floorplan
    ]
    return Network(len(floorplan), builder.conductance, np.array(capacity))


def _sheet_w_per_k(layer: Layer) -> float:
    return layer.conductivity_w_per_m_k * layer.thickness_m


def _through_k_per_w(layer: Layer, area_m2: float) -> float:
    return layer.thickness_m / (layer.conductivity_w_per_m_k * area_m2)


def _transposed(block: Rectangle) -> Rectangle:
    return Rectangle(block.height_m, block.width_m, block.bottom_m, block.left_m)


def _squares_between(a: Rectangle, b: Rectangle) -> float | None:
    """Distance between centres over shared edge, if the two lie side by side from west to east."""
    gap_m = min(abs(a.left_m + a.width_m - b.left_m), abs(b.left_m + b.width_m - a.left_m))
    shared_m = min(a.bottom_m + a.height_m, b.bottom_m + b.height_m) - max(a.bottom_m, b.bottom_m)
    return (a.width_m + b.width_m) / (2 * shared_m) if gap_m < _TOUCH_M <= shared_m else None


class _Builder:
    def __init__(self, floorplan: list[Rectangle], package: ThermalSettings) -> None:
        left_m, bottom_m = min(b.left_m for b in floorplan), min(b.bottom_m for b in floorplan)
        self.blocks = [
            b._replace(left_m=b.left_m - left_m, bottom_m=b.bottom_m - bottom_m) for b in floorplan
        ]
        self.package = package
        self.layers = (package.die, package.interface, package.spreader, package.sink)
        nodes = len(self.layers) * len(floorplan) + 3 * len(_SIDES)
        self.conductance = np.zeros((nodes, nodes))

    def node(self, layer: int, block: int) -> int:
        return layer * len(self.blocks) + block

    def link(self, a: int, b: int, resistance_k_per_w: float) -> None:
        self.conductance[[a, b], [a, b]] += 1 / resistance_k_per_w
        self.conductance[[a, b], [b, a]] -= 1 / resistance_k_per_w

    def link_to_air(self, node: int, area_m2: float) -> None:
        convection = self.package.convection_k_per_w * self.package.sink_side_m**2 / area_m2
        self.conductance[node, node] += 1 / (_through_k_per_w(self.package.sink, area_m2) + convection)

    def link_layers(self) -> None:
        for i, block in enumerate(self.blocks):
            area_m2 = block.width_m * block.height_m
            for layer in range(_SINK):
                self.link(
                    self.node(layer, i),
                    self.node(layer + 1, i),
                    _through_k_per_w(self.layers[layer], area_m2),
                )
            self.link_to_air(self.node(_SINK, i), area_m2)

    def link_neighbours(self) -> None:
        for (i, a), (j, b) in combinations(enumerate(self.blocks), 2):
            if squares := _squares_between(a, b) or _squares_between(_transposed(a), _transposed(b)):
                for index, layer in enumerate(self.layers):
                    self.link(self.node(index, i), self.node(index, j), squares / _sheet_w_per_k(layer))

    def link_overhang(self, side: int) -> None:
        """The spreader beyond the die on one side, the sink under it, and the sink beyond that."""
        # Turn the die so that this side is west or east.
        blocks = self.blocks if _SIDES[side] in ("west", "east") else [_transposed(b) for b in self.blocks]
        depth_m = max(b.left_m + b.width_m for b in blocks)
        edge_m = max(b.bottom_m + b.height_m for b in blocks)
        spreader_m, sink_m = self.package.spreader_side_m, self.package.sink_side_m
        overhang_m = spreader_m - depth_m
        if overhang_m <= 0:
            raise InputError(
                f"the die ({depth_m * 1000:.4g} mm) must be smaller than thermal.spreader_side_m"
            )

        spreader, inner, outer = (
            self.node(len(self.layers), 0) + ring * len(_SIDES) + side for ring in range(3)
        )
        area_m2 = (spreader_m + edge_m) * overhang_m / 4
        squares_out = overhang_m / (3 * spreader_m + edge_m) + (sink_m - spreader_m) / (
            sink_m + 3 * spreader_m
        )
        self.link(spreader, inner, _through_k_per_w(self.package.spreader, area_m2))
        self.link(inner, outer, squares_out / _sheet_w_per_k(self.package.sink))
        self.link_to_air(inner, area_m2)
        self.link_to_air(outer, (sink_m**2 - spreader_m**2) / 4)

        at_origin = _SIDES[side] in ("west", "south")
        openings = {  # the inverse of the squares from a block's centre to the die's edge
            i: 2 * b.height_m / b.width_m
            for i, b in enumerate(blocks)
            if abs(b.left_m if at_origin else b.left_m + b.width_m - depth_m) < _TOUCH_M
        }
        crowding = 1 + overhang_m / (spreader_m + 3 * edge_m) * sum(openings.values())
        for layer, node in ((_SPREADER, spreader), (_SINK, inner)):
            for i, opening in openings.items():
                self.link(
                    self.node(layer, i), node, crowding / (opening * _sheet_w_per_k(self.layers[layer]))
                )
