"""Estimates against the actual AVF that a viewer picks: the ACE bound, calibrated AVF or injected faults."""

from typing import Any, NamedTuple

import numpy as np

from dashboard.text import MAIN_STRUCTURES
from dashboard.view import View
from emulator.runs import columns
from emulator.runs.reader import Run
from emulator.runs.weighted import WEIGHTED
from emulator.studies.injection.stored import Figures, Measurement, measurement_of

BOUND, CALIBRATED, MEASURED = "bound", "calibrated", "measured"
ACTUALS = {BOUND: "ACE bound", CALIBRATED: "Calibrated", MEASURED: "Measured"}


class Mean(NamedTuple):
    """Over the whole run."""

    name: str  # of an actual or a predictor
    avf: float | None
    limits: tuple[float, float] | None = None  # the 95% interval if measured, the spread if calibrated
    error: float | None = None  # of a predictor, from the chosen actual


class Scoring(NamedTuple):
    run: Run
    actual: str
    predictors: list[str]
    measurement: Measurement | None

    @property
    def choices(self) -> object:
        """It changes with all that is shown, apart from the run."""
        campaign = self.measurement and (self.measurement.folder, self.measurement.written_ns)
        return self.actual, self.predictors, campaign

    def measured(self, structure: str) -> Figures | None:
        return self.measurement.structures.get(structure) if self.measurement else None

    def watching(self, structure: str) -> list[str]:
        return [name for name in self.predictors if structure in self.run.manifest["predictors"][name]]

    def actuals(self, structure: str) -> dict[str, Mean]:
        """Those that the run has."""
        means, found = self.run.summary["structures"][structure], {}
        if means["avf"] is not None:
            found[BOUND] = Mean(BOUND, means["avf"])
        if (avf := (means["calibrated"] or {}).get("avf")) is not None:
            spread = (means["calibrated_spread"] or {}).get("avf")
            found[CALIBRATED] = Mean(
                CALIBRATED, avf, None if spread is None else (avf - spread, avf + spread)
            )
        if figures := self.measured(structure):
            found[MEASURED] = Mean(MEASURED, figures["measured"], tuple(figures["interval"]))
        return found

    def estimates(self, structure: str) -> list[Mean]:
        scores = {name: self.run.summary["predictors"][name][structure] for name in self.watching(structure)}
        return [
            Mean(name, score["estimate"], error=self._error(name, structure, score))
            for name, score in scores.items()
        ]

    def _error(self, predictor: str, structure: str, score: dict[str, Any]) -> float | None:
        """As `compare` has it: by window, but over the whole run against faults, as a window has too few."""
        if self.actual == MEASURED:
            figures, estimate = self.measured(structure), score["estimate"]
            return abs(estimate - figures["measured"]) if figures and estimate is not None else None
        if self.actual == aim(self.run, predictor):
            mae: float | None = score["mae"]
            return mae
        estimates, actual = columns.estimate(predictor, structure), column_of(self.actual, structure)
        errors = np.abs(self.run.column(estimates) - self.run.column(actual))
        known = ~np.isnan(errors)
        return (
            float(np.average(errors[known], weights=self.run.column("cycles")[known]))
            if known.any()
            else None
        )


def column_of(actual: str, structure: str) -> str:
    return columns.calibrated(structure, "avf") if actual == CALIBRATED else f"{structure}_avf"


def aim(run: Run, predictor: str) -> str:
    return CALIBRATED if predictor in run.manifest.get("calibrated_predictors", ()) else BOUND


def scoring_of(run: Run, view: View) -> Scoring:
    """By default the faults if the first screen has any, and the predictor that suits the actual."""
    measurement = measurement_of(run.path) if run.state == "complete" else None
    is_measured = measurement and not measurement.structures.keys().isdisjoint(MAIN_STRUCTURES)
    actual, known = (
        view.choice("actual", ACTUALS, MEASURED if is_measured else BOUND),
        run.manifest["predictors"],
    )
    governors = [name for name in known if name == (run.manifest.get("governor") or {}).get("predictor")]
    suited = [name for name in known if (aim(run, name) == BOUND) == (actual == BOUND)]
    named = [name for name in view.texts("predictor") if name in known]
    return Scoring(run, actual, named or [*governors, *suited, *known][:1], measurement)


def lack(scoring: Scoring, structures: tuple[str, ...]) -> str:
    """Why the run has not the chosen actual for all of these, and how to get it."""
    run = scoring.run
    if scoring.actual == MEASURED:
        names = [name for name in structures if not scoring.measured(name)]
    else:
        names = [name for name in structures if name not in _calibrated(run) and scoring.actual == CALIBRATED]
    if not names:
        return ""
    listed = ", ".join(map(str.upper, names))
    if scoring.actual == MEASURED:
        none = (
            f"Its campaign struck no {listed}" if scoring.measurement else "This run has no measured points"
        )
        return (
            f"{none}. `avfmon inject PROGRAM --structure {' '.join(names)} --by-window` measures a program, "
            "such as sort, and stores a run with its measured points. A trace cannot be measured."
        )
    if not run.manifest.get("calibration"):
        return "This run has no calibrated AVF, as an earlier avfmon stored it. Replay it to get that."
    return (
        f"This run has no calibrated AVF for {listed}: its calibration has other field tables there, "
        "or no faults. Make one with `avfmon calibrate`, and replay with `--calibration`."
    )


def _calibrated(run: Run) -> list[str]:
    structures: list[str] = (run.manifest.get("calibration") or {}).get("structures", [])
    return structures


def meaning(scoring: Scoring) -> str:
    """What the chosen actual is, what an error is, and who aims at something else."""
    run, actual = scoring.run, scoring.actual
    span = "so far" if run.state == "running" else "over the run"
    sentences = {
        BOUND: [
            "AVF is the share of bit flips that would harm the program, and the ACE bound is its upper limit."
        ],
        CALIBRATED: [
            "Calibrated AVF is the share of bit flips that can be expected to do harm, ± its spread."
        ],
        MEASURED: ["Measured AVF is the share of injected bit flips that did harm, with its 95% interval."],
    }[actual]
    error = "that of the mean" if actual == MEASURED else "the mean distance by window"
    sentences.append(f"Figures are means {span}, and an error is {error}, in points.")
    if astray := [name for name in scoring.predictors if (aim(run, name) == BOUND) != (actual == BOUND)]:
        who = f"{astray[0]} aims" if len(astray) == 1 else f"{', '.join(astray[:-1])} and {astray[-1]} aim"
        target = "calibrated AVF, which lies lower" if actual == BOUND else "the ACE bound, which lies higher"
        sentences.append(f"{who} at {target}.")
        if WEIGHTED in run.manifest and actual != MEASURED:
            sentences.append("Such errors are by whole parts, which hides those of single windows.")
    if actual == CALIBRATED and (run.manifest.get("calibration") or {}).get("outside"):
        sentences.append("This run lies outside its calibration; see the warnings.")
    if scoring.measurement and (bits := scoring.measurement.study.summary["bits"]) > 1:
        sentences.append(f"Each injected fault flipped {bits} bits, while all other figures are for one.")
    return " ".join(sentences)
