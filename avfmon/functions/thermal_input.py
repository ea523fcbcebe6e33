"""From the arguments of `avfmon thermal` to its case."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from avfmon.changes import changed_settings, check_for_gem5
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.studies.thermal.imports import Format, Origin
    from monitor.thermal.case import Case

Keys = dict[str, object]  # of a HotSpot config
Settings = dict[str, object]  # of a machine
EXAMPLE = "r_convec=0.3"


class Request(NamedTuple):
    floorplan: Path
    ptrace: Path | None
    config: Path | None
    machine: str | None
    detail: int | None
    cpus: list[str]
    dumps: str | None


def starts_steady(init: str | None) -> bool:
    return init is not None and init.lower() == "steady"


def config_keys(
    model: str | None, grid: str | None, leakage: bool | None, interval: str | None, init: str | None
) -> Keys:
    from monitor.thermal.fields import NUMBER

    keys: Keys = {"model_type": model, "leakage_used": leakage, "sampling_intvl": interval}
    if grid is not None:
        if not (size := re.fullmatch(r"(\d+)(?:\s*[x×]\s*(\d+))?", grid.strip(), re.I)):
            raise InputError(f"--grid {grid}: expected ROWSxCOLUMNS, such as 50x50")
        if model and model.lower() != "grid":
            raise InputError(f"--grid does not go with --model {model}")
        keys |= {"model_type": "grid", "grid_rows": size[1], "grid_cols": size[2] or size[1]}
    if starts_steady(init):
        keys["init_file"] = "(null)"
    elif init:
        keys |= {"init_temp": init, "init_file": "(null)"} if NUMBER.fullmatch(init) else {"init_file": init}
    return {key: value for key, value in keys.items() if value is not None}


def load(request: Request, keys: Keys, changes: list[str] | Mapping[str, object]) -> tuple["Case", "Origin"]:
    """`keys` come from the options, and win over `changes`, which are those of `--set`."""
    from emulator.studies.thermal import imports
    from monitor.thermal.file_kinds import FLOORPLAN, refuse_other_kinds

    _refuse_a_folder(request.floorplan)
    settings, own_keys = _split(changed_settings(changes, EXAMPLE))
    package, own_keys = _package_keys(settings), own_keys | keys
    keys = package | own_keys
    if request.ptrace:
        _refuse_unused(request, None, keys, settings)
        return _hotspot_case(request.floorplan, request.ptrace, request.config, keys), imports.Origin()
    with imports.open_report(request.floorplan) as report:
        if not report.format:
            refuse_other_kinds(request.floorplan, FLOORPLAN)
            raise InputError(
                f"{report.name}: neither a McPAT report nor gem5's statistics; "
                "a floorplan needs a power trace too: avfmon thermal FLOORPLAN PTRACE"
            )
        _refuse_unused(request, report.format, keys, settings)
        if report.format == "mcpat":
            return imports.mcpat_case(
                report, request.config, keys, 1 if request.detail is None else request.detail
            )
        from emulator.machine import load_machine

        machine = load_machine(request.machine or "default", settings)
        return imports.gem5_case(
            report, request.config, own_keys, package, machine, request.cpus, _dumps(request.dumps)
        )


def floorplan_case(
    floorplan: Path, ptrace: Path, config: Path | None, changes: Mapping[str, object]
) -> "Case":
    """For the other commands. `changes` are config keys, or a machine's `thermal` settings."""
    settings, keys = _split(changes)
    return _hotspot_case(floorplan, ptrace, config, _package_keys(settings) | keys)


def _hotspot_case(floorplan: Path, ptrace: Path, config: Path | None, keys: Keys) -> "Case":
    from emulator.studies.thermal.imports import FORMAT_NAMES, open_report
    from monitor.thermal.hotspot import load_case

    try:
        return load_case(floorplan, ptrace, config, keys)
    except InputError:
        for path in filter(Path.is_file, (floorplan, ptrace)):
            with open_report(path) as report:
                if report.format:
                    raise InputError(
                        f"{path}: this is {FORMAT_NAMES[report.format]}; give it alone, "
                        "and --export makes a floorplan and a power trace of it"
                    ) from None
        raise


def _refuse_a_folder(path: Path) -> None:
    if not path.is_dir():
        return
    from emulator.runs.columns import MANIFEST

    if (path / MANIFEST).exists():
        raise InputError(
            f"{path}: this is a stored run, which has its temperatures already; "
            "`avfmon report` draws them, and `avfmon export` writes them as CSV"
        )
    raise InputError(
        f"{path}: it is a folder; give a floorplan and a power trace, a McPAT report or gem5's stats.txt"
    )


def _split(changes: Mapping[str, object]) -> tuple[Settings, Keys]:
    settings = {key: value for key, value in changes.items() if "." in key}
    return settings, {key: value for key, value in changes.items() if key not in settings}


def _package_keys(settings: Settings) -> Keys:
    """Changes to a machine's package hold for any input."""
    if not settings:
        return {}
    from emulator.machine import load_machine
    from monitor.thermal.config import MACHINE_KEYS, package_keys

    values = package_keys(load_machine("default", settings).thermal)
    return {key: values[key] for name, key in MACHINE_KEYS.items() if f"thermal.{name}" in settings}


def _refuse_unused(request: Request, found: "Format | None", keys: Keys, settings: Settings) -> None:
    from emulator.studies.thermal.imports import FORMAT_NAMES

    of_the_core = [key for key in settings if not key.startswith("thermal.")]
    for option, given, needed in (
        ("--detail", request.detail is not None, "mcpat"),
        ("--cpu", request.cpus, "gem5"),
        ("--dumps", request.dumps, "gem5"),
        ("--machine", request.machine, "gem5"),
        *((f"--set {key}", True, "gem5") for key in of_the_core),
    ):
        if given and found != needed:
            raise InputError(f"{option} is only for {FORMAT_NAMES[needed]}")
    if found == "gem5" and ("sampling_intvl" in keys or "chip.frequency_ghz" in of_the_core):
        raise InputError("gem5's statistics give their own intervals and clocks, so neither can be set")
    check_for_gem5(of_the_core)


def _dumps(text: str | None) -> range | None:
    if text is None:
        return None
    match = re.fullmatch(r"([1-9]\d{0,8})(?:-([1-9]\d{0,8}))?", text.strip())
    if not match or not (dumps := range(int(match[1]), int(match[2] or match[1]) + 1)):
        raise InputError(f"--dumps {text}: expected a dump or a range of them, counted from 1, such as 2-5")
    return dumps
