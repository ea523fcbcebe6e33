"""Replays every trace on every combination of settings."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from emulator.machine import Machine, load_machine
from emulator.replay.governed.execution import require_untimed
from emulator.replay.governed.sources import hosted, kind_of
from emulator.replay.options import Options
from emulator.replay.predictors.sources import choose
from emulator.replay.simulation import machine_for
from emulator.runs import columns, doubts
from emulator.runs.reader import Run
from emulator.studies.lab import preflight
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.findings import Findings
from emulator.studies.lab.points import Point, Result
from emulator.studies.lab.subjects import Subject
from monitor.base.errors import InputError
from monitor.hardware.predictors.source import Source

MOST_POINTS = 20_000
_KEPT = (
    *("instructions", "cycles", "ipc", "mpki", "windows", "structures", "predictors", "soft_errors"),
    *("temperature_k", "lifetime", "service", "warnings"),
)

Design = tuple[dict[str, Any], Machine]  # the varied settings, and the whole machine


def designs(
    machine: str, changes: Mapping[str, object], varied: Mapping[str, list[str]], traces: int
) -> list[Design]:
    count = math.prod(map(len, varied.values())) * traces
    if count > MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, and the limit is {MOST_POINTS:,}; split it")
    found: dict[str, Design] = {}
    for values in itertools.product(*varied.values()):
        loaded = load_machine(machine, {**changes, **dict(zip(varied, values, strict=True))})
        settings = _settings(loaded, varied)
        found[repr(settings)] = settings, loaded
    return list(found.values())


def sweep(
    traces: list[str], machines: list[Design], options: Options, lab: Lab
) -> tuple[dict[str, Any], Findings]:
    """The object that `avfmon sweep --json` prints."""
    sources, how = choose(options.predictors), replace(options, predictors=())
    for machine in {repr((each.monitor, each.fields)): each for _, each in machines}.values():
        preflight.check_predictors(sources, machine)
    if governing := options.governor:
        kind = kind_of(governing)
        for _, machine in machines:
            hosted(kind, governing, machine)
    findings = Findings(traces, lab.tell)
    for subject in findings.subjects:
        _check_recorded(subject, machines)
        if governing:
            require_untimed(subject.trace)
    for file in ("int_registers", "fp_registers"):
        fewest = min((each for _, each in machines), key=lambda each: getattr(each.core, file))
        preflight.check_registers(findings.subjects, fewest)
    preflight.check_inputs(findings.subjects, sources, machines[0][1], how)

    places = list(itertools.product(findings.subjects, machines))
    results = lab.measure(
        [Point(subject, machine, how, tuple(sources), _figures) for subject, (_, machine) in places]
    )
    points = []
    for (subject, (settings, _)), result in zip(places, results, strict=True):
        if findings.note(subject, result, settings=settings):
            assert not isinstance(result, str)
            figures = {key: value for key, value in result.items() if key != "warnings"}
            points.append({"trace": subject.label, "settings": settings, **figures})
    findings.require_some_result()
    for key in points[0]["settings"]:
        if _changes_nothing(key, points):
            findings.warn(f"Varying {key} changed no figure at all. Check that these replays use it.")
    return {"points": points, "failures": findings.failures}, findings


def _check_recorded(subject: Subject, machines: list[Design]) -> None:
    """A trace of the executing core brings its machine, so its points would bear settings that they lack."""
    for settings, machine in machines if subject.trace.recorded_machine else ():
        for key, value in _settings(machine_for(subject.trace, machine)[0], settings).items():
            if value != settings[key]:
                raise InputError(
                    f"{subject.label}: it has its own core's timing, with {key}={value}, so a sweep cannot "
                    "vary that; capture it without --core executing, or once for each value"
                )


def _settings(machine: Machine, keys: Iterable[str]) -> dict[str, Any]:
    tables = machine.model_dump()
    try:
        return {key: reduce(dict.__getitem__, key.split("."), tables) for key in keys}
    except KeyError as error:
        raise InputError(f"--vary: {error.args[0]} only names a stand-in, so it cannot be varied") from None


def _changes_nothing(key: str, points: list[dict[str, Any]]) -> bool:
    """Whether some points differ only in this setting, and all such have the same figures."""
    firsts: dict[str, dict[str, Any]] = {}  # by the trace and the other settings
    for point in points:
        rest = point | {"settings": point["settings"] | {key: None}}
        if firsts.setdefault(repr((rest["trace"], rest["settings"])), rest) != rest:
            return False
    return len(firsts) < len(points)


def _figures(run: Run, options: Options, sources: tuple[Source, ...]) -> Result:
    warnings = doubts.in_general(
        run.summary["warnings"], doubts.NO_VERDICT, doubts.UNKNOWN, doubts.CALIBRATED
    )
    predictors = {
        name: {
            structure: score | {"mae_by_seed": _maes(run, name, structure, score, options.seeds)}
            for structure, score in own.items()
        }
        for name, own in run.summary["predictors"].items()
    }
    summary: Result = run.summary | {"warnings": warnings, "predictors": predictors}
    kept = (*_KEPT, "governor") if options.governor else _KEPT
    return {"cpi": summary["cycles"] / summary["instructions"], **{key: summary[key] for key in kept}}


def _maes(run: Run, name: str, structure: str, score: dict[str, Any], seeds: int) -> list[float | None]:
    """The run's summary has the first seed's."""
    truth = columns.calibrated(structure, "avf") if "mae_against" in score else f"{structure}_avf"
    maes, cycles = [score["mae"]], run.column("cycles")
    for turn in range(1, seeds):
        errors = np.abs(
            run.column(columns.estimate(columns.with_seed(name, turn), structure)) - run.column(truth)
        )
        known = ~np.isnan(errors)
        maes.append(float(np.average(errors[known], weights=cycles[known])) if known.any() else None)
    return maes
