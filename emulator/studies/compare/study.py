"""Scores predictors over traces and seeds."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictors.sources import ALL, choose
from emulator.runs import columns, doubts
from emulator.runs.reader import Run
from emulator.studies.compare.scores import Track, protection, score
from emulator.studies.lab import preflight
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.findings import Findings
from emulator.studies.lab.points import Point, Result
from monitor.base.errors import InputError
from monitor.hardware.predictors.causes import CAUSES
from monitor.hardware.predictors.source import Source

_LEAST_ESTIMATED = 0.99


def compare(
    traces: list[str], machine: Machine, options: Options, threshold: float, lab: Lab
) -> tuple[dict[str, Any], Findings]:
    """The object that `avfmon compare --json` prints. Without named predictors, all take part."""
    if not 0 <= threshold <= 1:
        raise InputError(f"the threshold must be a fraction from 0 to 1, not {threshold:g}")
    sources, how = choose(options.predictors or [ALL]), replace(options, predictors=(), explain=True)
    preflight.check_predictors(sources, machine)
    findings = Findings(traces, lab.tell)
    preflight.check_registers(findings.subjects, machine)
    preflight.check_inputs(findings.subjects, sources, machine, how)
    points = [
        Point(subject, machine, how, (source,), _tracks)
        for subject in findings.subjects
        for source in sources
    ]

    tracks: dict[str, dict[str, dict[str, Track]]] = {source.name: defaultdict(dict) for source in sources}
    state_bits: dict[str, dict[str, Any]] = {}
    for point, result in zip(points, lab.measure(points), strict=True):
        name = point.sources[0].name
        if findings.note(point.subject, result, predictor=name):
            assert not isinstance(result, str)
            state_bits[name] = result["state_bits"] | {
                # A trained model's size differs a little with what was held out.
                structure: max(bits, result["state_bits"][structure])
                for structure, bits in state_bits.get(name, {}).items()
                if bits
            }
            for structure, stored in result["structures"].items():
                arrays = {key: np.array(values, float) for key, values in stored.items()}
                tracks[name][structure][point.subject.label] = Track(**arrays)
    findings.require_some_result()
    summary = _summary(tracks, state_bits, threshold, findings)
    seeds = list(range(how.seed, how.seed + how.seeds))
    return {**summary, "seeds": seeds, "failures": findings.failures}, findings


def _summary(
    tracks: dict[str, dict[str, dict[str, Track]]],
    state_bits: dict[str, Any],
    threshold: float,
    findings: Findings,
) -> dict[str, Any]:
    predictors: dict[str, dict[str, Any]] = defaultdict(dict)
    perfect: dict[str, dict[str, Track]] = defaultdict(dict)
    for name, structures in tracks.items():
        for structure, by_trace in structures.items():
            perfect[structure] |= {
                label: replace(track, estimates=track.avf[None]) for label, track in by_trace.items()
            }
            scores = score(by_trace, threshold)
            if scores:
                predictors[name][structure] = {**scores, "state_bits": state_bits[name][structure]}
            share = scores["estimated_fraction"] if scores else 0
            if share < _LEAST_ESTIMATED:
                findings.warn(f"{name} estimated the {structure} for only {share:.0%} of the time.")
    labels = list(dict.fromkeys(label for by_trace in perfect.values() for label in by_trace))
    for name, structures in tracks.items():
        if structures and (count := min(map(len, structures.values()))) < len(labels):
            findings.warn(
                f"{name} is scored on only {count} of the {len(labels)} traces, so its rank means little."
            )
    return {
        "predictors": dict(predictors),
        "traces": labels,
        "windows": sum(
            {label: len(track.cycles) for each in perfect.values() for label, track in each.items()}.values()
        ),
        "threshold": threshold,
        "perfect": {name: protection(list(each.values()), threshold) for name, each in perfect.items()},
    }


def _tracks(run: Run, options: Options, sources: tuple[Source, ...]) -> Result:
    name, windows = sources[0].name, run.windows
    labels = [columns.with_seed(name, turn) for turn in range(options.seeds)]
    structures = {}
    for structure in run.manifest["predictors"][name]:
        structures[structure] = track = {
            "cycles": windows["cycles"].to_pylist(),
            **{measure: windows[f"{structure}_{measure}"].to_pylist() for measure in ("hvf", "avf")},
            "estimates": [windows[columns.estimate(label, structure)].to_pylist() for label in labels],
        }
        if columns.cause(name, structure, CAUSES[0]) in windows.column_names:
            track["causes"] = [
                [windows[columns.cause(label, structure, cause)].to_pylist() for cause in CAUSES]
                for label in labels
            ]
    return {
        "structures": structures,
        "state_bits": run.manifest["state_bits"][name],
        "warnings": doubts.in_general(run.summary["warnings"], doubts.UNKNOWN),
    }
