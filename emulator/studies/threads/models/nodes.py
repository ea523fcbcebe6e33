"""Technology nodes. Whatever is studied stands for 45 nm, and the others scale from it."""

import math
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.thermal.floorplan import Floorplan, Rectangle


class Node(NamedTuple):
    nm: int
    area: float  # this and the power density are relative to 45 nm
    power_density: float
    frequency_ghz: float
    vdd_v: float
    cooling_follows_power: bool = True

    @property
    def power(self) -> float:
        return self.area * self.power_density

    @property
    def current_density(self) -> float:
        return self.power_density * BASE_NODE.vdd_v / self.vdd_v

    @property
    def clock(self) -> float:
        return self.frequency_ghz / BASE_NODE.frequency_ghz

    @property
    def convection(self) -> float:
        """The factor on the heat sink's resistance to the air."""
        return 1 / self.power if self.cooling_follows_power else 1.0

    def shrink(self, floorplan: Floorplan) -> Floorplan:
        scale = math.sqrt(self.area)
        return {name: Rectangle(*(side * scale for side in block)) for name, block in floorplan.items()}


# Table II of Sriraman and Venkatasubbu.
NODES = (
    Node(45, 1.00, 1.00, 1.9, 1.1),
    Node(32, 0.62, 1.20, 2.0, 1.0),
    Node(22, 0.62, 2.10, 2.4, 0.8),
    Node(14, 0.46, 3.09, 3.1, 0.7),
    Node(10, 0.43, 3.64, 2.5, 0.6),
)
BASE_NODE = NODES[0]


def find_node(text: str) -> Node:
    by_name = {str(node.nm): node for node in NODES}
    if node := by_name.get(text.lower().strip().removesuffix("nm").strip()):
        return node
    raise InputError(f"--node {text}: there is no such node; choose from {', '.join(by_name)} (nm)")
