"""Lives that can be combined: what each offers, independent parts, and a series.

Every life can be integrated (exact.py) and sampled (monte_carlo.py). Times are logarithms of years, and
hazards are as in laws.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from monitor.base.arrays import Array
from monitor.lifetime.laws import Law

TINY = 1e-300
_SEARCH_OFFSETS = 0.1 * np.sinh(np.linspace(-9.4, 9.4, 33))  # close together near 0, and out to ±600
_CONVERGED = 1e-11
_MOST_STEPS = 100
_STAGES = np.array([0.4, 0.8, 1.3, 2, 3, 4.5, 7, 11, 20, 60])  # cumulative hazards; none outlives the last


class Life(ABC):
    centre: float  # a rough log lifetime, where searches start
    causes: int  # one more than the highest number of a part
    breadth = 1  # the most lives that one trial holds at once

    @abstractmethod
    def hazards(self, log_years: Array) -> tuple[Array, Array]:
        """The cumulative hazard and the hazard."""

    @abstractmethod
    def blame(self, log_years: Array, failures: Array, by_cause: Array) -> None:
        """Add the `failures` at these times (a row each) to the parts that cause them (a row each)."""

    @abstractmethod
    def draw(self, trials: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Log lifetimes, and the part that ended each."""

    def log_years_at(self, cumulative: Array) -> Array:
        """When these cumulative hazards are reached, by Newton's method within a bracket."""
        grid, target = self.centre + _SEARCH_OFFSETS, np.log(cumulative)
        reached = np.maximum.accumulate(np.log(self.hazards(grid)[0] + TINY))
        above = np.searchsorted(reached, target).clip(1, len(grid) - 1)
        low, high, guess = grid[above - 1], grid[above], np.interp(target, reached, grid)
        for _ in range(_MOST_STEPS):
            so_far, hazard = self.hazards(guess)
            excess = np.log(so_far + TINY) - target
            low, high = np.where(excess < 0, guess, low), np.where(excess > 0, guess, high)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                newton = guess - excess * so_far / hazard
            usable = (low <= newton) & (newton <= high) & (so_far > TINY)
            guess, before = np.where(usable, newton, (low + high) / 2), guess
            if np.abs(guess - before).max() < _CONVERGED:
                break
        return guess


class Parts(Life):
    """Independent parts of one law, which fail with the first. At least one MTTF must be finite.

    `numbers` name the parts as causes. With a `portion` of 0.5 this is half of each part: survival is the
    square root of the whole's.
    """

    def __init__(
        self, mttf_years: ArrayLike, law: Law, numbers: ArrayLike | None = None, portion: float = 1.0
    ) -> None:
        years = np.ravel(mttf_years)
        numbers = np.arange(len(years)) if numbers is None else np.ravel(numbers)
        self._log_mttf, self._numbers = np.log(years[np.isfinite(years)]), numbers[np.isfinite(years)]
        self._law, self._portion = law, portion
        self.centre, self.causes = float(self._log_mttf.min()), int(numbers.max()) + 1

    def hazards(self, log_years: Array) -> tuple[Array, Array]:
        cumulative, hazard = self._by_part(log_years)
        return self._portion * cumulative.sum(axis=1), self._portion * hazard.sum(axis=1)

    def blame(self, log_years: Array, failures: Array, by_cause: Array) -> None:
        by_cause[self._numbers] += shares(self._by_part(log_years)[1].T) @ failures

    def draw(self, trials: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Only failures that could be a trial's first are drawn, so the number of parts hardly matters.

        A part's life is the first event of a Poisson process with its hazard. Stage by stage, each part
        scatters its events over the trials that are still alive.
        """
        log_years, causes, alive = np.empty(trials), np.empty(trials, np.int32), np.arange(trials)
        for start, width in self._stages:
            events = random.poisson(len(alive) * self._portion * width)
            trial = random.integers(len(alive), size=events.sum())
            cumulative = start.repeat(events) + width.repeat(events) * random.random(len(trial))
            when = self._log_mttf.repeat(events) + self._law.log_ratio_at(cumulative)
            first = np.full(len(alive), np.inf)
            np.minimum.at(first, trial, when)
            fatal = np.flatnonzero(first[trial] == when)
            failed = alive[trial[fatal]]
            log_years[failed], causes[failed] = when[fatal], self._numbers.repeat(events)[fatal]
            if not len(alive := alive[np.flatnonzero(first == np.inf)]):
                break
        return log_years, causes

    @cached_property
    def _stages(self) -> list[tuple[Array, Array]]:
        """Each part's cumulative hazard at the start of a stage, and its growth in it."""
        ends = self._by_part(self.log_years_at(_STAGES))[0]
        widths = np.diff(ends, axis=0, prepend=0)
        return list(zip(ends - widths, widths, strict=True))

    def _by_part(self, log_years: Array) -> tuple[Array, Array]:
        return self._law.hazards(log_years[:, None] - self._log_mttf)


class Combination(Life):
    """Independent members, any of which may bring the end."""

    def __init__(self, members: Sequence[Life]) -> None:
        self._members = members
        self.centre = min(member.centre for member in members)
        self.causes = max(member.causes for member in members)
        self.breadth = max(member.breadth for member in members)

    @abstractmethod
    def _by_member(self, log_years: Array) -> tuple[Array, Array]:
        """The cumulative hazard, and a row for each member's part of the hazard."""

    def hazards(self, log_years: Array) -> tuple[Array, Array]:
        cumulative, by_member = self._by_member(log_years)
        return cumulative, by_member.sum(axis=0)

    def blame(self, log_years: Array, failures: Array, by_cause: Array) -> None:
        for member, share in zip(self._members, shares(self._by_member(log_years)[1]), strict=True):
            member.blame(log_years, failures * share[:, None], by_cause)


class Series(Combination):
    """It fails with its first member."""

    def _by_member(self, log_years: Array) -> tuple[Array, Array]:
        cumulative, hazards = zip(*(member.hazards(log_years) for member in self._members), strict=True)
        return np.sum(cumulative, axis=0), np.array(hazards)

    def draw(self, trials: int, random: np.random.Generator) -> tuple[Array, Array]:
        log_years, causes = self._members[0].draw(trials, random)
        for member in self._members[1:]:
            other_years, other_causes = member.draw(trials, random)
            causes = np.where(other_years < log_years, other_causes, causes)
            log_years = np.minimum(log_years, other_years)
        return log_years, causes


def in_series(members: Sequence[Life]) -> Life:
    return members[0] if len(members) == 1 else Series(members)


def shares(amounts: Array) -> Array:
    """Of each column's sum."""
    fractions: Array = amounts / (amounts.sum(axis=0) + TINY)
    return fractions


def cumulative_hazard(failed: Array, surviving: Array) -> Array:
    """From whichever of the two fractions is the more precise."""
    return np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), -np.log(surviving + TINY))
