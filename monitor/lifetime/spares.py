"""A cold spare does not age until it is needed, so two lives add."""

import math

import numpy as np
from scipy.special import log_expit

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.laws import LARGEST_EXPONENT
from monitor.lifetime.life import TINY, Life, cumulative_hazard, shares

# Cumulative hazards: the ends of a member's table, of the sum's, and places that show how sharp a life is.
_LEVELS = np.array([1e-20, 120, 1e-10, 50, 0.1, 1, 4, 16])
_STEPS_PER_WIDTH, _MOST_POINTS = 16, 8192
_RATIO_STEPS_PER_WIDTH, _LONGEST_RATIO_STEP, _MOST_RATIOS = 2, 0.5, 2048
_POINTS_AT_ONCE = 64
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class ColdSpare(Life):
    """The spare takes over when `first` fails, and the spare's failure is the cause.

    The convolution is an integral over the log ratio of the two lives, in which equal steps converge fast.
    It is done once, on a grid of log times.
    """

    def __init__(self, first: Life, spare: Life) -> None:
        self._first = a = _Member(first)
        self._spare = b = a if spare is first else _Member(spare)
        self.centre = float(np.logaddexp(first.centre, spare.centre))
        self.causes, self.breadth = max(first.causes, spare.causes), max(first.breadth, spare.breadth)
        width = min(a.width, b.width)
        ratio_step = min(width / _RATIO_STEPS_PER_WIDTH, _LONGEST_RATIO_STEP)
        ratios = _grid(a.grid[0] - b.grid[-1], a.grid[-1] - b.grid[0], ratio_step, _MOST_RATIOS)
        self._first_portion, self._spare_portion = log_expit(ratios), log_expit(-ratios)

        start, stop = np.logaddexp(a.bulk, b.bulk)
        grid = _grid(start, stop, width / _STEPS_PER_WIDTH, _MOST_POINTS)
        pieces = np.array_split(grid, 1 + len(grid) // _POINTS_AT_ONCE)
        density = np.concatenate([self._joint_density(piece).sum(axis=1) for piece in pieces]) + TINY
        masses = _masses(grid, np.log(density))
        failed, surviving = masses.cumsum()[:-1], masses[::-1].cumsum()[-2::-1]
        cumulative = cumulative_hazard(failed / masses.sum(), surviving / masses.sum())
        self._curves = _Curve(grid, np.log(cumulative)), _Curve(grid, np.log(density / surviving))

    def hazards(self, log_years: Array) -> tuple[Array, Array]:
        cumulative, hazard = (np.exp(np.minimum(log(log_years), LARGEST_EXPONENT)) for log in self._curves)
        return cumulative, hazard

    def blame(self, log_years: Array, failures: Array, by_cause: Array) -> None:
        # Each failure is spread over the ages that the spare may have had, and those over its grid.
        grid, spread = self._spare.grid, shares(self._joint_density(log_years).T)
        places = (self._spare_portion[:, None] + log_years - grid[0]) / (grid[1] - grid[0])
        below, beyond = np.divmod(places.clip(0, len(grid) - 1.001), 1)
        cells = (below.astype(int) * len(log_years) + np.arange(len(log_years))).ravel()
        size = len(grid) * len(log_years)
        onto_grid = np.bincount(cells, (spread * (1 - beyond)).ravel(), size)
        onto_grid += np.bincount(cells + len(log_years), (spread * beyond).ravel(), size)
        self._spare.life.blame(grid, onto_grid.reshape(len(grid), -1) @ failures, by_cause)

    def draw(self, trials: int, random: np.random.Generator) -> tuple[Array, Array]:
        first, _ = self._first.life.draw(trials, random)
        spare, causes = self._spare.life.draw(trials, random)
        return np.log(np.exp(first) + np.exp(spare)), causes

    def _joint_density(self, log_years: Array) -> Array:
        """By the sum of the two lives and their ratio."""
        first = self._first.log_density(log_years[:, None] + self._first_portion)
        density: Array = np.exp(first + self._spare.log_density(log_years[:, None] + self._spare_portion))
        return density


def with_spares(life: Life, spares: int) -> Life:
    whole = life
    for _ in range(spares):
        whole = ColdSpare(whole, life)
    return whole


class _Member:
    def __init__(self, life: Life) -> None:
        ends, self.bulk, probes = np.split(life.log_years_at(_LEVELS), [2, 4])
        self.life, self.width = life, float(np.divide(*life.hazards(probes)).min())
        self.grid = _grid(ends[0], ends[1], self.width / _STEPS_PER_WIDTH, _MOST_POINTS)
        cumulative, hazard = life.hazards(self.grid)
        self.log_density = _Curve(self.grid, np.log(hazard + TINY) - cumulative)


class _Curve:
    """Cubics through equally spaced values, and straight lines beyond. SciPy's take too long to import."""

    def __init__(self, grid: Array, values: Array) -> None:
        self._start, self._step = grid[0], grid[1] - grid[0]
        bends, square, cube = np.diff(values, 2), np.zeros(len(grid) - 1), np.zeros(len(grid) - 1)
        square[1:-1], cube[1:-1] = bends[:-1] / 2, np.diff(bends) / 6
        self._terms = values[:-1], np.diff(values) - square - cube, square, cube

    def __call__(self, points: Array) -> Array:
        places = (points - self._start) / self._step
        cells = places.clip(0, len(self._terms[0]) - 1).astype(np.intp)
        offset, (constant, linear, square, cube) = places - cells, (term[cells] for term in self._terms)
        values: Array = constant + offset * (linear + offset * (square + offset * cube))
        return values


def _grid(start: float, stop: float, step: float, most_points: int) -> Array:
    if (points := math.ceil((stop - start) / step) + 1) > most_points:
        raise InputError("a spare's parts mix too narrow a distribution with too wide a one to integrate")
    return np.linspace(start, stop, points)


def _masses(grid: Array, log_density: Array) -> Array:
    """Before the grid, in each of its cells, and after it."""
    step = grid[1] - grid[0]
    inside = np.exp(_Curve(grid, log_density)(grid[:-1, None] + step * (_NODES + 1) / 2)) @ _WEIGHTS / 2
    before, after = np.exp(log_density[[0, -1]]) / np.abs(log_density[[0, -1]] - log_density[[1, -2]])
    masses: Array = step * np.r_[before, inside, after]
    return masses
