"""The numbers of a lifetime study, as `--json` prints them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError, suggestion
from monitor.lifetime.chip import Chip
from monitor.lifetime.exact import Exact, key_of
from monitor.lifetime.monte_carlo import Sample, fraction_interval

MTTF = "mttf"
METHODS = ("exact", "monte-carlo")
PERCENTS, AT_YEARS, TRIALS = (0.1, 0.5, 1.0, 5.0), (1.0, 3.0, 5.0, 7.0, 10.0), 10**7
_PERCENT_RANGE, _YEARS_RANGE, _MOST_VALUES = (1e-6, 99.9999), (1e-9, 1e9), 100


def checked(name: str, numbers: Sequence[float], limits: tuple[float, float]) -> list[float]:
    """In rising order, each once."""
    for number in numbers:
        if not limits[0] <= number <= limits[1]:
            raise InputError(f"{name} must be from {limits[0]:g} to {limits[1]:g}, not {number:g}")
    if not 1 <= len(numbers) <= _MOST_VALUES:
        raise InputError(f"{name} takes 1 to {_MOST_VALUES} values")
    return sorted({float(key_of(number)) for number in numbers})


def checked_percents(percents: Sequence[float]) -> list[float]:
    return checked("--n, a percent,", percents, _PERCENT_RANGE)


@dataclass(frozen=True)
class Question:
    percents: Sequence[float] = PERCENTS
    at_years: Sequence[float] = AT_YEARS
    method: str = "exact"
    trials: int = TRIALS
    seed: int = 0
    survived_years: float | None = None  # by default the chip's own service

    def __post_init__(self) -> None:
        object.__setattr__(self, "percents", checked_percents(self.percents))
        object.__setattr__(self, "at_years", checked("--at-years", self.at_years, _YEARS_RANGE))
        if self.survived_years:
            checked("--survived-years", [self.survived_years], _YEARS_RANGE)
        if self.method not in METHODS:
            raise InputError(f"there is no method {self.method!r}; {suggestion(self.method, METHODS)}")

    @property
    def fractions(self) -> Array:
        return np.divide(self.percents, 100)


def metrics(percents: Sequence[float]) -> list[str]:
    return [MTTF, *map(key_of, percents)]


def metric_title(metric: str) -> str:
    return "MTTF" if metric == MTTF else f"{metric}-TTF"


def keyed(numbers: Sequence[float], results: Array) -> dict[str, Any]:
    return dict(zip(map(key_of, numbers), results.tolist(), strict=True))


def years_by_metric(figures: dict[str, Any]) -> dict[str, Any]:
    return {MTTF: figures["mttf_years"], **figures["nttf_years"]}


def life_figures(chip: Chip, life: Exact | Sample, question: Question) -> dict[str, Any]:
    causes = life.causes(question.fractions)

    def rvf(owners: list[str]) -> dict[str, dict[str, float]]:
        places = {name: place for place, name in enumerate(dict.fromkeys(owners))}
        shares = np.zeros((len(places), causes.shape[1]))
        np.add.at(shares, [places[name] for name in owners], causes)
        by_metric = zip(metrics(question.percents), shares.clip(0, 1).T.tolist(), strict=True)
        return {metric: dict(zip(places, column, strict=True)) for metric, column in by_metric}

    return {
        "mttf_years": life.mean(),
        "nttf_years": keyed(question.percents, life.time_to_fail(question.fractions)),
        "failed_by_years": keyed(question.at_years, life.failed_by(question.at_years)),
        "rvf": rvf([part.unit for part in chip.parts]),
        "rvf_by_mechanism": rvf([part.mechanism for part in chip.parts]),
    }


def intervals(sample: Sample, figures: dict[str, Any], question: Question) -> dict[str, Any]:
    """At 95%, in the shape of `figures`."""

    def around(fractions: dict[str, float], trials: float) -> dict[str, list[float]]:
        bounds = fraction_interval(np.array(list(fractions.values())), trials)
        return dict(zip(fractions, bounds.tolist(), strict=True))

    counted = dict(
        zip(metrics(question.percents), np.ceil(np.r_[1, question.fractions] * sample.trials), strict=True)
    )
    times = keyed(question.percents, sample.time_interval(question.fractions))
    return {
        "mttf_years": sample.mean_interval().tolist(),
        "nttf_years": {
            percent: [None if math.isnan(end) else end for end in ends] for percent, ends in times.items()
        },
        "failed_by_years": around(figures["failed_by_years"], sample.trials),
        **{
            kind: {metric: around(shares, counted[metric]) for metric, shares in figures[kind].items()}
            for kind in ("rvf", "rvf_by_mechanism")
        },
    }
