"""Stored runs of the parts of one program, such as its SimPoints, weighted into one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emulator.machine import Machine
from emulator.runs import columns, doubts, service
from emulator.runs.core_wear import WearSettings
from emulator.runs.reader import Run
from emulator.runs.structures import manifest_entry_of, structures_of
from emulator.runs.weighted import WEIGHTED
from emulator.studies.regions import weighting
from emulator.studies.regions.heat import Chip, Heat
from emulator.studies.regions.weighting import Part
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.die import ThermalRunawayError

_DEADNESS = ("none", "dataflow", "values")  # the weakest first
_IDLE_SECTIONS = ("variation", "circuit")  # no replay reads them
_MOST_NAMED = 3


def combine(given: Sequence[Run], weights: Sequence[float], warnings: Sequence[str], folder: Path) -> Path:
    """Weights are shares of the instructions, in any unit. Returns the new run's folder."""
    machine = _one_machine(given)
    runs = [run for run, weight in zip(given, weights, strict=True) if weight]
    scaled = np.array([weight for weight in weights if weight]) / max(weights)
    scaled /= scaled.sum()
    parts, chip = list(map(_part, runs)), Chip(WearSettings(machine.chip, machine.thermal, machine.aging))
    shares, lives = weighting.time_shares(parts, scaled), [run.summary["lifetime"] for run in runs]
    facts = _facts(runs, machine)
    facts["warnings"] = [*warnings, *facts["warnings"]]

    def amend(summary: dict[str, Any]) -> None:
        verdicts = {life["settled"] for life in lives}
        summary["lifetime"] |= {
            "settled": False if False in verdicts else None if None in verdicts else True,
            **{key: weighting.mean((life[key] for life in lives), shares) for key in ("drift", "cold_share")},
        }
        summary["replayed_instructions"] = sum(map(_replayed, runs))
        summary["error_estimate"] = None  # the weights do not say how well their parts stand for the rest

    instructions = sum(run.summary["instructions"] for run in runs)
    return weighting.store(
        folder, facts, parts, scaled, instructions, chip, _heat(chip, runs, parts, shares), amend
    )


def _one_machine(runs: Sequence[Run]) -> Machine:
    machines = []
    for run in runs:
        if run.state != "complete":
            raise InputError(f"{run.path}: the run is {run.state}, and only complete ones can be combined")
        if run.manifest.get("governor"):
            raise InputError(
                f"{run.path}: a governor acts on all that came before, so governed runs cannot be combined"
            )
        with service.reading_the_machine(run):
            machines.append(Machine.model_validate(run.manifest["machine"]))
    first, *others = (_flat(machine.model_dump(exclude=set(_IDLE_SECTIONS))) for machine in machines)
    for run, own in zip(runs[1:], others, strict=True):
        if key := next((key for key in first | own if own.get(key) != first.get(key)), None):
            raise InputError(
                f"{run.path} has {key} = {own.get(key)}, but {runs[0].path} has {first.get(key)}; "
                "only runs on one machine can be combined"
            )
    return machines[0]


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


def _replayed(run: Run) -> int:
    summary = run.summary
    return int(summary.get("replayed_instructions", run.manifest["warmup"] + summary["instructions"]))


def _part(run: Run) -> Part:
    summary = run.summary
    return Part.of_windows(
        {name: run.column(name) for name in run.windows.column_names},
        {name: own["unknown"] for name, own in summary["structures"].items()},
        {level: count for level, count in (summary["mpki"] or {}).items() if level != "branch"},
        summary["functions"],
        {
            columns.estimate(name, structure): score["mae"]
            for name, scores in summary["predictors"].items()
            for structure, score in scores.items()
        },
        summary["pvs"]["scored_on_training_fraction"],
    )


def _heat(chip: Chip, runs: Sequence[Run], parts: Sequence[Part], shares: Array) -> Heat | None:
    if any(run.summary["lifetime"]["mttf_years"] is None for run in runs):
        return None
    rates = []
    for run in runs:
        now, earlier = service.last_service(run), service.earlier_service(run)
        rates.append((now.age_s - earlier.age_s) / (now.seconds - earlier.seconds))
    alone = Heat(
        np.array([list(run.summary["temperature_k"].values()) for run in runs]),
        np.array([part.by_unit("power_w") for part in parts]),
        np.array(rates),
    )
    try:
        return chip.in_turn(np.array([part.by_unit("activity") for part in parts]), shares, alone)
    except ThermalRunawayError:
        return None


