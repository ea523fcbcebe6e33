"""A life's figures by numerical integration."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.base.arrays import Array
from monitor.lifetime.life import Life, shares

_LEAST_SURVIVAL = 1e-9  # to condition on; a spare's tables end not far beyond

# Panels end at these cumulative hazards, so they follow the life wherever it lies and however sharp it is.
_LADDER = np.r_[np.logspace(-18, -4, 8), 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1, 2, 4, 7, 11, 16, 23, 32, 45]
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class Exact:
    """With `survived_years`, all figures are for those still working then, and years count from then."""

    def __init__(self, life: Life, survived_years: float = 0.0) -> None:
        self._life, self.survived_years = life, survived_years
        self._spent = float(life.hazards(np.log([survived_years]))[0][0]) if survived_years else 0.0
        self.survival = math.exp(-self._spent)

    def mean(self) -> float:
        log_years, failures, _ = self._failures(np.empty(0))
        return float(failures @ (np.exp(log_years) - self.survived_years))

    def time_to_fail(self, fractions: ArrayLike) -> Array:
        """The years by which these fractions have failed."""
        log_years = self._life.log_years_at(self._spent - np.log1p(-np.asarray(fractions)))
        years: Array = np.exp(log_years) - self.survived_years
        return years

    def failed_by(self, years: ArrayLike) -> Array:
        fractions: Array = -np.expm1(
            self._spent - self._life.hazards(np.log(np.add(years, self.survived_years)))[0]
        )
        return fractions

    def hazard_per_year(self, years: ArrayLike) -> Array:
        """The rate at which survivors fail."""
        since_new = np.add(years, self.survived_years)
        rates: Array = self._life.hazards(np.log(since_new))[1] / since_new
        return rates

    def causes(self, fractions: ArrayLike) -> Array:
        """Each part's share (rows) of all failures, then of these earliest fractions of them (columns)."""
        levels = -np.log1p(-np.asarray(fractions, float))
        log_years, failures, ends = self._failures(levels)
        by_cause = np.zeros((self._life.causes, 1 + len(levels)))
        self._life.blame(log_years, failures[:, None] * (ends[:, None] <= np.r_[np.inf, levels]), by_cause)
        return shares(by_cause)

    def _failures(self, more_levels: Array) -> tuple[Array, Array, Array]:
        """Log times, the fraction of failures that each stands for, and the level that ends its panel."""
        levels = np.union1d(_LADDER, more_levels)
        edges = self._life.log_years_at(self._spent + levels)
        log_years = (edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2).ravel()
        cumulative, hazard = self._life.hazards(log_years)
        weights = (hazard * np.exp(self._spent - cumulative)).reshape(-1, len(_NODES)) * _WEIGHTS
        by_panel = np.exp(-levels[:-1]) * -np.expm1(-np.diff(levels))
        return log_years, (shares(weights.T) * by_panel).T.ravel(), levels[1:].repeat(len(_NODES))


def key_of(number: float) -> str:
    """A percent or a time as it is named in results: 0.1, 1, 5."""
    return f"{number:.12g}"


def life_left(survivors: Exact, percents: Sequence[float]) -> dict[str, Any]:
    """The life left is None if next to no chip has survived."""
    left = None
    if survivors.survival >= _LEAST_SURVIVAL:
        years = survivors.time_to_fail(np.divide(percents, 100)).tolist()
        left = {
            "mttf_years": survivors.mean(),
            "nttf_years": dict(zip(map(key_of, percents), years, strict=True)),
        }
    return {"years": survivors.survived_years, "survival": survivors.survival, "life_left": left}
