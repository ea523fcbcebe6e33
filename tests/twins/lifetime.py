"""Lifetimes by drawing every part of every chip, straight from the definitions."""

import numpy as np
from scipy import stats


def unit_lives(mttf_years, trials, random, halved=False):
    """Each trial's first failure among lognormal parts, and its part. A half survives as the square root."""
    surviving = random.random((trials, len(mttf_years))) ** (2 if halved else 1)
    lives = stats.lognorm(0.5, scale=np.multiply(mttf_years, np.exp(-0.125))).isf(surviving)
    return lives.min(axis=1), lives.argmin(axis=1)


def chip_lives(units, trials, spared=(), degraded=(), needed=None):
    """`units` maps names to their parts' MTTFs. Returns lifetimes, and the unit and part that ended each."""
    random, lives, parts = np.random.default_rng(1), [], []
    for name, years in units.items():
        life, part = unit_lives(years, trials, random, name in degraded)
        if name in degraded:
            other, other_part = unit_lives(years, trials, random, halved=True)
            life, part = np.maximum(life, other), np.where(other > life, other_part, part)
        elif name in spared:
            other, part = unit_lives(years, trials, random)
            life = life + other
        lives.append(life)
        parts.append(part)
    fatal, trial = np.argsort(lives, axis=0)[len(units) - (needed or len(units))], np.arange(trials)
    return np.array(lives)[fatal, trial], fatal, np.array(parts)[fatal, trial]
