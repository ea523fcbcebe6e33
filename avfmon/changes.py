"""The settings that a user changes, with `--set` or with `settings` in Python, and which job uses which.

A change that is passed over in silence would seem to have been tried, and to make no difference. So each
`check_` function refuses the keys that its job has no place for, and warns of those that it leaves idle.
Whether a key exists is for the machine or for HotSpot's config to say.
"""

import re
from collections.abc import Callable, Container, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from avfmon.arguments import PathName, Settings, text, texts
from avfmon.calls import warn_at_once
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.machine import Machine

Value = TypeVar("Value")
Causes = Mapping[str, str]  # by how a key starts

EXAMPLE = "core.rob=128"
FLOORPLAN_WEAR = ("aging.", "chip.vdd_v", "chip.nominal_vdd_v")

_IDLE_IN_REPLAYS = {
    "circuit.": "in a replay; only `avfmon circuit` uses it",
    "variation.": "in a replay; only `avfmon variation` uses it",
    "aging.qualification_w_per_mm2": "in a replay; only a floorplan's lifetime uses it",
}
_IDLE_IN_THREADS = {
    **dict.fromkeys(
        ("aging.tc.", "aging.qualification_ambient_c"), "on this study, which leaves out thermal cycling"
    ),
    "governor.": "on this study, which has no governor",
    "aging.monitor.": "on this study; only a run has the hardware monitor",
}
_NOT_FOR_FLOORPLANS = {
    "aging.monitor.": "only a run has the hardware monitor",
    "aging.qualification_activity": "its qualification point has aging.qualification_w_per_mm2 instead",
    "init_": "it starts at the steady state of its mean power",
}
_READ_WITH_GEM5 = (
    "core.width",
    *(f"units.{kind}_units" for kind in ("branch", "int", "fp")),
    *(f"units.{kind}_ports" for kind in ("memory", "load", "store")),
    "chip.",
)
_READ_BY_VARIATION = (
    *("variation.", "aging.sigma", "aging.qualification_ambient_c", "thermal.ambient_c"),
    *("aging.em.", "aging.sm.", "aging.tddb.", "aging.tc."),
)
_OF_THE_GRID = ("variation.cells", "variation.correlation_range")
_IDLE_IN_VARIATION = dict.fromkeys(
    ("model_type", "grid_", "block_", "init_", "sampling_", "c_convec", "p_"),
    "on this study, which finds steady states on a grid of variation.cells",
)
# The core's areas and nominal values fix the qualification point.
_READ_BY_CIRCUITS = (
    r"(circuit|thermal)\..*|aging\.(?!monitor|qualification_w).*"
    r"|chip\.(vdd_v|nominal_.*|idle_share|leakage_growth_per_k|.*area_mm2)"
)


def plain_key(key: str) -> str:
    """Letter case does not count, nor does the dash that a key has in HotSpot's config."""
    return key.strip().lstrip("-").lower()


def with_plain_keys(changes: Mapping[str, Value]) -> dict[str, Value]:
    return {plain_key(key): value for key, value in changes.items()}


def changed_settings(changes: Settings, example: str = EXAMPLE) -> dict[str, object]:
    return with_plain_keys(_by_key(changes, example))


def chosen_machine(name: PathName, changes: Settings) -> "Machine":
    from emulator.machine import load_machine

    return load_machine(text(name), _by_key(changes, EXAMPLE))  # only HotSpot's keys may have a dash


def machine_file(name: PathName) -> str:
    """Its name without the folder. Empty for a preset."""
    from emulator.machine import PRESETS

    return "" if text(name).lower() in PRESETS else Path(text(name)).name


def _by_key(changes: Settings, example: str) -> dict[str, object]:
    """From KEY=VALUE texts, or from a mapping, whose sections may be nested."""
    found: dict[str, object] = {}
    if isinstance(changes, Mapping):
        for name, value in changes.items():
            key = str(name).strip().lower()
            if isinstance(value, Mapping):
                found |= {f"{key}.{rest}": item for rest, item in _by_key(value, example).items()}
            else:
                found[key] = value
        return found
    for key, equals, value in (change.partition("=") for change in texts(changes)):
        if not equals:
            raise InputError(f"--set {key}: expected KEY=VALUE, such as {example}")
        found[key.strip().lower()] = value
    return found


def refuse_unused(keys: Iterable[str], why_unused: Callable[[str], str | None]) -> None:
    for key in keys:
        if cause := why_unused(key):
            raise InputError(f"--set {key}: {cause}")


def _cause(key: str, causes: Causes) -> str | None:
    return next((cause for start, cause in causes.items() if key.startswith(start)), None)


def _warn_of_idle(keys: Iterable[str], causes: Causes) -> None:
    for key in keys:
        if cause := _cause(key, causes):
            warn_at_once(f"--set {key} has no effect {cause}.")


