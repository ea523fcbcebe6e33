"""The modelled core's groups, what each loses when it degrades, and the slowdowns kept with a run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from emulator.runs.reader import Run
from monitor.base.atomic import replacing

GROUPS = {name: tuple(name.split("+")) for name in ("fpu", "fxu", "ifu+bxu", "lsu", "idu+isu")}

# A group can degrade if the first of its settings is at least 2.
_HALVED = {
    "fpu": ("units.fp_units",),
    "fxu": ("units.int_units",),
    "ifu+bxu": (
        "core.width",
        "branch.btb_sets",
        "branch.return_stack",
        "branch.history_bits",
        "branch.indirect_bits",
    ),
    "lsu": ("units.memory_ports", "units.load_ports", "units.store_ports", "core.ldb", "core.stb"),
}
_FILE, _FORMAT = "slowdowns.json", {"format": "avfmon-slowdowns", "format_version": 1}


class Slowdowns(NamedTuple):
    instructions: int  # of the run, from its start, that they were measured on
    by_groups: dict[frozenset[str], float]
    warnings: list[str]


def degradable(machine: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(name for name, keys in _HALVED.items() if _setting(machine, keys[0]) >= 2)


def degraded_sections(machine: Mapping[str, Any], groups: frozenset[str]) -> dict[str, Any]:
    """The sections of a manifest's machine that decide timing, with half of each of these groups gone."""
    sections = {name: dict(machine[name]) for name in ("core", "units", "branch", "memory")}
    sections["core"]["commit_width"] = machine["core"]["commit_width"] or machine["core"]["width"]
    for key in (key for group in groups for key in _HALVED[group]):
        section, name = key.split(".")
        whole = machine[section][name]
        half = whole - 1 if name.endswith("_bits") else whole / 2 if name == "load_ports" else whole // 2
        sections[section][name] = max(half, 1)
    return sections


def _setting(machine: Mapping[str, Any], key: str) -> float:
    section, name = key.split(".")
    return float(machine[section][name])


def kept_slowdowns(run: Run) -> Slowdowns | None:
    """A file that cannot be used only costs another measurement."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        kept = json.loads((run.path / _FILE).read_bytes())
        if _FORMAT.items() <= kept.items():
            by_groups = {
                frozenset(names.split(",")): float(value) for names, value in kept["slowdowns"].items()
            }
            return Slowdowns(int(kept["instructions"]), by_groups, list(kept["warnings"]))
    return None


def keep_slowdowns(run: Run, slowdowns: Slowdowns) -> None:
    by_names = {",".join(sorted(groups)): value for groups, value in slowdowns.by_groups.items()}
    kept = {
        **_FORMAT,
        "instructions": slowdowns.instructions,
        "slowdowns": by_names,
        "warnings": slowdowns.warnings,
    }
    with suppress(OSError), replacing(run.path / _FILE) as file:  # the folder may be read-only
        file.write(json.dumps(kept, indent=1).encode())
