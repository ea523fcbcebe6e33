"""Scores predictors over traces and seeds."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictors.sources import ALL, choose
from emulator.runs import columns, doubts
from emulator.runs.reader import Run
from emulator.studies.compare.scores import Track, protection, score
from emulator.studies.compare.truths import ACE, CALIBRATED, TITLES, Truth, fitted_on
from emulator.studies.lab import preflight
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.findings import Findings
from emulator.studies.lab.points import Point, Result
from emulator.studies.lab.subjects import Subject
from monitor.base.errors import InputError
from monitor.hardware.predictors.causes import CAUSES
from monitor.hardware.predictors.source import Source

_LEAST_ESTIMATED = 0.99
_OF_REFERENCES = ("mae", "median", "bias", "worst", "worst_trace", "correlation", "mae_by_trace")

Tracks = dict[str, dict[str, dict[str, Track]]]  # by predictor, structure and trace


def compare(
    traces: list[str],
    machine: Machine,
    options: Options,
    threshold: float,
    lab: Lab,
    truth: Truth | None = None,
) -> tuple[dict[str, Any], Findings]:
    """The object that `avfmon compare --json` prints. Without named predictors, all take part."""
    if not 0 <= threshold <= 1:
        raise InputError(f"the threshold must be a fraction from 0 to 1, not {threshold:g}")
    sources, how = choose(options.predictors or [ALL]), replace(options, predictors=(), explain=True)
    truth = truth or Truth()
    if not (structures := preflight.check_predictors(sources, machine, how.calibration)):
        raise InputError(f"{sources[0].name}: the calibration has none of its structures on this machine")
    truth.prepare(traces, sources, structures, machine, how)
    findings = Findings(traces, lab.tell, partial(truth.open_program, lab=lab))
    preflight.check_registers(findings.subjects, machine)
    preflight.check_inputs(findings.subjects, sources, machine, how)
    points = [
        Point(subject, machine, how, (source,), _tracks)
        for subject in findings.subjects
        for source in sources
    ]

    board = _Board(truth, findings, [source.name for source in sources])
    for point, result in zip(points, lab.measure(points), strict=True):
        board.add(point.subject, point.sources[0].name, result)
    findings.require_some_result()
    seeds = list(range(how.seed, how.seed + how.seeds))
    return {**board.summary(threshold), "seeds": seeds, "failures": findings.failures}, findings


class _Board:
    """Gathers the points' tracks, as the truth judges them."""

    def __init__(self, truth: Truth, findings: Findings, names: list[str]) -> None:
        self._truth, self._findings = truth, findings
        self._tracks: Tracks = {name: defaultdict(dict) for name in names}
        self._references: Tracks = {name: defaultdict(dict) for name in truth.references}
        self._state_bits: dict[str, dict[str, Any]] = {}
        self._aims: dict[str, str] = {}  # the truth that each predictor is built to estimate
        self._training: dict[str, Any] = {"pvs": {}, "calibration": []}

    def add(self, subject: Subject, name: str, result: Result | str) -> None:
        if not isinstance(result, str):
            result = self._taken(subject, name, result)
        self._findings.note(subject, result, predictor=name)

    def _taken(self, subject: Subject, name: str, result: Result) -> Result | str:
        """Its warnings, or why it cannot be scored."""
        unjudged = [
            structure
            for structure, stored in result["structures"].items()
            if not self._add_track(subject, name, structure, stored)
        ]
        warnings = [*result["warnings"], *self._truth.warnings(subject)]
        if unjudged:
            cause = (
                f"{TITLES[self._truth.name]} is null in {', '.join(unjudged)}, so {name} has no score there"
            )
            if len(unjudged) == len(result["structures"]):
                return f"{cause}; `avfmon calibrate` makes a calibration for its machine"
            warnings.append(f"Its {cause}.")
        self._state_bits[name] = result["state_bits"] | {
            # A trained model's size differs a little with what was held out.
            structure: max(bits, result["state_bits"][structure])
            for structure, bits in self._state_bits.get(name, {}).items()
            if bits
        }
        self._aims[name] = result["aim"]
        if result["pvs_training_fraction"]:
            self._training["pvs"][subject.label] = result["pvs_training_fraction"]
        if CALIBRATED in (self._truth.name, result["aim"], *self._truth.references):
            calibration, fitted = result["calibration"], self._training["calibration"]
            if subject.label not in fitted and fitted_on(calibration, subject):
                fitted.append(subject.label)
            if calibration["outside"]:
                warnings.append(f"Calibrated AVF is extrapolated: {'; '.join(calibration['outside'])}.")
        return {"warnings": warnings}

    def _add_track(self, subject: Subject, name: str, structure: str, stored: dict[str, Any]) -> bool:
        arrays: dict[str, Any] = {key: np.array(values, float) for key, values in stored.items()}
        truths = {ACE: arrays["avf"], CALIBRATED: arrays.pop("calibrated")}
        judged = partial(self._truth.judged, subject, structure, calibrated=truths[CALIBRATED])
        if not (track := judged(Track(**arrays))):
            return False
        self._tracks[name][structure][subject.label] = track
        for other, tracks in self._references.items():
            if reference := judged(Track(**arrays | {"estimates": truths[other][None]})):
                tracks[structure][subject.label] = reference
        return True

    def summary(self, threshold: float) -> dict[str, Any]:
        predictors: dict[str, dict[str, Any]] = defaultdict(dict)
        perfect: dict[str, dict[str, Track]] = defaultdict(dict)
        warn = self._findings.warn
        for name, structures in self._tracks.items():
            for structure, by_trace in structures.items():
                perfect[structure] |= {
                    label: replace(track, estimates=track.avf[None]) for label, track in by_trace.items()
                }
                scores = score(by_trace, threshold)
                if scores:
                    predictors[name][structure] = {**scores, "state_bits": self._state_bits[name][structure]}
                share = scores["estimated_fraction"] if scores else 0
                if share < _LEAST_ESTIMATED:
                    warn(f"{name} estimated the {structure} for only {share:.0%} of the time.")
        labels = list(dict.fromkeys(label for by_trace in perfect.values() for label in by_trace))
        for name, structures in self._tracks.items():
            if structures and (count := min(map(len, structures.values()))) < len(labels):
                warn(
                    f"{name} is scored on only {count} of the {len(labels)} traces, so its rank means little."
                )
        windows = {label: len(track.cycles) for each in perfect.values() for label, track in each.items()}
        return {
            "truth": self._truth.name,
            "predictors": dict(predictors),
            "aims": self._aims,
            "references": {name: _scores(tracks, threshold) for name, tracks in self._references.items()},
            **self._truth.facts([subject for subject in self._findings.subjects if subject.label in labels]),
            "scored_on_training": self._training,
            "traces": labels,
            "windows": sum(windows.values()),
            "threshold": threshold,
            "perfect": {name: protection(list(each.values()), threshold) for name, each in perfect.items()},
        }


