"""How sure a measured share is."""

import math

Z_95 = 1.959964
LEAST_FAULTS_PER_POINT = 200  # along a run; fewer give an interval too wide to tell points apart


def wilson_interval(hits: int, trials: int) -> list[float]:
    """95% confidence for a proportion."""
    if not trials:
        return [0.0, 1.0]
    centre = (hits + Z_95**2 / 2) / (trials + Z_95**2)
    half = Z_95 * math.sqrt(hits * (trials - hits) / trials + Z_95**2 / 4) / (trials + Z_95**2)
    return [max(0.0, centre - half) if hits else 0.0, min(1.0, centre + half) if hits < trials else 1.0]
