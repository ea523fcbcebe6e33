"""Every setting and preset as plain data, for those who may not import the core that declares them."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from emulator.jobs.questions import Answers, ask

_DESCRIBER = "emulator.jobs.describer"


class Setting(NamedTuple):
    key: str
    meaning: str  # with its unit
    choices: Sequence[str] = ()
    least: float | None = None
    most: float | None = None
    is_whole: bool = False


class Known(NamedTuple):
    settings: dict[str, Setting]
    presets: dict[str, dict[str, Any]]  # each as in a run's manifest, and the default first
    changes: dict[str, dict[str, Any]]  # each preset's departures from the default
    widening: frozenset[str]  # the fields' widths that follow the sizes of the core

    def nearest_preset(self, machine: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """And the settings in which the machine departs from it."""
        found = {"default": (own := departures(machine, self.presets["default"]))}
        for name, changes in self.changes.items():
            if any(changes.get(key) == value for key, value in own.items()):  # or it cannot be nearer
                found[name] = departures(machine, self.presets[name])
        name = min(found, key=lambda name: len(found[name].keys() - self.widening))
        return name, found[name]


@cache
def known_settings() -> Known:
    presets = sorted(resources.files("emulator.presets").iterdir(), key=lambda file: file.name)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in presets if file.name.endswith(".toml")))
    answers = Answers(_DESCRIBER, digest.hexdigest()[:16])
    if not (described := answers.read()):
        answers.keep(described := ask(_DESCRIBER))
    settings = {each["key"]: Setting(**each) for each in described["settings"]}
    machines = described["presets"]
    changes = {name: departures(machine, machines["default"]) for name, machine in machines.items()}
    return Known(settings, machines, changes, frozenset(described["widening"]))


def departures(machine: Mapping[str, Any], usual: Mapping[str, Any], path: str = "") -> dict[str, Any]:
    """By dotted key. What an earlier avfmon did not store is no departure."""
    found: dict[str, Any] = {}
    for name, value in machine.items():
        if name not in usual or value != usual[name]:
            if isinstance(value, dict):
                found |= departures(value, usual.get(name, {}), f"{path}{name}.")
            else:
                found[path + name] = value
    return found


def flat(machine: Mapping[str, Any]) -> dict[str, Any]:
    return departures(machine, {})


def as_typed(value: object) -> str:
    """As after --set."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool | None) else str(value)
