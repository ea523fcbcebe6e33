"""What the block and grid models offer to the solver. Temperatures here are rises above the air."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from monitor.base.arrays import Array

MapMode = Literal["center", "avg", "min", "max"]  # which of its cells give a block's temperature
MOST_CELLS_A_SIDE = 1024


class Motion(ABC):
    """Temperatures moving in time. A state means something only to the motion that made it."""

    start: Array

    @abstractmethod
    def step(self, state: Array, seconds: float, power_w: Array, change_w: Array | None = None) -> Array:
        """The blocks' power starts at `power_w`, and changes evenly by `change_w` over the step."""

    @abstractmethod
    def die_k(self, state: Array) -> Array:
        """By block."""

    def follow(self, state: Array, seconds: float, rows_w: Array) -> tuple[Array, Array]:
        """The last state, and the die at the end of each row."""
        die_k = np.empty(rows_w.shape)
        for row, power_w in enumerate(rows_w):
            state = self.step(state, seconds, power_w)
            die_k[row] = self.die_k(state)
        return state, die_k


class Model(ABC):
    """A field is the temperature everywhere, in the model's own terms.

    Nodes are those of a HotSpot steady file: each block in each layer, then the rim.
    """

    @abstractmethod
    def steady(self, power_w: Array) -> Array:
        """The field under this power in each block."""

    @abstractmethod
    def nodes_k(self, field: Array) -> Array: ...

    def cells_k(self, field: Array) -> Array | None:
        """By layer, row and column, if the model has cells."""
        return None

    @abstractmethod
    def field(self, nodes_k: Array) -> Array: ...

    @abstractmethod
    def motion(self, field: Array) -> Motion: ...


class NodeModel(Model):
    """A field is the rise at each node."""

    def nodes_k(self, field: Array) -> Array:
        return field

    def field(self, nodes_k: Array) -> Array:
        return nodes_k
