"""Groups of like intervals, and the one that stands for each."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from emulator.studies.regions.signatures import STALL_CYCLES, Signatures
from monitor.base.jit import Array

_BUSY_CPI = 0.25
_STALL_WEIGHT = 3.0  # beside code, which moves an interval by at most √2
# The same code may miss more at one time than at another. Where misses were not counted, time parts its
# intervals, and one may differ from the rest as much as two drawn at random do.
_TIME_WEIGHT, _UNSEEN_SPREAD = 2.0, 0.5
_STARTS, _ROUNDS = 2, 2


class Cluster(NamedTuple):
    interval: int  # the one that stands for it
    neighbour: int | None  # the cluster whose interval is most like this one's
    spread: float  # of its intervals round that one, over the distance to the neighbour's; both squared


def cluster(signatures: Signatures, most: int, seed: int) -> tuple[list[Cluster], Array]:
    """In the order of their intervals; and for each interval its cluster."""
    from sklearn.cluster import KMeans

    points, lengths = _points(signatures), signatures.instructions
    labels = np.arange(len(points))
    if len(points) > most:
        count = min(most, len(np.unique(points, axis=0)))
        with _one_thread():
            means = KMeans(count, n_init=_STARTS, random_state=seed % (1 << 32))
            labels = means.fit_predict(points, sample_weight=lengths / signatures.interval)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    picks = _picks(points, lengths, groups)
    clusters, order = [], np.zeros(len(points), np.int64)
    chosen = points[sorted(picks)]
    for place, (pick, group) in enumerate(sorted(zip(picks, groups, strict=True), key=lambda each: each[0])):
        order[group] = place
        distances = _squared(chosen - points[pick])
        distances[place] = np.inf
        within = np.average(_squared(points[group] - points[pick]), weights=lengths[group])
        spread = min(1.0, float(within / max(distances.min(), 1e-12)))
        if not signatures.has_events and len(group) > 1:
            spread = max(spread, _UNSEEN_SPREAD)
        clusters.append(Cluster(pick, int(distances.argmin()) if len(picks) > 1 else None, spread))
    return clusters, order


@contextmanager
def _one_thread() -> Iterator[None]:
    """So that the order of sums, and with it the result, is always the same."""
    from threadpoolctl import threadpool_limits

    # Without the variable scikit-learn counts the cores, and prints a traceback where `lscpu` is missing.
    was_unset = "OMP_NUM_THREADS" not in os.environ
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    try:
        with threadpool_limits(1):
            yield
    finally:
        if was_unset:
            del os.environ["OMP_NUM_THREADS"]


def _points(signatures: Signatures) -> Array:
    shares = signatures.counts / signatures.instructions[:, None]
    code, stalls = np.split(shares, [-len(STALL_CYCLES)], axis=1)
    if not signatures.has_events:
        return np.column_stack([np.sqrt(code), np.linspace(0, _TIME_WEIGHT, len(code))])
    stalls = stalls * STALL_CYCLES
    # The root keeps a few hot blocks from hiding all the others.
    points: Array = np.c_[np.sqrt(code), _STALL_WEIGHT * stalls / (_BUSY_CPI + stalls.sum(axis=1).mean())]
    return points


def _picks(points: Array, lengths: Array, groups: list[Array]) -> list[int]:
    """Each lies near its cluster's centre, and if it can, on the side that offsets the others' errors."""
    candidates, offsets = [], []
    for group in groups:
        centre = np.average(points[group], axis=0, weights=lengths[group])
        candidates.append(whole := group[lengths[group] == lengths[group].max()])
        offsets.append((points[whole] - centre) * lengths[group].sum())
    picks = [int(_squared(own).argmin()) for own in offsets]
    for place in [*range(len(groups))] * _ROUNDS:
        others = (
            sum(own[pick] for own, pick in zip(offsets, picks, strict=True)) - offsets[place][picks[place]]
        )
        picks[place] = int((_squared(offsets[place]) + _squared(offsets[place] + others)).argmin())
    return [int(own[pick]) for own, pick in zip(candidates, picks, strict=True)]


def _squared(differences: Array) -> Array:
    distances: Array = np.square(differences).sum(axis=1)
    return distances