def check_for_replays(changes: Settings, is_governed: bool = False) -> None:
    """A machine has settings for the other commands too."""
    idle = {} if is_governed else {"governor.": "without --governor"}
    _warn_of_idle(changed_settings(changes), _IDLE_IN_REPLAYS | idle)


def check_for_caches(changes: Settings, requested: Container[str]) -> None:
    """The FIT of a run has only the caches and TLBs that were asked for."""
    from monitor.avf.structures import DECLARED

    absent = [name for name, each in DECLARED.items() if each.on_request and name not in requested]
    if "all" not in requested:
        idle = {f"soft_errors.{name}": f"without --structure {name}" for name in absent}
        _warn_of_idle(changed_settings(changes), idle)


def check_for_faults(changes: Settings, struck: Container[str]) -> None:
    """The protection of a queue or register file counts in the fault-free run's FIT, struck or not."""
    from monitor.avf.structures import DECLARED

    check_for_caches(changes, struck)
    if not any(name in struck for name in ("all", *(name for name in DECLARED if DECLARED[name].on_request))):
        _warn_of_idle(changed_settings(changes), {"soft_errors.interleaving": "outside caches and TLBs"})


def check_for_rtl(changes: Settings) -> None:
    idle = [key for key in changed_settings(changes) if key != "circuit.time_limit_s"]
    unused = ("aging.", "chip.", "circuit.", "thermal.", "variation.")
    _warn_of_idle(idle, dict.fromkeys(unused, "on a monitor's Verilog"))


def check_for_a_timed_trace(changes: Settings, kept_sections: Container[str]) -> None:
    idle = [key for key in changed_settings(changes) if key.partition(".")[0] not in kept_sections]
    _warn_of_idle(idle, {"": "on the trace, which keeps only the core's settings; give it to `run`"})


def check_for_a_list(keys: Iterable[str]) -> None:
    _warn_of_idle(keys, {"": "on the list; name a predictor"})


def check_for_replayed_threads(keys: Iterable[str]) -> None:
    _warn_of_idle(keys, _IDLE_IN_REPLAYS | _IDLE_IN_THREADS)


def check_for_recorded_threads(keys: Mapping[str, object], has_floorplan: bool) -> None:
    refusal = "only aging.* applies to --ptrace; --config sets its package"
    refuse_unused(keys, lambda key: None if key.startswith("aging.") else refusal)
    idle = {"aging.qualification_activity": "with --ptrace, whose blocks are qualified by their power"}
    if not has_floorplan:
        idle["aging.qualification_w_per_mm2"] = "without --floorplan"
    _warn_of_idle(keys, _IDLE_IN_THREADS | idle)


def check_for_steady_heat(keys: Iterable[str]) -> None:
    _warn_of_idle(keys, dict.fromkeys(("init_temp", "init_file"), "without --transient"))


def check_for_gem5(keys_of_the_core: Iterable[str]) -> None:
    refusal = (
        "it changes no temperature; gem5's counts are read with core.width, "
        "the numbers of units and ports, chip.* and thermal.*"
    )
    refuse_unused(keys_of_the_core, lambda key: None if key.startswith(_READ_WITH_GEM5) else refusal)


def check_for_a_stored_run(keys: Iterable[str]) -> None:
    def why_unused(key: str) -> str | None:
        if key == "aging.qualification_w_per_mm2":
            return "it is for floorplans; a run has aging.qualification_activity"
        if not key.startswith(("chip.", "thermal.", "aging.")):
            return "only chip, thermal and aging settings can change without a replay"
        return None

    refuse_unused(keys, why_unused)


def check_for_a_floorplan(keys: Iterable[str]) -> None:
    def why_unused(key: str) -> str | None:
        cause = _cause(key, _NOT_FOR_FLOORPLANS)
        if "." in key and not key.startswith(("thermal.", *FLOORPLAN_WEAR)):
            cause = "the trace gives its power"
        return cause and f"it does not apply to a floorplan: {cause}"

    refuse_unused(keys, why_unused)


def check_for_variation(
    keys: Mapping[str, object], cell: bool, whole_die: bool, of_run: bool, of_files: bool
) -> None:
    used = (*_READ_BY_VARIATION, *["thermal."] * whole_die, *["chip."] * of_run)
    unused = (*["variation.cell_"] * (not cell), *_OF_THE_GRID * (not whole_die))

    def why_unused(key: str) -> str | None:
        is_used = key.startswith(used) or (of_files and "." not in key)
        return None if is_used and not key.startswith(unused) else "it has no effect on this study"

    refuse_unused(keys, why_unused)
    _warn_of_idle(keys, _IDLE_IN_VARIATION)


def check_for_a_circuit(keys: Iterable[str]) -> None:
    def why_unused(key: str) -> str | None:
        hint = "; its clock is circuit.frequency_ghz" if key == "chip.frequency_ghz" else ""
        return None if re.fullmatch(_READ_BY_CIRCUITS, key) else f"a circuit does not depend on it{hint}"

    refuse_unused(keys, why_unused)
