"""HotSpot's block model: heat capacities and thermal resistances for a floorplan in its package."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.base.arrays import Array
from monitor.thermal.floorplan import Rectangle, at_origin, bounding_box
from monitor.thermal.package import (
    DEFAULT_CONVECTION_J_PER_K,
    LAYERS,
    RIM_NODES,
    SIDES,
    SINK,
    SPREADER,
    Package,
)
from monitor.thermal.settings import ThermalSettings

HOTSPOT_TOUCH_M = 1e-6


@dataclass(frozen=True)
class Network:
    """Nodes: each block in the die, interface, spreader and sink, then 12 for the package beyond the die."""

    blocks: int
    conductance_w_per_k: Array
    die_capacity_j_per_k: Array  # of the die's nodes, then the interface's
    package_capacity_j_per_k: Array = field(default_factory=lambda: np.empty(0))  # of all the others


class Links(NamedTuple):
    """A network as the entries of its conductance matrix. Those in one place add up."""

    blocks: int
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    w_per_k: Array
    capacity_j_per_k: Array

    def dense(self) -> Network:
        conductance = np.zeros((len(self.capacity_j_per_k),) * 2)
        np.add.at(conductance, (self.rows, self.columns), self.w_per_k)
        return Network(self.blocks, conductance, *np.split(self.capacity_j_per_k, [SPREADER * self.blocks]))


class Modes(NamedTuple):
    """Patterns of temperature that each decay at their own rate, which gives exact steps of any length."""

    rates_per_s: Array
    from_modes: Array
    to_modes: Array


def decay_modes(conductance_w_per_k: Array, capacity_j_per_k: Array) -> Modes:
    scale = np.sqrt(capacity_j_per_k)
    # From the inverse, so that rounding falls on the fastest modes, which are over at once anyway.
    lives_s, modes = np.linalg.eigh(np.linalg.inv(conductance_w_per_k) * np.outer(scale, scale))
    rates_per_s = 1 / np.maximum(lives_s, lives_s.max() * np.finfo(float).eps)
    return Modes(rates_per_s, modes / scale[:, None], modes.T * scale)


def block_network(
    floorplan: list[Rectangle],
    package: ThermalSettings,
    convection_j_per_k: float = DEFAULT_CONVECTION_J_PER_K,
    lateral_in_die: bool = True,
    touch_m: float = HOTSPOT_TOUCH_M,
) -> Network:
    """Edges meet if they are less than `touch_m` apart, so blocks must be much larger than that."""
    return block_links(floorplan, package, convection_j_per_k, lateral_in_die, touch_m).dense()


def block_links(
    floorplan: list[Rectangle],
    package: ThermalSettings,
    convection_j_per_k: float,
    lateral_in_die: bool,
    touch_m: float,
) -> Links:
    count, parts = len(floorplan), Package(package, bounding_box(floorplan), convection_j_per_k)
    width, height, left, bottom = np.transpose(at_origin(floorplan))
    neighbours = _side_by_side(width, height, left, bottom, touch_m)
    neighbours += _side_by_side(height, width, bottom, left, touch_m)
    lateral = np.diag(neighbours.sum(axis=1)) - neighbours
    one, other = np.nonzero(lateral)

    nodes = np.arange(LAYERS * count).reshape(LAYERS, count)
    rim = nodes.size + np.arange(RIM_NODES)
    entries: list[tuple[Any, Any, Any]] = [
        (rim[:, None], rim, parts.rim_w_per_k),
        (nodes[:, None], nodes, parts.vertical_w_per_m2_k[..., None] * width * height),
    ]
    for layer in range(0 if lateral_in_die else 1, LAYERS):
        entries.append(
            (nodes[layer, one], nodes[layer, other], parts.sheet_w_per_k[layer] * lateral[one, other])
        )

    right, top = left + width, bottom + height
    for side, distance_m in enumerate((left, right.max() - right, top.max() - top, bottom)):
        edge = np.flatnonzero(distance_m < touch_m)
        # The inverse of the squares from a block's centre to the die's edge.
        openings = 2 * (height / width if side < 2 else width / height)[edge]
        shares = openings / (1 + parts.squares_to_rim[side] * openings.sum())
        for ring, layer in enumerate((SPREADER, SINK)):
            a, b, w_per_k = nodes[layer, edge], rim[ring * SIDES + side], shares * parts.sheet_w_per_k[layer]
            entries += [(a, a, w_per_k), (b, b, w_per_k), (a, b, -w_per_k), (b, a, -w_per_k)]

    by_part = zip(*(np.broadcast_arrays(*entry) for entry in entries), strict=True)
    rows, columns, w_per_k = (np.concatenate(part, axis=None) for part in by_part)
    capacity = np.r_[np.outer(parts.capacity_j_per_m2_k, width * height).ravel(), parts.rim_capacity_j_per_k]
    used = w_per_k != 0
    return Links(count, rows[used], columns[used], w_per_k[used], capacity)


def _side_by_side(width: Array, height: Array, left: Array, bottom: Array, touch_m: float) -> Array:
    """For each pair that touches from west to east, their shared edge over the distance between centres."""
    touching = np.abs((left + width)[:, None] - left) < touch_m
    shared = np.minimum.outer(bottom + height, bottom + height) - np.maximum.outer(bottom, bottom)
    linked = (touching | touching.T) & (shared >= touch_m) & ~np.eye(len(width), dtype=bool)
    return np.where(linked, 2 * shared / np.add.outer(width, width), 0)
