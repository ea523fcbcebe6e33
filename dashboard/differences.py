"""A run's settings as one flat list, where those of several runs differ, and what they share."""

from collections.abc import Mapping

from dashboard import facets
from emulator.jobs.known_settings import as_typed, flat, known_settings
from emulator.runs.reader import Run
from emulator.studies.results import Cell, Column, Table

_HOW = ("seed", "warmup", "instruction_limit", "repeat", "deadness")
_ALWAYS_SAID = ("trace", "machine", "governor", "caches", "predictors", *_HOW, "pvs")
_NOT_STORED = "not stored"


def settings(run: Run) -> dict[str, str]:
    manifest, service = run.manifest, run.manifest.get("service") or {}
    start = [manifest["pvs"][key] for key in ("int_registers", "fp_registers", "instructions")]
    how = {
        "trace": facets.trace_id(manifest["trace"]).path or manifest["trace"]["name"],  # names may repeat
        "machine": manifest.get("machine_file") or known_settings().nearest_preset(manifest["machine"])[0],
        "governor": (manifest.get("governor") or {}).get("name"),
        "caches": ", ".join(manifest.get("requested_structures", ())) or None,
        "weighted_from": facets.weighted_from(manifest),
        **{key: manifest[key] for key in _HOW},
        "predictors": ", ".join(sorted(manifest["predictors"])),
        "pvs": manifest["pvs"]["source"],
        "pvs.start": "each run's own" if None in start else ", ".join(f"{value:.3g}" for value in start),
        "pvf.granularity_bytes": (manifest["pvf"] or {}).get("granularity_bytes", 1),
        "continues": service.get("continues"),
        "time_scale": service.get("time_scale", 1.0),
        **({"calibration": manifest["calibration"]["name"]} if manifest.get("calibration") else {}),
    }
    return {key: as_typed(value) for key, value in (how | flat(manifest["machine"])).items()}


def _of_each(runs: Mapping[str, Run]) -> list[dict[str, str]]:
    """A trace goes by its content, and has the first of its paths."""
    each, paths = [settings(run) for run in runs.values()], dict[str, str]()
    for own, run in zip(each, runs.values(), strict=True):
        trace = facets.trace_id(run.manifest["trace"])
        if trace.content not in paths:
            paths[trace.content] = own["trace"] + f" #{trace.mark}" * (own["trace"] in paths.values())
        own["trace"] = paths[trace.content]
    return each


def differences(runs: Mapping[str, Run]) -> tuple[Table, int]:
    """And how many more settings only the newer runs have, with one value among them."""
    each, known = _of_each(runs), known_settings().settings
    keys = list(dict.fromkeys(key for own in each for key in own))
    partial = {key for key in keys if not all(key in own for own in each)}
    differing = [
        key
        for key in keys
        if len({own[key] for own in each if key in own}) > 1 or (key in partial and key.startswith("fields."))
    ]
    rows: list[list[Cell]] = [
        [key, *(own.get(key, _NOT_STORED) for own in each), known[key].meaning if key in known else ""]
        for key in differing
    ]
    columns = [
        Column(key="setting", title="Setting"),
        *(Column(key=name, title=name) for name in runs),
        Column(key="meaning", title="Meaning"),
    ]
    table = Table(name="settings", title="Settings that differ", columns=columns, rows=rows)
    return table, len(partial - set(differing))


def shared(runs: Mapping[str, Run]) -> dict[str, str]:
    """How all of them were replayed, and the changes to a preset that all have."""
    if not runs:
        return {}
    first, *others = _of_each(runs)
    _, changed = known_settings().nearest_preset(next(iter(runs.values())).manifest["machine"])
    keys = [*_ALWAYS_SAID, *(key for key in changed if key not in known_settings().widening)]
    keys += ["weighted_from"] * (first["weighted_from"] != as_typed(None))
    return {key: first[key] for key in keys if all(own.get(key) == first[key] for own in others)}
