"""A design as an address holds it, and as TOML. Only known words and numbers pass from one to the other."""

import json
import re
import tomllib
from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from dashboard.text import STRUCTURE_TITLES
from dashboard.view import View
from emulator.jobs.known_settings import known_settings
from emulator.jobs.launcher import machines
from emulator.runs.columns import STRUCTURES
from monitor.base.errors import InputError, suggestion
from monitor.hardware.catalogue import BUNDLED

Keys = dict[str, Any]  # of a TOML table, or of an address

MOST_HMUS, NOTHING, REST, EACH, BIT_IN_USE = 24, "nothing", "rest", "each", "bit_in_use"
WATCHED = {name: STRUCTURE_TITLES[name] for name in STRUCTURES}
EVENTS = {
    "issue": "Issue",
    "complete": "Complete",
    "commit": "Commit",
    "write": "Cache write",
    "last_use": "Last use",
}
NUMBERS = {
    "sample_cycles": "Interval, cycles",
    "oversample": "Oversampling",
    "timeout_cycles": "Time-out, cycles",
    "mark_bits": "Mark, bits",
    "counter_bits": "Hit counter, bits",
}
# The first of each is the default.
PVS = {"all": "All bits", "maskable": "Maskable bits", "none": "None"}
SHARED = {
    "truth": {"ace": "ACE bound", "calibrated": "Calibrated AVF"},
    "random": {"splitmix": "Ideal", "lfsr": "LFSR, as in the Verilog"},
}
DEFAULT_NAME, _FIRST_START, _LONGEST_NAME = "my-monitor", "baseline", 40


class Hmu(NamedTuple):
    """One [[hmu]] table. `typed` is as it was typed, and may be wrong."""

    structure: list[str]
    fields: list[str]
    trigger: list[str]
    pvs: str
    jitter: bool
    typed: dict[str, str]  # NUMBERS and width_factors


class Blueprint(NamedTuple):
    name: str  # which also seeds its picks
    machine: str
    window: str  # as typed
    shared: dict[str, str]
    hmus: list[Hmu]

    def window_cycles(self) -> int | None:
        return _whole(self.window, "The window")

    def toml(self) -> str:
        shared = {key: value for key, value in self.shared.items() if value != next(iter(SHARED[key]))}
        lines = ["# A monitor for avfmon's --predictor. The file's name seeds its picks.", "version = 1"]
        lines += _assignments(shared)
        for number, hmu in enumerate(self.hmus, 1):
            lines += ["", "[[hmu]]", *_assignments(_table(hmu, f"HMU {number}", self.machine))]
        return "\n".join(lines) + "\n"


@cache
def built_in() -> dict[str, Keys]:
    """The bundled predictors that are variants."""
    folder = resources.files("monitor.hardware.predictors") / "variants"
    files = {name: folder / f"{name}.toml" for name in BUNDLED}
    return {name: tomllib.loads(file.read_text("utf-8")) for name, file in files.items() if file.is_file()}


def starting_keys(view: View) -> Keys:
    """What an address gains, if it names a design to `start` from or has none."""
    if view.text("hmus") and not view.text("start"):
        return {}
    start = view.choice("start", [*built_in(), NOTHING], _FIRST_START)
    stored = built_in().get(start, {"hmu": [{}]})
    keys = {"start": None, "hmus": len(stored["hmu"]), **{key: stored.get(key) for key in SHARED}}
    for number, table in enumerate(stored["hmu"], 1):
        factors = " ".join(f"{name}={factor}" for name, factor in table.get("width_factors", {}).items())
        own = table | {"width_factors": factors or None, "jitter": "on" if table.get("jitter") else None}
        keys |= {f"h{number}.{key}": value for key, value in own.items()}
    return keys


