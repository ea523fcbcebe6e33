"""Predictors learnt from performance counters: Walcott's linear regression and Duan's boosted trees.

A model is plain numbers. A linear one has weights, a boosted one has trees, and both have an intercept.
"""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Literal

import simpy
from pydantic import AfterValidator

from monitor.base.errors import suggestion
from monitor.base.settings import Section
from monitor.hardware.predictors.counters import COUNTERS, Counters, from_counters
from monitor.hardware.predictors.variant import Structure
from monitor.hardware.predictors.wiring import Hardware, Wiring

Kind = Literal["regression", "trees"]

_CONSTANT_BITS = 16  # an assumption; the emulation computes in floating point
_EVENTS_PER_CYCLE = 8


def _known(name: str) -> str:
    if name not in COUNTERS:
        raise ValueError(f"there is no counter {name!r}; {suggestion(name, COUNTERS)}")
    return name


CounterName = Annotated[str, AfterValidator(_known)]


class Split(Section):
    counter: CounterName
    threshold: float
    at_most: "Split | float"
    above: "Split | float"


class Formula(Section):
    intercept: float
    weights: dict[CounterName, float] = {}  # noqa: RUF012
    trees: list[Split | float] = []  # noqa: RUF012

    def estimate(self, counters: Counters) -> float:
        total = self.intercept + sum(weight * counters[name] for name, weight in self.weights.items())
        for node in self.trees:
            while isinstance(node, Split):
                node = node.at_most if counters[node.counter] <= node.threshold else node.above
            total += node
        return min(max(total, 0.0), 1.0)


class Model(Section):
    kind: Kind
    trained_on: list[str]  # workloads by name, and files by fingerprint
    machine: str  # a digest of the settings that shape the counters and the AVF
    structures: dict[Structure, Formula]

    def registers(self, hardware: Hardware) -> dict[str, dict[str, int]]:
        return {structure: _registers(formula, hardware) for structure, formula in self.structures.items()}

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        return {
            structure: from_counters(wiring, partial(Formula.estimate, formula))
            for structure, formula in self.structures.items()
        }


def _splits(node: Split | float) -> Iterator[Split]:
    if isinstance(node, Split):
        yield from (node, *_splits(node.at_most), *_splits(node.above))


def _registers(formula: Formula, hardware: Hardware) -> dict[str, int]:
    splits = [split for tree in formula.trees for split in _splits(tree)]
    used = formula.weights.keys() | {split.counter for split in splits}
    most_per_cycle = [
        hardware.entries.get(name.removesuffix("_occupancy"), _EVENTS_PER_CYCLE) for name in used
    ]
    constants = 1 + len(formula.weights) + len(formula.trees) + 2 * len(splits)
    return {
        "performance counters": sum(map(hardware.sum_bits, most_per_cycle)),
        "constants": constants * _CONSTANT_BITS + len(splits) * len(COUNTERS).bit_length(),
        "cycle counter": hardware.cycle_counter_bits,
    }
