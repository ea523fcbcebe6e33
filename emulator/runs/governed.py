"""What a governed run stores: its controls by window, its figures, and whether it met its goal."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from emulator.runs import columns
from emulator.runs.columns import Row
from monitor.hardware.governors.interface import Controls
from monitor.hardware.governors.settings import GovernorSettings
from monitor.thermal.settings import UNITS

UNGOVERNED = "ungoverned"  # the folder of the twin, within the run's
PREFIX = "control_"

# A limit counts as held, and a target as met, within these.
WELL_OVER = 0.01  # of AVF
MOST_TIME_WELL_OVER = 0.05
TARGET_TOLERANCE = 0.05

_FIT_SECONDS = 3600 * 1e9
_RATIOS = {
    "failures_per_job_ratio": "failures_per_job",
    "energy_ratio": "energy_j",
    "lifetime_ratio": "one_ttf_years",
}


def control_columns(controls: Controls) -> Row:
    return {PREFIX + key: float(value) for key, value in asdict(controls).items()}


def controls_of(row: Mapping[str, Any]) -> Controls:
    caps = (int(row[f"{PREFIX}{queue}_entries"]) for queue in ("rob", "iq"))
    return Controls(
        next(caps),
        next(caps),
        bool(row[f"{PREFIX}redundant"]),
        row[f"{PREFIX}vdd_v"],
        row[f"{PREFIX}frequency_ghz"],
    )


class Tally:
    """Sums over time, not over cycles, as the clock may change. A row without controls has `ungoverned`."""

    def __init__(
        self, settings: GovernorSettings, structures: Iterable[str], ungoverned: Controls, safest: Controls
    ) -> None:
        self._settings, self._structures = settings, list(structures)
        self._ungoverned, self._safest = control_columns(ungoverned), safest
        self._sums: dict[str, float] = defaultdict(float)
        self._one_ttf_years: float | None = None

    def add(self, window: Mapping[str, Any]) -> None:
        row, settings = {**self._ungoverned, **window}, self._settings
        controls, avf = controls_of(row), row[f"{settings.structure}_avf"]
        is_covered = controls.redundant and settings.structure in settings.covered()
        excess, is_safest = -1 if is_covered else avf - settings.avf_limit, controls == self._safest
        self._one_ttf_years = row[columns.nttf("1")]
        rates = {
            "seconds": 1,
            "over": excess > 0,
            "well_over": excess > WELL_OVER,
            "redundant": controls.redundant,
            "safest": is_safest,
            "safest_avf": avf * is_safest,
            "safest_well_over": is_safest and excess > WELL_OVER,
            "avf": avf,
            "energy": sum(row[f"{unit}_power_w"] or 0 for unit in UNITS),
            "silent": self._fit(row, "sdc_fit"),
            "detected": self._fit(row, "due_fit") + self._fit(row, "false_due_fit"),
        }
        for key, rate in rates.items():
            self._sums[key] += rate * row["cycles"] / (controls.frequency_ghz * 1e9)
        self._sums["instructions"] += row["instructions"]
        self._sums["cycles"] += row["cycles"]

    def _fit(self, row: Mapping[str, Any], rate: str) -> float:
        return float(sum(row[f"{name}_{rate}"] for name in self._structures))

    def figures(self) -> dict[str, Any]:
        sums, seconds = self._sums, self._sums["seconds"]
        return {
            "cycles": int(sums["cycles"]),
            "seconds": seconds,
            "instructions_per_s": sums["instructions"] / seconds,
            "avf": sums["avf"] / seconds,
            "time_over_limit": sums["over"] / seconds,
            "time_a_point_over_limit": sums["well_over"] / seconds,
            "time_protected": sums["redundant"] / seconds,
            "energy_j": None if self._one_ttf_years is None else sums["energy"],  # after a thermal runaway
            "failures_per_job": sums["silent"] / _FIT_SECONDS,
            "detected_per_job": sums["detected"] / _FIT_SECONDS,
            "one_ttf_years": self._one_ttf_years,
            "at_safest": {
                "time": sums["safest"] / seconds,
                "time_a_point_over_limit": sums["safest_well_over"] / seconds,
                "avf": sums["safest_avf"] / sums["safest"] if sums["safest"] else None,
            },
        }


def against(figures: Mapping[str, Any] | None, ungoverned: Mapping[str, Any] | None) -> dict[str, Any]:
    """All are None until the run has ended."""

    def ratio(key: str) -> float | None:
        if not figures or not ungoverned or figures[key] is None or not ungoverned[key]:
            return None
        return float(figures[key] / ungoverned[key])

    longer = ratio("seconds")
    return {
        "slowdown": None if longer is None else longer - 1,
        **{key: figures and figures[key] for key in ("time_over_limit", "time_a_point_over_limit")},
        **{name: ratio(key) for name, key in _RATIOS.items()},
    }


def reading_warnings(manifest: Mapping[str, Any], windows: int) -> list[str]:
    """Where a governor's figures say little of it, because of what it got to read."""
    facts, warnings = manifest.get("governor"), []
    if not facts or not facts["governed"]:
        return []
    if windows == 1:
        warnings.append(
            "The run has one window, and a governor acts only between windows. "
            "Replay more, or shorten monitor.window_cycles."
        )
    if facts["goal"] == "avf" and facts["predictor"] in manifest.get("calibrated_predictors", ()):
        warnings.append(
            "A graded predictor estimates calibrated AVF, so the governor holds that to the limit. "
            "The time over the limit is still that of the ACE bound, which lies higher."
        )
    return warnings


def goal_warnings(facts: Mapping[str, Any] | None) -> list[str]:
    if not facts or not facts["governed"] or not facts["goal"]:
        return []
    return (_of_limit if facts["goal"] == "avf" else _of_target)(facts, facts["governed"])


def _of_limit(facts: Mapping[str, Any], figures: Mapping[str, Any]) -> list[str]:
    share, safest = figures["time_a_point_over_limit"], figures["at_safest"]
    if share <= MOST_TIME_WELL_OVER:
        return []
    limit = f"The limit of {100 * facts['avf_limit']:g}% on the {facts['structure'].upper()}'s AVF"
    missed = f"the ACE bound was more than a point over it for {share:.1%} of the time"
    if safest["time_a_point_over_limit"] > MOST_TIME_WELL_OVER:
        return [
            f"{limit} is out of reach: {missed}. The best that was reached is {safest['avf']:.1%}, "
            f"the mean under the safest controls of {facts['name']}."
        ]
    return [f"{limit} was missed: {missed}. A governor acts a window late, and on an estimate."]


def _of_target(facts: Mapping[str, Any], figures: Mapping[str, Any]) -> list[str]:
    years, target = figures["one_ttf_years"], f"The target of {facts['target_years']:g} years"
    if years is None:
        return [f"{target} was missed: the run ends in a thermal runaway."]
    if years > (1 + TARGET_TOLERANCE) * facts["target_years"]:
        return [
            f"{target} is exceeded, with a 1-TTF of {years:.3g}. "
            "A longer run or faster governor.operating_points could spend the rest."
        ]
    if years >= (1 - TARGET_TOLERANCE) * facts["target_years"]:
        return []
    share = figures["at_safest"]["time"]
    return [
        f"{target} {'is out of reach' if share > 0.5 else 'was missed'}: the best 1-TTF that was reached is "
        f"{years:.3g} years, with the slowest of governor.operating_points for {share:.0%} of the time."
    ]
