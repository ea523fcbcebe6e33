"""A job on several threads against the same job on one, in the ratios of Sriraman and Venkatasubbu."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from emulator.studies.threads.models.chips import Chip
from emulator.studies.threads.models.layout import Layout
from emulator.studies.threads.models.load import Load
from emulator.studies.threads.models.nodes import Node
from emulator.studies.threads.models.wear import STUDIED_MECHANISMS, Wear, wear_of
from monitor.base.arrays import Array
from monitor.thermal.floorplan import Floorplan

WEIBULL_SHAPE = 4.0

Report = dict[str, Any]  # ready for JSON


class Job(NamedTuple):
    in_turn: Sequence[Load]  # on one thread
    together: Load
    speedup: float


@dataclass(frozen=True)
class Comparison:
    units: dict[str, Report]
    core: Report
    floorplan: Floorplan | None  # with the copies of private units
    block_temperature_k: list[float | None]
    overloaded: list[str]  # the units that are asked for more than they can do


class _Means(NamedTuple):
    """Arrays are by unit."""

    work: Array
    power_w: Array
    temperature_k: Array  # of the hottest copy
    rates: Array  # one over the instantaneous MTTF in years, by mechanism too
    copies: Array

    @classmethod
    def of(cls, wear: Wear, layout: Layout) -> "_Means":
        # Any part's failure is fatal, and a part is as likely to hold the weakest spot as it is large.
        rates = _in_series(wear.failures_per_year_s / wear.seconds, 0) / layout.threads ** (1 / WEIBULL_SHAPE)
        return cls(
            wear.work_s / wear.seconds,
            wear.energy_j / wear.seconds,
            wear.kelvin_s[layout.block_of_part].max(axis=0) / wear.seconds,
            rates,
            np.where(layout.private, layout.threads, 1),
        )

    @property
    def rate_of_all_copies(self) -> Array:
        rate: Array = _in_series(self.rates, 1) * self.copies ** (1 / WEIBULL_SHAPE)
        return rate


def _in_series(rates: Array, axis: int) -> Array:
    """The first of several Weibull failures of one shape is Weibull too. A rate is one over a mean life."""
    rate: Array = np.linalg.norm(rates, WEIBULL_SHAPE, axis)
    return rate


class Comparer:
    """It remembers the wear of each load, since many jobs have the same baseline."""

    def __init__(self, chip: Chip, classes: Mapping[str, str]) -> None:
        self._chip = chip
        self._classes = {unit: classes[unit] for unit in chip.units}
        self._known: dict[tuple[Load, Node], Wear] = {}

    def compare(self, job: Job, node: Node, fixed_delta: float | None = None) -> Comparison:
        """A fixed δ replaces what power and temperature would give, on more than one thread."""
        chip, threads = self._chip, job.together.threads
        alone, layout = (Layout(self._classes, count, chip.capacity) for count in (1, threads))
        one = _Means.of(reduce(add, (self._wear(load, alone, node) for load in job.in_turn)), alone)
        wear = self._wear(job.together, layout, node)
        many = _Means.of(wear, layout)
        if fixed_delta is not None and threads > 1:
            many = many._replace(rates=one.rates * fixed_delta, copies=one.copies)
        else:
            fixed_delta = None
        with np.errstate(divide="ignore", invalid="ignore"):  # without power a unit has no ratio of it
            units: dict[str, Report] = {
                unit: {"class": sharing} | _unit_report(one, many, place, job.speedup, fixed_delta)
                for place, (unit, sharing) in enumerate(self._classes.items())
            }
            core = _core_report(one, many, job.speedup, fixed_delta) | {"job_seconds": wear.seconds}
        core["weakest_unit"] = core["lifetime_years"] and chip.units[many.rate_of_all_copies.argmax()]
        if not np.isfinite(chip.capacity):
            units = {unit: report | {"activity": None} for unit, report in units.items()}
        excess = layout.wanted_of_blocks(job.together.demand).max(axis=0) > chip.capacity * (1 + 1e-9)
        return Comparison(
            units,
            core,
            chip.floorplan and node.shrink(layout.grown(chip.floorplan)),
            [_known(kelvin_s / wear.seconds) for kelvin_s in wear.kelvin_s],
            [unit for unit, blocks in zip(chip.units, layout.by_unit(excess), strict=True) if blocks],
        )

    def _wear(self, load: Load, layout: Layout, node: Node) -> Wear:
        if (load, node) not in self._known:
            self._known[load, node] = wear_of(self._chip, load, layout, node)
        return self._known[load, node]


def _unit_report(one: _Means, many: _Means, unit: int, alpha: float, fixed_delta: float | None) -> Report:
    delta = fixed_delta or _in_series(many.rates[unit], 0) / _in_series(one.rates[unit], 0)
    return {
        **_ratios(alpha, many.power_w[unit] / one.power_w[unit], delta),
        "activity": _known(many.work[unit]),
        "power_w": _known(many.power_w[unit]),
        "temperature_k": _known(many.temperature_k[unit]),
        "mttf_years": _by_mechanism(1 / many.rates[unit]),
        "delta_by_mechanism": _by_mechanism(many.rates[unit] / one.rates[unit]),
        "lifetime_years": _known(1 / many.rate_of_all_copies[unit]),
    }


def _core_report(one: _Means, many: _Means, alpha: float, fixed_delta: float | None) -> Report:
    rate_of_one, rate = (_in_series(means.rate_of_all_copies, 0) for means in (one, many))
    return {
        **_ratios(alpha, many.power_w.sum() / one.power_w.sum(), fixed_delta or rate / rate_of_one),
        "power_w": _known(many.power_w.sum()),
        "temperature_k": _known(many.temperature_k.max()),
        "lifetime_years": _known(1 / rate),
    }


def _ratios(alpha: float, gamma: Any, delta: Any) -> Report:
    return {
        "alpha": alpha,
        "gamma": _known(gamma),
        "beta": _known(gamma / alpha),
        "delta": _known(delta),
        "aging_ratio": _known(delta / alpha),
        "aging_per_hour": _known(delta),
    }


def _by_mechanism(values: Array) -> dict[str, float | None]:
    return dict(zip(STUDIED_MECHANISMS, map(_known, values), strict=True))


def _known(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