def _facts(runs: Sequence[Run], machine: Machine) -> dict[str, Any]:
    """For the manifest: what all the runs have, with warnings of what only some have."""
    manifests, warnings = [run.manifest for run in runs], _warnings(runs)
    first = manifests[0]

    def shared(kind: str, by_run: list[Mapping[str, Any]]) -> dict[str, Any]:
        kept = {name: own for name, own in by_run[0].items() if all(each.get(name) == own for each in by_run)}
        if lost := list(dict.fromkeys(name for each in by_run for name in each if name not in kept)):
            warnings.append(f"Not every run has the {kind} {', '.join(lost)}, so it is left out.")
        return kept

    predictors = shared("predictor", [manifest["predictors"] for manifest in manifests])
    structures = shared("structure", [structures_of(manifest) for manifest in manifests])
    graded = [name for name in first.get("calibrated_predictors", ()) if name in predictors]
    calibrations, calibration = [manifest.get("calibration") or {} for manifest in manifests], {}
    if len({each.get("checksum") for each in calibrations}) > 1:
        warnings.append("The runs do not have one calibration, so calibrated figures are null.")
        predictors, graded = {name: own for name, own in predictors.items() if name not in graded}, []
    elif calibrations[0]:
        outside = list(dict.fromkeys(cause for each in calibrations for cause in each["outside"]))
        calibration = {"calibration": calibrations[0] | {"outside": outside}}
    if not predictors:
        raise InputError("the runs have no predictor in common; replay them with the same --predictor")
    deadness = sorted({manifest["deadness"] for manifest in manifests}, key=_DEADNESS.index)
    if len(deadness) > 1:
        warnings.append(f"The runs' deadness differs ({', '.join(deadness)}), so some bounds are looser.")
    traces = list(dict.fromkeys(manifest["trace"]["name"] for manifest in manifests))
    name = " + ".join(traces) if len(traces) <= _MOST_NAMED else f"{traces[0]} + {len(traces) - 1} more"
    # Each run has a profile of its own. The PVS registers' means are in the windows.
    pvs = {
        key: value if all(each["pvs"].get(key) == value for each in manifests) else None
        for key, value in first["pvs"].items()
    }
    pvs |= {"source": pvs["source"] or "each run's own", "trained_on_instructions": 0}
    return {
        "trace": {"name": name, "format": "runs"},
        "deadness": deadness[0],
        "pvf": None,
        "seed": first["seed"],
        "instruction_limit": None,
        "pvs": pvs,
        "predictors": predictors,
        "calibrated_predictors": graded,
        "state_bits": {
            name: bits for name, bits in first.get("state_bits", {}).items() if name in predictors
        },
        **manifest_entry_of(structures),
        **calibration,
        # An older run has no figures for a section that it lacks.
        "machine": machine.model_dump(
            include=set.intersection(*(set(each["machine"]) for each in manifests))
        ),
        **({"machine_file": first["machine_file"]} if "machine_file" in first else {}),
        "warnings": warnings,
        WEIGHTED: {
            "of": "runs",
            "parts": [{"run": str(run.path), "trace": run.summary["trace"]} for run in runs],
        },
    }


def _warnings(runs: Sequence[Run]) -> list[str]:
    """The runs' own, each once."""
    warnings = [
        warning
        for run in runs
        for warning in (*run.manifest["warnings"], *run.manifest.get("predictor_warnings", ()))
    ]
    if unsettled := [str(run.path) for run in runs if service.is_settled(run) is False]:
        named = ", ".join(unsettled[:_MOST_NAMED]) + " and others" * (len(unsettled) > _MOST_NAMED)
        warnings.append(
            f"{doubts.NO_VERDICT} for this run, as there is none for {named}. "
            "Its temperatures and years are provisional."
        )
    if any(run.summary["pvs"]["scored_on_training_fraction"] for run in runs):
        warnings.append("Some runs are scored in part on the instructions that trained their PVS values.")
    if any((run.summary.get("service") or {}).get("years") for run in runs):
        warnings.append("Only the runs' own rates of wear count here, and not their time in service.")
    return list(dict.fromkeys(warnings))
