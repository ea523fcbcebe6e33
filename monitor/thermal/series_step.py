"""One step, of any length, of a network that is too large to split into decay modes.

A backward Euler step multiplies each mode by a known factor between 0 and 1, and the exact step is a smooth
function of that factor. So a short Chebyshev series in repeated Euler steps gives the exact step of every
mode at once, and the steady state has no error at all.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1

from monitor.base.arrays import Array

_EULER_STEPS = 8  # in one step; near this number the series is shortest
_RELATIVE_ERROR = 2e-5  # of the change in a step
_MOST_TERMS = 40


class Solver(Protocol):
    def solve(self, heat_w: Array, /) -> Array: ...


class SeriesStep:
    """`solver_of(shift)` solves (conductance + shift × capacity) field = heat."""

    def __init__(
        self,
        solver_of: Callable[[float], Solver],
        capacity_j_per_k: Array,
        fastest_per_s: float,
        seconds: float,
    ) -> None:
        self._solver = solver_of(_EULER_STEPS / seconds)
        self._inertia_w_per_k = _EULER_STEPS / seconds * capacity_j_per_k
        # A mode that decays by exp(−z) loses the share z / (z + _EULER_STEPS) in an Euler step.
        most_z = max(fastest_per_s * seconds, 1e-3)
        self._most_loss = most_z / (most_z + _EULER_STEPS)
        x = chebpts1(_MOST_TERMS)
        loss = self._most_loss * (1 - x) / 2
        z = _EULER_STEPS * loss / (1 - loss)
        covered = -np.expm1(-z)
        # The exact response over Euler's, to a constant power and to a ramp.
        terms = chebfit(x, np.transpose([covered / loss, (1 - covered / z) / loss]), _MOST_TERMS - 1)
        tails = np.abs(terms).max(axis=1)[::-1].cumsum()[::-1]
        self._terms = terms[: max(2, np.count_nonzero(tails > _RELATIVE_ERROR))]

    def take(self, field: Array, heat_w: Array, change_w: Array | None) -> Array:
        responses = [self._solver.solve(heat_w + self._inertia_w_per_k * field) - field]
        if change_w is not None:
            responses.append(self._solver.solve(change_w))
        stacked = np.array(responses)
        terms = self._terms[:, : len(stacked)]
        # Clenshaw's recurrence
        latest, earlier = np.dot(terms[-1], stacked), np.zeros_like(field)
        for term in terms[-2:0:-1]:
            latest, earlier = np.dot(term, stacked) + 2 * self._times_x(latest) - earlier, latest
        return np.asarray(field + np.dot(terms[0], stacked) + self._times_x(latest) - earlier)

    def _times_x(self, field: Array) -> Array:
        """Multiply each mode by its place in the series' range, from −1 to 1."""
        lost = field - self._solver.solve(self._inertia_w_per_k * field)
        return np.asarray(field - 2 / self._most_loss * lost)
