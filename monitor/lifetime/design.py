"""Every way to protect a chip's groups, and the best of them under each metric."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.chip import Chip
from monitor.lifetime.life import TINY, Life, in_series
from monitor.lifetime.protection import LARGEST_DIE_MM2, Block, block_life, cost_ratio

TECHNIQUES = ("sd", "gpd")
MOST_GROUPS = 20
_GRID_POINTS, _AT_ONCE = 1024, 1024
_FIRST_LEVEL, _LAST_LEVEL = 1e-9, 45.0  # cumulative hazards
_SAME = 1e-5  # the integration's error stays below this, so benefits this close count as equal
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Designs:
    """Bit i of a design's number says whether it protects group i. Metrics are the MTTF, then each nTTF."""

    groups: Sequence[str]
    overhead: Array  # by design: die cost or slowdown, over that of design 0
    years: Array  # by design and metric

    def protected(self, design: int) -> list[str]:
        return _chosen(self.groups, design)

    def benefits(self, metric: int) -> Array:
        benefits: Array = self.years[:, metric] / self.years[0, metric]
        return benefits

    def cheapest(self, metric: int, target: float) -> int | None:
        """Of those with at least this benefit. Among equally cheap ones, the best."""
        benefits = self.benefits(metric)
        if not (enough := benefits >= target * (1 - _SAME)).any():
            return None
        cheap = enough & (self.overhead <= self.overhead[enough].min() * (1 + _ROUNDING))
        return int(np.argmax(cheap & (benefits >= benefits[cheap].max() * (1 - _SAME))))

    def best(self, metric: int, budget: float) -> int:
        """Of those with at most this overhead. Among equally good ones, the cheapest."""
        benefits, affordable = self.benefits(metric), self.overhead <= budget * (1 + _ROUNDING)
        good = affordable & (benefits >= benefits[affordable].max() * (1 - _SAME))
        return int(np.where(good, self.overhead, np.inf).argmin())

    def frontier(self, metric: int) -> Array:
        """The designs that are better than every cheaper one, from the cheapest."""
        benefits = self.benefits(metric)
        order = np.lexsort((-benefits, self.overhead))
        so_far = np.maximum.accumulate(benefits[order])
        return order[np.r_[True, so_far[1:] > so_far[:-1] * (1 + _ROUNDING)]]


def all_designs(chip: Chip, technique: str, fractions: Sequence[float]) -> Designs:
    """With one spare (sd) or degradation (gpd) for every set of groups."""
    is_sd = technique == "sd"
    groups = list(chip.groups if is_sd else chip.degradable)
    if len(groups) > MOST_GROUPS:
        raise InputError(
            f"{chip.name}: its {len(groups):,} groups give too many designs to try; join them into at most "
            f"{MOST_GROUPS} with a group column or --group NAME=UNITS"
        )
    overhead = _die_costs(chip) if is_sd else _slowdowns(chip)
    plain = [block_life(chip, Block(chip.groups[name])) for name in groups]
    protected = [block_life(chip, Block(chip.groups[name], int(is_sd), not is_sd)) for name in groups]
    others = tuple(unit for name, units in chip.groups.items() if name not in groups for unit in units)
    fixed = [block_life(chip, Block(others))] if others else []
    return Designs(groups, overhead, _years(plain, protected, fixed, -np.log1p(-np.array(fractions))))


def _chosen(groups: Sequence[str], design: int) -> list[str]:
    return [name for bit, name in enumerate(groups) if design >> bit & 1]


def _die_costs(chip: Chip) -> Array:
    if not chip.area_mm2:
        raise InputError(f"{chip.name}: the cost of spares needs an area_mm2 for every unit")
    if 2 * (base_mm2 := sum(chip.area_mm2.values())) >= LARGEST_DIE_MM2:
        raise InputError(
            f"{chip.name}: a die of {base_mm2:,.0f} mm² and its spares do not fit a 300 mm wafer"
        )
    added_mm2 = np.zeros(1)
    for units in chip.groups.values():
        added_mm2 = np.r_[added_mm2, added_mm2 + sum(chip.area_mm2[unit] for unit in units)]
    return cost_ratio(base_mm2, added_mm2)


def _slowdowns(chip: Chip) -> Array:
    if not (groups := chip.degradable):
        cause = (
            "no group of this core can be halved"
            if chip.is_modelled_core
            else "it needs a table's slowdown column"
        )
        raise InputError(f"{chip.name}: no degradation to choose from: {cause}")
    slowdowns = [chip.slowdown(frozenset(_chosen(groups, design))) for design in range(1, 1 << len(groups))]
    if None in slowdowns:
        raise InputError(
            f"{chip.name}: its slowdowns are not measured yet; run `avfmon design RUN --technique gpd`"
        )
    return np.array([1.0, *slowdowns])


def _years(plain: list[Life], protected: list[Life], fixed: list[Life], levels: Array) -> Array:
    """Cumulative hazards add in series, so on one grid all designs are a product of matrices."""
    (start,) = in_series(plain + fixed).log_years_at(np.array([_FIRST_LEVEL]))
    (stop,) = in_series(protected + fixed).log_years_at(np.array([_LAST_LEVEL]))
    grid, step = np.linspace(start, stop, _GRID_POINTS, retstep=True)
    by_life = np.array([life.hazards(grid)[0] for life in (*plain, *protected, *fixed)])
    weights, before = step * np.exp(grid), step * np.exp(start) / np.expm1(step)
    years = np.empty((1 << len(plain), 1 + len(levels)))
    for first in range(0, len(years), _AT_ONCE):
        designs = np.arange(first, min(first + _AT_ONCE, len(years)))
        bits = designs[:, None] >> np.arange(len(plain)) & 1
        cumulative = np.hstack([1 - bits, bits, np.ones((len(designs), len(fixed)))]) @ by_life
        years[designs, 0] = before + np.exp(-cumulative) @ weights
        for metric, level in enumerate(levels, 1):
            years[designs, metric] = np.exp(start + step * _crossing(cumulative, level))
    return years


def _crossing(cumulative: Array, level: float) -> Array:
    """Where each row reaches the level, in steps, from a parabola through three points of its logarithm."""
    middle = (cumulative >= level).argmax(axis=1).clip(1, cumulative.shape[1] - 2)
    nearby = np.take_along_axis(cumulative, middle[:, None] + np.arange(-1, 2), axis=1)
    before, here, after = np.log(nearby / level + TINY).T
    slope, bend = (after - before) / 2, after - 2 * here + before
    steps: Array = middle - 2 * here / (slope + np.sqrt(np.maximum(slope**2 - 2 * bend * here, 0)))
    return steps
