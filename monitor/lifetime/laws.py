"""How the life of one part is spread around its MTTF.

Time is the logarithm of its ratio to the MTTF. A cumulative hazard is −ln(survival), and a hazard is its
slope over log time.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from monitor.base.arrays import Array
from monitor.base.errors import InputError, suggestion

LARGEST_EXPONENT = 600.0  # leaves room to add many such terms
_SHAPES = {"lognormal": (0.05, 3.0), "weibull": (0.3, 20.0), "exponential": (1.0, 1.0)}


@dataclass(frozen=True)
class Lognormal:
    shape: float = 0.5  # σ
    name = "lognormal"

    def __str__(self) -> str:
        return f"lognormal with σ = {self.shape:g}"

    def hazards(self, log_ratio: Array) -> tuple[Array, Array]:
        z = log_ratio / self.shape + self.shape / 2
        cumulative = -log_ndtr(-z)
        return cumulative, np.exp(cumulative - z**2 / 2) / (self.shape * math.sqrt(2 * math.pi))

    def log_ratio_at(self, cumulative: Array) -> Array:
        log_ratio: Array = (ndtri_exp(-cumulative) + self.shape / 2) * -self.shape
        return log_ratio


@dataclass(frozen=True)
class Weibull:
    shape: float = 2.0

    @property
    def name(self) -> str:
        return "exponential" if self.shape == 1 else "weibull"

    def __str__(self) -> str:
        return "exponential" if self.shape == 1 else f"Weibull with shape {self.shape:g}"

    def hazards(self, log_ratio: Array) -> tuple[Array, Array]:
        exponent = self.shape * (log_ratio + math.lgamma(1 + 1 / self.shape))
        cumulative = np.exp(np.minimum(exponent, LARGEST_EXPONENT))
        return cumulative, self.shape * cumulative

    def log_ratio_at(self, cumulative: Array) -> Array:
        log_ratio: Array = np.log(cumulative) / self.shape - math.lgamma(1 + 1 / self.shape)
        return log_ratio


Law = Lognormal | Weibull
EXPONENTIAL = Weibull(1.0)


def named_law(name: str, shape: float | None = None) -> Law:
    name = name.strip().lower()
    if name not in _SHAPES:
        raise InputError(f"there is no distribution {name!r}; {suggestion(name, _SHAPES)}")
    least, most = _SHAPES[name]
    if shape is not None and not least <= shape <= most:
        if name == "exponential":
            raise InputError(f"an exponential has no shape; for {shape:g}, choose weibull")
        raise InputError(f"the shape of a {name} must be from {least:g} to {most:g}, not {shape:g}")
    if name == "exponential":
        return EXPONENTIAL
    kind = Lognormal if name == "lognormal" else Weibull
    return kind() if shape is None else kind(shape)
