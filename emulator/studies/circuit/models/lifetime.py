"""Lifetimes of subblocks and of the design: exactly, and by a Monte Carlo over every transistor.

A subblock fails with its first part (MIN). A group of redundant subblocks fails with its last member (MAX),
and the design with its first group.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emulator.studies.circuit.models.wear import BY_TRANSISTOR, MECHANISMS, PartYears, WearModel
from monitor.base.jit import Array
from monitor.lifetime.exact import Exact
from monitor.lifetime.life import Life, Parts, in_series
from monitor.lifetime.monte_carlo import Sample
from monitor.lifetime.redundancy import KOutOfN

NTTF_PERCENTS = (0.1, 0.5, 1, 5)
_FRACTIONS = np.array(NTTF_PERCENTS) / 100
_FEWEST_FAILURES = 10  # before a sampled nTTF; with fewer it is unknown

Groups = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Figures:
    """In years. A mechanism that wears nothing has an infinite MTTF."""

    by_mechanism: Array  # subblocks by MECHANISMS: the mean of the first failure
    by_subblock: Array  # the mean of the first failure by any mechanism
    mttf: float
    paper_mttf: float  # MIN-MAX of each subblock's least mean, which is optimistic without redundancy
    nttf: Array  # at NTTF_PERCENTS


@dataclass(frozen=True)
class Lifetimes:
    exact: Figures
    sampled: Figures
    sampled_interval: list[float]  # 95%, of the design's MTTF
    vulnerable: Array  # subblocks by BY_TRANSISTOR: the share of transistors that fail before the threshold
    trials: int
    threshold_years: float
    groups: Groups


def find_lifetimes(
    subblocks: Sequence[PartYears],
    groups: Groups,
    model: WearModel,
    threshold_years: float,
    trials: int,
    seed: int,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> Lifetimes:
    sampled, interval = _sampled(subblocks, groups, model, trials, seed, on_progress)
    vulnerable = [
        [_share_failed_by(threshold_years, years, name, model) for name in BY_TRANSISTOR]
        for years in subblocks
    ]
    exact = _exact(subblocks, groups, model)
    return Lifetimes(exact, sampled, interval, np.array(vulnerable), trials, threshold_years, groups)


def first_failure_years(years: PartYears, mechanism: str, model: WearModel) -> float:
    """The least of Weibulls with one shape is a Weibull too. A single part of any law keeps its mean."""
    least, shape = float(years[mechanism].min()), model.law(mechanism).shape
    if least == math.inf:
        return least
    return least * float(((least / years[mechanism]) ** shape).sum() ** (-1 / shape))


def _share_failed_by(threshold_years: float, years: PartYears, mechanism: str, model: WearModel) -> float:
    cumulative, _ = model.law(mechanism).hazards(math.log(threshold_years) - np.log(years[mechanism]))
    return float(-np.expm1(-cumulative).mean())


def _paper_years(by_mechanism: Array, groups: Groups) -> float:
    return min(float(by_mechanism[list(group)].min(axis=1).max()) for group in groups)


def _exact(subblocks: Sequence[PartYears], groups: Groups, model: WearModel) -> Figures:
    means = np.array(
        [[first_failure_years(years, name, model) for name in MECHANISMS] for years in subblocks]
    )
    lives = [
        in_series(
            [
                Parts(mean, model.law(name))
                for name, mean in zip(MECHANISMS, own, strict=True)
                if mean < math.inf
            ]
        )
        for own in means
    ]

    def last_of(group: Sequence[int]) -> Life:
        return KOutOfN([lives[place] for place in group], 1) if len(group) > 1 else lives[group[0]]

    design = Exact(in_series([last_of(group) for group in groups]))
    by_subblock = np.array([Exact(life).mean() for life in lives])
    return Figures(
        means, by_subblock, design.mean(), _paper_years(means, groups), design.time_to_fail(_FRACTIONS)
    )


def _sampled(
    subblocks: Sequence[PartYears],
    groups: Groups,
    model: WearModel,
    trials: int,
    seed: int,
    on_progress: Callable[[float], None],
) -> tuple[Figures, list[float]]:
    random = np.random.default_rng(seed)
    means, by_subblock = np.full((len(subblocks), len(MECHANISMS)), math.inf), np.zeros(len(subblocks))
    design_years = np.full(trials, math.inf)
    for group in groups:
        group_years = np.zeros(trials)
        for place in group:
            subblock_years = np.full(trials, math.inf)
            for column, name in enumerate(MECHANISMS):
                if (part_years := subblocks[place][name]).min() < math.inf:
                    first_years = np.exp(Parts(part_years, model.law(name)).draw(trials, random)[0])
                    means[place, column] = first_years.mean()
                    subblock_years = np.minimum(subblock_years, first_years)
            by_subblock[place] = subblock_years.mean()
            group_years = np.maximum(group_years, subblock_years)
            on_progress(float(np.mean(by_subblock > 0)))
        design_years = np.minimum(design_years, group_years)
    sample = Sample(design_years, np.zeros(trials, np.uint8), 1)
    nttf = np.where(_FRACTIONS * trials >= _FEWEST_FAILURES, sample.time_to_fail(_FRACTIONS), np.nan)
    figures = Figures(means, by_subblock, sample.mean(), _paper_years(means, groups), nttf)
    return figures, sample.mean_interval().tolist()