def read(view: View) -> Blueprint:
    """A word that is none of a control's choices is left out, so the controls show all of the design."""
    machine, count = view.choice("machine", machines(), "default"), int(view.number("hmus") or 1)
    name = "-".join(re.findall("[a-z0-9]+", (view.text("name") or "").lower()[:_LONGEST_NAME]))
    return Blueprint(
        f"my-{name}" if name in (*BUNDLED, "all") else name or DEFAULT_NAME,
        machine,
        view.text("window") or "",
        {key: view.choice(key, choices) for key, choices in SHARED.items()},
        [_hmu(view, f"h{place + 1}.", machine) for place in range(min(max(count, 1), MOST_HMUS))],
    )


def keys_of(hmus: Sequence[Hmu]) -> Keys:
    keys: Keys = {"hmus": len(hmus)}
    for number, hmu in enumerate(hmus, 1):
        own = {"structure": hmu.structure, "fields": hmu.fields, "trigger": hmu.trigger, **hmu.typed}
        own |= {"pvs": hmu.pvs * (hmu.pvs != "all"), "jitter": "on" * hmu.jitter}
        keys |= {f"h{number}.{key}": value for key, value in own.items() if value}
    return keys


def fields_of(structures: Sequence[str], machine: str) -> list[str]:
    """Those that all of them have. A register has none to choose from."""
    tables = [_field_tables(machine).get(structure, {}) for structure in structures]
    return [name for name in next(iter(tables), {}) if all(name in table for table in tables)]


def _field_tables(machine: str) -> dict[str, Keys]:
    tables: dict[str, Keys] = known_settings().presets[machine]["fields"]
    return tables


def _hmu(view: View, prefix: str, machine: str) -> Hmu:
    def among(key: str, choices: Any) -> list[str]:
        return [choice for choice in choices if choice in view.texts(prefix + key)]

    structures = among("structure", WATCHED)
    return Hmu(
        structures,
        among("fields", fields_of(structures, machine)) or among("fields", [EACH]),
        among("trigger", EVENTS) or among("trigger", [BIT_IN_USE]),
        view.choice(f"{prefix}pvs", PVS),
        view.text(f"{prefix}jitter") == "on",
        {key: view.text(prefix + key) or "" for key in (*NUMBERS, "width_factors")},
    )


def _table(hmu: Hmu, place: str, machine: str) -> Keys:
    if not hmu.structure:
        raise InputError(f"{place} watches nothing yet. Choose a structure for it.")
    table: Keys = {"structure": hmu.structure, "fields": hmu.fields or None, "trigger": hmu.trigger or None}
    table |= {key: _whole(hmu.typed[key], f"{place}: {key}") for key in NUMBERS}
    table |= {"jitter": hmu.jitter or None, "pvs": None if hmu.pvs == "all" else hmu.pvs}
    known = [REST, *(name for structure in hmu.structure for name in fields_of([structure], machine))]
    return table | _factors(hmu.typed["width_factors"], f"{place}: width_factors", known)


def _whole(typed: str, place: str) -> int | None:
    if not (typed := typed.strip()):
        return None
    if not re.fullmatch(r"\d{1,12}|\d{1,3}(,\d{3}){1,3}", typed, re.ASCII):
        raise InputError(f"{place} must be a whole number, not {typed!r}.")
    return int(typed.replace(",", ""))


def _factors(typed: str, place: str, known: list[str]) -> Keys:
    factors: Keys = {}
    for pair in re.findall(r"[^\s,;]+", re.sub(r"\s*=\s*", "=", typed.lower())):
        name, _, factor = pair.partition("=")
        if not re.fullmatch(r"\d{1,6}\.?\d{0,9}|\.\d{1,9}", factor, re.ASCII):
            raise InputError(f"{place}: write FIELD=FACTOR, such as rest=0.75, and not {pair!r}.")
        if name not in known:
            raise InputError(f"{place}: it watches no field {name!r}; {suggestion(name, known)}")
        if (key := f"width_factors.{name}") in factors:
            raise InputError(f"{place}: {name} is set twice.")
        factors[key] = float(factor)
    return factors


def _assignments(table: Keys) -> list[str]:
    return [f"{key} = {json.dumps(value)}" for key, value in table.items() if value is not None]
