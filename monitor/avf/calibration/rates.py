"""A calibration: how the faults in each cell ended, and the chances of harm that follow."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from monitor.avf.calibration import cells
from monitor.avf.calibration.cells import CLASSES, HARMS, STATES, STRETCHES, Cell
from monitor.avf.fields import QUEUES, FieldTables
from monitor.base.jit import Array

# A group of cells takes its parent's rates as if they came from so many faults of its own.
PRIOR_FAULTS = 10

Counts = Mapping[Cell, tuple[int, ...]]  # the faults, and then those that ended in each of HARMS


class Rates:
    """Of one structure. Each level of a cell is shrunk towards the one above, up to the field's mean."""

    def __init__(self, counts: Counts) -> None:
        self._sums: dict[tuple[str, ...], Array] = defaultdict(lambda: np.zeros(1 + len(HARMS)))
        for cell, own in counts.items():
            for depth in range(len(cell) + 1):
                self._sums[cell[:depth]] += own
        self._known: dict[tuple[str, ...], Array] = {(): self._sums[()][1:] / self._sums[()][0]}

    def of(self, cell: tuple[str, ...]) -> Array:
        """The chance of each of HARMS in a cell, or in all that begin so."""
        if cell not in self._known:
            rates = self.of(cell[:-1])
            if cell in self._sums and cell[-1] != cells.ANY:
                sums = self._sums[cell]
                rates = (sums[1:] + PRIOR_FAULTS * rates) / (sums[0] + PRIOR_FAULTS)
            self._known[cell] = rates
        return self._known[cell]


@dataclass(frozen=True)
class Calibration:
    name: str  # its file, or "bundled"
    programs: tuple[str, ...]
    machine: Mapping[str, Mapping[str, Any]] = field(repr=False)  # the sections that decide timing
    fields: FieldTables = field(repr=False)
    counts: Mapping[str, Counts] = field(repr=False)  # by structure; none is empty
    # By structure and figure: the root-mean-square error on programs left out, as a share of the figure.
    spread: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict, repr=False)
    checksum: str = ""  # of its file's content

    @cached_property
    def rates(self) -> dict[str, Rates]:
        return {structure: Rates(counts) for structure, counts in self.counts.items()}

    def covers(self, structure: str, fields: FieldTables) -> bool:
        """Rates mean nothing for an entry of another layout."""
        return structure in self.counts and (
            structure not in QUEUES or _layout(fields, structure) == _layout(self.fields, structure)
        )

    def harmful_bits(self, queue: str, traits: Array, is_dead: Array, dead_bytes: Array) -> Array:
        """By instruction, stretch and harm: how many of its entry's bits can be expected to do that harm."""
        bits = cells.bits_by_state(self.fields.of(queue), traits, is_dead, dead_bytes)
        harmful: Array = np.einsum("ifs,ifsth->ith", bits, self._tables[queue][cells.class_of(traits)])
        return harmful

    def wrong_path_rates(self, queue: str) -> Array:
        """Over all bits of a squashed instruction's entry."""
        fields = self.fields.of(queue)
        rates = [self.rates[queue].of((name, cells.WRONG_PATH)) for name in fields]
        mean: Array = np.average(rates, axis=0, weights=[each.bits for each in fields.values()])
        return mean

    def register_rates(self, file: str) -> Array:
        """Of the bytes that are ACE. A register holds only a value, so no other byte can do harm."""
        return self.rates[file].of((cells.VALUE, cells.LIVE))

    @cached_property
    def _tables(self) -> dict[str, Array]:
        """For each queue by class, field, state, stretch and harm."""
        tables = {}
        for queue in QUEUES.keys() & self.counts:
            axes = self.fields.of(queue), STATES[:-1], STRETCHES, CLASSES
            rates = np.array([self.rates[queue].of(cell) for cell in product(*axes)])
            tables[queue] = np.moveaxis(rates.reshape(*map(len, axes), len(HARMS)), 3, 0)
        return tables


def _layout(fields: FieldTables, queue: str) -> dict[str, dict[str, Any]]:
    return {name: each.model_dump() for name, each in fields.of(queue).items()}