def _scores(tracks: dict[str, dict[str, Track]], threshold: float) -> dict[str, Any]:
    """Of one reference, by structure."""
    return {
        structure: {key: scores[key] for key in _OF_REFERENCES}
        for structure, by_trace in tracks.items()
        if (scores := score(by_trace, threshold))
    }


def _tracks(run: Run, options: Options, sources: tuple[Source, ...]) -> Result:
    """The same for every truth, so that they share their kept points."""
    name, windows, manifest = sources[0].name, run.windows, run.manifest
    labels = [columns.with_seed(name, turn) for turn in range(options.seeds)]
    structures = {}
    for structure in manifest["predictors"][name]:
        calibrated = columns.calibrated(structure, "avf")
        structures[structure] = track = {
            "cycles": windows["cycles"].to_pylist(),
            **{measure: windows[f"{structure}_{measure}"].to_pylist() for measure in ("hvf", "avf")},
            "calibrated": windows[calibrated].to_pylist()
            if calibrated in windows.column_names
            else [None] * len(windows),
            "estimates": [windows[columns.estimate(label, structure)].to_pylist() for label in labels],
        }
        if columns.cause(name, structure, CAUSES[0]) in windows.column_names:
            track["causes"] = [
                [windows[columns.cause(label, structure, cause)].to_pylist() for cause in CAUSES]
                for label in labels
            ]
    return {
        "structures": structures,
        "state_bits": manifest["state_bits"][name],
        "aim": CALIBRATED if name in manifest.get("calibrated_predictors", ()) else ACE,
        "calibration": manifest["calibration"],
        "pvs_training_fraction": run.summary["pvs"]["scored_on_training_fraction"],
        "warnings": doubts.in_general(run.summary["warnings"], doubts.UNKNOWN),
    }
