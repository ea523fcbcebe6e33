"""The lifetime of a system that fails with its first part, by numerical integration.

A replay needs it for every window. `Exact` takes any law and any redundancy, but several times as long.
The normal law comes from the standard library: importing SciPy's would add a sixth to a replay's start-up.
"""

import math
from statistics import NormalDist

import numpy as np

from monitor.base.arrays import Array

_TAIL_SIGMAS = 9.0
_STEP_SIGMAS = 0.125
_CONVERGED = 1e-12
_MOST_NEWTON_STEPS = 100


class SeriesLifetime:
    """Parts are independent and lognormal, with a common shape and their own means, which may be infinite."""

    def __init__(self, mttf: Array, sigma: float) -> None:
        self._mu = np.log(mttf[np.isfinite(mttf)]) - sigma**2 / 2
        self._sigma = sigma

    def mean(self) -> float:
        """In log time the integrand is a smooth bump, on which equal steps converge to full precision."""
        steps = np.arange(-_TAIL_SIGMAS, _TAIL_SIGMAS + self._sigma, _STEP_SIGMAS)
        log_time = self._mu.min() + self._sigma * steps
        survival = _share_above((log_time - self._mu[:, None]) / self._sigma).prod(axis=0)
        step, time = self._sigma * _STEP_SIGMAS, np.exp(log_time)
        return float(step * (time @ survival + time[0] / math.expm1(step)))  # all survive the earlier steps

    def time_to_fail(self, fractions: Array) -> Array:
        """The times by which these fractions of all systems have failed."""
        # Start where the weakest part alone would do it. Log survival is concave, so Newton cannot overshoot.
        log_time: Array = self._mu.min() + self._sigma * np.array([*map(NormalDist().inv_cdf, fractions)])
        for _ in range(_MOST_NEWTON_STEPS):
            log_survival, hazard = self._log_survival_and_hazard(log_time)
            step = (log_survival - np.log1p(-fractions)) / hazard
            log_time = log_time + step
            if np.abs(step).max() < _CONVERGED:
                break
        return np.exp(log_time)

    def _log_survival_and_hazard(self, log_time: Array) -> tuple[Array, Array]:
        """The hazard is per unit of log time."""
        z = (log_time[:, None] - self._mu) / self._sigma
        tail = _share_above(np.abs(z))  # the smaller side, which keeps its precision
        log_survivals = np.log(tail, out=np.log1p(-tail), where=z > 0)
        hazards = np.exp(-(z**2) / 2 - log_survivals) / (self._sigma * math.sqrt(2 * math.pi))
        return log_survivals.sum(axis=1), hazards.sum(axis=1)


def _share_above(z: Array) -> Array:
    """Of a standard normal law."""
    tails = np.fromiter(map(math.erfc, (z / math.sqrt(2)).ravel().data), float, z.size) / 2
    return np.reshape(tails, z.shape)
