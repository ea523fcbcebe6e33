"""Where each thread's work lands on the die."""

from collections.abc import Callable, Mapping

import numpy as np

from emulator.core.multithreaded.classes import PARTITIONED, PRIVATE
from monitor.base.arrays import Array
from monitor.thermal.floorplan import Floorplan, bounding_box, tile_in_rows


class Layout:
    """Blocks are the units, then the further copies of private ones. A part is one thread's use of a unit."""

    def __init__(self, classes: Mapping[str, str], threads: int, capacity: float) -> None:
        """No block works at more than `capacity`."""
        self.threads, self._capacity = threads, capacity
        self.private = np.array([sharing == PRIVATE for sharing in classes.values()])
        self._partitioned = np.array([sharing == PARTITIONED for sharing in classes.values()])
        units, copied = np.arange(len(classes)), np.flatnonzero(self.private)
        self.unit_of_block = np.concatenate([units, np.tile(copied, threads - 1)])
        self._thread_of_block = np.repeat(np.arange(threads), [len(units), *[len(copied)] * (threads - 1)])
        self.block_of_part = np.tile(units, (threads, 1))
        self.block_of_part[1:, copied] = np.arange(len(units), len(self.unit_of_block)).reshape(
            threads - 1, len(copied)
        )

    def wanted_of_blocks(self, demand: Array) -> Array:
        """From steps by threads by units, to steps by blocks."""
        first = np.where(self.private, demand[:, 0], demand.sum(axis=1))
        return np.hstack([first, demand[:, 1:, self.private].reshape(len(demand), -1)])

    def block_work(self, demand: Array) -> Array:
        work: Array = np.minimum(self.wanted_of_blocks(demand), self._capacity)
        return work

    def part_work(self, demand: Array) -> Array:
        """Each relative to the part's own size. The parts of a shared unit are all the whole unit."""
        total = demand.sum(axis=1, keepdims=True)
        shares = np.divide(demand * self.threads, total, out=np.ones(demand.shape), where=total > 0)
        uneven = self.block_work(demand)[:, self.block_of_part] * np.where(self._partitioned, shares, 1)
        work: Array = np.minimum(uneven, self._capacity)
        return work

    def for_blocks(self, law_by_unit: Callable[[Array], Array], by_block: Array) -> Array:
        """Apply to each block the law of its unit."""
        return law_by_unit(by_block[..., self.block_of_part])[..., self._thread_of_block, self.unit_of_block]

    def by_unit(self, by_block: Array) -> Array:
        """Summed over each unit's copies."""
        return np.bincount(self.unit_of_block, by_block)

    def grown(self, floorplan: Floorplan) -> Floorplan:
        """The further copies form one more row, along the top of the die."""
        names, die = list(floorplan), bounding_box(floorplan.values())
        copies = {
            f"{names[unit]} #{thread + 1}": floorplan[names[unit]].area_mm2
            for thread in range(1, self.threads)
            for unit in np.flatnonzero(self.private)
        }
        row = tile_in_rows([copies], die.width_m * 1000) if copies else {}
        return floorplan | {
            name: block._replace(left_m=block.left_m + die.left_m, bottom_m=die.bottom_m + die.height_m)
            for name, block in row.items()
        }
