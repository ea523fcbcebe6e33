"""What may set a run apart from others, from its manifest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

from dashboard.labels import Described, Facet, Rank
from dashboard.text import counted
from emulator.jobs.known_settings import as_typed, departures, known_settings
from emulator.runs.weighted import WEIGHTED
from emulator.studies.results import Option
from emulator.studies.store import STUDIES
from monitor.hardware.catalogue import DEFAULT_PREDICTORS

_MOST_LISTED = 3
_OPTION_TEXTS = {
    **dict.fromkeys(("traces", "predictors", "vary"), "{}"),
    **{name: f"{{}} {name}" for name in ("instructions", "seeds", "faults", "dies", "governor")},
    "warmup": "warm-up {}",
}


class TraceId(NamedTuple):
    content: str  # the same for one file under any path
    name: str
    path: str = ""

    @property
    def mark(self) -> str:
        """For a path that has held several."""
        return self.content.split()[-1][:6]


class Setup(NamedTuple):
    """How a run was made."""

    trace: TraceId
    facets: dict[str, Facet]
    machine: Mapping[str, Any] = {}
    machine_file: str = ""


def trace_id(facts: Mapping[str, Any]) -> TraceId:
    name, path, checksum = str(facts["name"]), str(facts.get("path") or ""), facts.get("checksum")
    if "workload" in facts or not isinstance(checksum, dict):
        return TraceId(path or name, name, path)
    if PurePath(path).parent.parts[-2:] == (STUDIES, ".traces"):  # a folder that its user never saw
        path = f"campaign/{name}"
    return TraceId(f"{checksum['sha256']} {checksum.get('rest_sha256', '')}", name, path)


def trace_names(traces: list[TraceId]) -> dict[str, str]:
    """By content. One trace keeps the first of its names, and namesakes get as much path as parts them."""
    first: dict[str, TraceId] = {}
    for trace in traces:
        first.setdefault(trace.content, trace)
    namesakes, names = defaultdict(list), {}
    for trace in first.values():
        namesakes[trace.name].append(trace)
    for name, alike in namesakes.items():
        folders = [PurePath(trace.path).parent.parts for trace in alike]
        depth = next(
            depth
            for depth in range(max(map(len, folders)) + 1)
            if len({_last(parts, depth) for parts in folders}) == len(set(folders))
        )
        for trace, parts in zip(alike, folders, strict=True):
            was_rewritten = folders.count(parts) > 1
            shown = str(PurePath(*_last(parts, depth), name)) if depth else name
            names[trace.content] = shown + f" #{trace.mark}" * was_rewritten
    return names


def _last(parts: tuple[str, ...], count: int) -> tuple[str, ...]:
    return parts[max(0, len(parts) - count) :]


def setup_of(manifest: Mapping[str, Any]) -> Setup:
    machine, file = manifest["machine"], str(manifest.get("machine_file") or "")
    preset, changed = known_settings().nearest_preset(machine)
    is_default = preset == "default" and not file
    governor, caches = (manifest.get("governor") or {}).get("name"), manifest.get("requested_structures")
    parts = weighted_from(manifest)
    facets = {
        "machine": Facet("default machine" if is_default else file or preset, Rank.DESIGN, is_default),
        "governor": Facet(f"{governor} governor" if governor else "no governor", Rank.DESIGN, not governor),
        "weighted": Facet(f"from {parts}" if parts else "one replay", Rank.DESIGN, not parts),
        # They can raise the FIT a hundredfold, so they are named even without a namesake.
        "caches": Facet(f"with {listed(caches)}" if caches else "no caches", Rank.DESIGN, not caches),
    }
    if not file:
        facets |= {key: _setting(key, value) for key, value in changed.items()}
    return Setup(trace_id(manifest["trace"]), facets | _method(manifest), machine, file)


def weighted_from(manifest: Mapping[str, Any]) -> str | None:
    """Such as "8 regions"."""
    facts = manifest.get(WEIGHTED)
    return counted(len(facts["parts"]), facts["of"].removesuffix("s")) if facts else None


def _setting(key: str, value: object) -> Facet:
    is_implied = key in known_settings().widening
    return Facet(f"{key}={as_typed(value)}", Rank.DETAIL if is_implied else Rank.DESIGN)


def _method(manifest: Mapping[str, Any]) -> dict[str, Facet]:
    predictors = list(manifest["predictors"])
    limit, warmup, repeat, seed = (manifest[key] for key in ("instruction_limit", "warmup", "repeat", "seed"))
    service, pvs = manifest.get("service") or {}, manifest["pvs"]
    continues, time_scale = service.get("continues"), service.get("time_scale", 1)
    calibration = (manifest.get("calibration") or {}).get("name", "bundled")
    is_default = set(predictors) == set(DEFAULT_PREDICTORS)
    method = {  # the text, and whether it is unusual
        "predictors": ("default predictors" if is_default else listed(predictors), not is_default),
        "seed": (f"seed {seed}", seed),
        "length": (f"{count(limit)} instructions" if limit else "whole", limit),
        "warmup": (f"warm-up {count(warmup)}" if warmup else "no warm-up", warmup),
        "repeat": (f"{repeat} times" if repeat > 1 else "once", repeat > 1),
        "continues": (f"after {PurePath(continues).name}" if continues else "new chip", continues),
        "time_scale": (f"time scale {time_scale:g}", time_scale != 1),
        "calibration": (f"calibration {PurePath(calibration).name}", calibration != "bundled"),
    }
    start = pvs["int_registers"]
    details = {
        "all predictors": "+".join(sorted(predictors)),
        "pvs": f"PVS: {pvs['source']}",
        "pvs.start": "each run's own PVS" if start is None else f"PVS {start:.3g}",
        "pvf": f"PVF by {(manifest['pvf'] or {}).get('granularity_bytes', 1)} B",
        "version": f"avfmon {manifest['avfmon_version']}",
    }
    return {key: Facet(text, Rank.METHOD, not unusual) for key, (text, unusual) in method.items()} | {
        key: Facet(text, Rank.DETAIL) for key, text in details.items()
    }


def listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED + 1
    return "+".join(names) if more < 2 else f"{'+'.join(names[: _MOST_LISTED - 1])}+{more} others"


def count(number: int) -> str:
    """As it is typed, and never rounded."""
    units = ((10**9, "G"), (10**6, "M"), (1000, "k"))
    return next((f"{number // size}{unit}" for size, unit in units if number % size == 0), f"{number:,}")


def _times(start: datetime | None) -> tuple[str, ...]:
    return tuple(format(start, form) for form in ("%H:%M:%S", "%Y-%m-%d %H:%M:%S")) if start else ()


def described(setups: Mapping[str, Setup], starts: Mapping[str, datetime | None]) -> dict[str, Described]:
    """The oldest first."""
    stems = trace_names([setup.trace for setup in setups.values()])
    # What a machine file holds is not stored, so its changes show where its runs differ.
    firsts: dict[str, Setup] = {}
    changed: dict[str, dict[str, Any]] = defaultdict(dict)
    for setup in setups.values():
        if file := setup.machine_file:
            changed[file] |= departures(setup.machine, firsts.setdefault(file, setup).machine)
    return {
        name: Described(
            stems[setup.trace.content],
            setup.facets
            | {key: _setting(key, _at(setup.machine, key)) for key in changed[setup.machine_file]},
            _times(starts[name]),
            partial(_usual, setup.machine),
        )
        for name, setup in setups.items()
    }


def _at(value: Any, key: str) -> Any:
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def _usual(machine: Mapping[str, Any], key: str) -> str:
    return "" if (value := _at(machine, key)) is None else _setting(key, value).text


def of_study(title: str, options: Sequence[Option], own_folder: str, written: datetime) -> Described:
    """`own_folder` is the name that its user gave it with -o, if any."""
    facets = {}
    for option in options:
        name, values = option.name, option.values
        short = listed([_short(value) for value in values])
        if option.is_setting:
            facets[name] = Facet(f"{name}={values[0]}", Rank.DESIGN)
        elif name == "machine":
            facets[name] = Facet(short + " machine" * option.is_default, Rank.DESIGN, option.is_default)
        elif not all(f" {_short(value)}," in f"{title}," for value in values):  # or the title says it
            facets[name] = Facet(
                _OPTION_TEXTS.get(name, f"{name} {{}}").format(short), Rank.METHOD, option.is_default
            )
        if len(values) > _MOST_LISTED:
            facets[f"all {name}"] = Facet("+".join(map(_short, values)), Rank.DETAIL)
    return Described(title, facets, (*[own_folder] * bool(own_folder), *_times(written)))


def _short(value: str) -> str:
    """A count as it is typed, and a file without its folder."""
    is_count = value.isdecimal() and len(value) < 20 and int(value) >= 10_000
    return count(int(value)) if is_count else PurePath(value).name or value
