"""How well a predictor did in one structure, over traces that each weigh the same."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.base.jit import Array

ERROR_CAUSES = ("unused_fields", "timeouts", "sampling_noise", "pvs")


@dataclass(frozen=True)
class Track:
    """One trace. The last axis runs over its windows, and NaN is an unknown estimate."""

    cycles: Array
    hvf: Array
    avf: Array  # the truth
    estimates: Array  # by seed
    causes: Array | None = None  # by seed and by the CAUSES that a replay records
    merged_fraction: float = 1  # the share of the run's time that its windows stand for

    def over_whole_run(self, avf: float) -> "Track":
        """One window, with each seed's mean estimate and this truth."""
        means = np.where(self.weights().any(axis=-1), self.mean(self.estimates), np.nan)
        cycles, hvf = self.cycles.sum(keepdims=True), np.average(self.hvf, weights=self.cycles, keepdims=True)
        return Track(cycles, hvf, np.array([avf]), means[:, None], None, self.estimated_fraction())

    def estimated_fraction(self) -> float:
        by_seed = ~np.isnan(self.estimates) @ self.cycles / self.cycles.sum()
        return self.merged_fraction * float(by_seed.mean())

    def weights(self) -> Array:
        """By seed and window; they sum to 1 for each seed that gave any estimate."""
        cycles = self.cycles * ~np.isnan(self.estimates)
        weights: Array = cycles / np.maximum(cycles.sum(axis=-1, keepdims=True), 1)
        return weights

    def mean(self, values: Array) -> Array:
        """By seed."""
        means: Array = (np.nan_to_num(values) * self.weights()).sum(axis=-1)
        return means

    def errors(self) -> Array:
        errors: Array = self.estimates - self.avf
        return errors

    def errors_by_cause(self) -> list[Array]:
        """In the order of ERROR_CAUSES. In every window they sum to the error."""
        assert self.causes is not None
        unused, timeouts, discounted = self.causes.swapaxes(0, 1)
        pvs = self.hvf - self.avf - discounted
        return [unused, timeouts, self.errors() - unused - timeouts - pvs, pvs]


def score(tracks: dict[str, Track], threshold: float) -> dict[str, Any] | None:
    """None if it gave no estimate at all."""
    scored = {name: track for name, track in tracks.items() if track.weights().any(axis=-1).all()}
    if not scored:
        return None
    each = list(scored.values())
    maes = np.array([track.mean(np.abs(track.errors())) for track in each])  # by trace and seed
    by_trace = dict(zip(scored, maes.mean(axis=1).tolist(), strict=True))
    by_seed = maes.mean(axis=0)
    return {
        "mae": float(maes.mean()),
        "median": float(np.median(maes.mean(axis=1))),
        "bias": float(np.mean([track.mean(track.errors()) for track in each])),
        "worst": max(by_trace.values()),
        "worst_trace": max(by_trace, key=by_trace.__getitem__),
        "correlation": _correlation(each),
        "seed_spread": float(by_seed.std(ddof=1)) if len(by_seed) > 1 else None,
        "mae_by_seed": by_seed.tolist(),
        "mae_by_trace": by_trace,
        "estimated_fraction": float(np.mean([track.estimated_fraction() for track in tracks.values()])),
        **_causes(each),
        **protection(each, threshold),
    }


def _correlation(tracks: list[Track]) -> float | None:
    """Pearson's, over all windows of all traces. Two points always lie on a line, so it takes three."""
    if sum(track.weights().any(axis=0).sum() for track in tracks) < 3:
        return None
    weights = np.concatenate([track.weights().ravel() for track in tracks])
    pairs = np.hstack(
        [[track.estimates.ravel(), np.tile(track.avf, len(track.estimates))] for track in tracks]
    )[:, weights > 0]
    if not np.ptp(pairs, axis=1).all():
        return None
    covariance = np.cov(pairs, aweights=weights[weights > 0], ddof=0)
    return float(np.clip(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]), -1, 1))


def _causes(tracks: list[Track]) -> dict[str, Any]:
    if any(track.causes is None for track in tracks):
        return {"causes": None}
    parts = [(track, track.errors_by_cause()) for track in tracks]
    return {
        "causes": {
            cause: {
                "mae": float(np.mean([track.mean(np.abs(errors[place])) for track, errors in parts])),
                "bias": float(np.mean([track.mean(errors[place]) for track, errors in parts])),
            }
            for place, cause in enumerate(ERROR_CAUSES)
        }
    }


def protection(tracks: list[Track], threshold: float) -> dict[str, float | None]:
    """An estimate above the threshold, or none, switches protection on for the next window.

    The first window has no estimate before it and is left out. A window is vulnerable if its truth is
    above the threshold.
    """
    shares = []
    for track in (track for track in tracks if len(track.cycles) > 1):
        time = track.cycles[1:] / track.cycles[1:].sum()
        is_off, is_vulnerable = track.estimates[:, :-1] <= threshold, track.avf[1:] > threshold
        shares.append(
            [(~is_off @ time).mean(), is_vulnerable @ time, ((is_off & is_vulnerable) @ time).mean()]
        )
    if not shares:
        return {"time_protected": None, "vulnerable_time_missed": None}
    protected, vulnerable, missed = np.mean(shares, axis=0).tolist()
    return {
        "time_protected": min(protected, 1.0),
        "vulnerable_time_missed": missed / vulnerable if vulnerable else None,
    }
