"""What a study of threads starts from: a stored run, or files of power and temperature."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emulator.machine import Machine
from emulator.runs import service
from emulator.runs.reader import Run
from emulator.runs.summary import values
from emulator.studies.threads.models.chips import Chip, ModelledCore, RecordedChip, Recording
from emulator.studies.threads.models.load import Load, merged_means
from emulator.studies.threads.models.sharing import unit_classes
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.config_file import read_config
from monitor.thermal.hotspot import load_case
from monitor.thermal.settings import UNITS
from monitor.thermal.trace_files import read_power_trace, read_temperatures, trace_blocks

_MOST_STEPS = 4096
_MOST_VALUES = 1 << 23  # steps by threads by units
_AGREEING_K = 2.0


@dataclass(frozen=True)
class Subject:
    name: str
    chip: Chip
    classes: dict[str, str]
    relative_to: str  # the qualification point, in words
    warnings: list[str]
    notes: list[str] = field(default_factory=list)


class Files(NamedTuple):
    power: Path
    floorplan: Path | None
    temperatures: Path | None
    config: Path | None


def modelled_core(name: str, machine: Machine, classes: dict[str, str], warnings: list[str]) -> Subject:
    chip = ModelledCore(machine.chip, machine.thermal, machine.aging)
    if machine.core.width != (usual := Machine().core.width):
        warnings = [*warnings, f"Peak powers are those of a core {usual} wide. Scale chip.*.peak_w_per_mm2."]
    conditions = f"nominal voltage and frequency, and {machine.aging.qualification_activity:.0%} activity"
    return Subject(name, chip, classes, _point(machine, conditions), warnings)


def _point(machine: Machine, conditions: str) -> str:
    aging = machine.aging
    return f"a run's MTTF of {aging.qualification_years:g} years at {aging.qualification_k:g} K, {conditions}"


def from_run(folder: Path, sharing: Iterable[str], threads: int) -> tuple[Subject, Load]:
    run, classes = Run(folder), unit_classes(UNITS, sharing)
    activity = service.stored_activity(run)
    with service.reading_the_machine(run):
        machine = Machine.model_validate(run.manifest["machine"])
    warnings = service.wear_warnings(run)
    subject = modelled_core(run.summary["trace"], machine, classes, warnings)
    load = Load(values(run.windows, "cycles"), activity[:, None]).in_wear_steps()
    firsts, notes = _steps(len(load.cycles), len(UNITS) * threads, "steps")
    return replace(subject, notes=notes), load.merged(firsts)


def from_files(
    files: Files, static_share: float, machine: Machine, sharing: Iterable[str], threads: int
) -> tuple[Subject, Load]:
    if not 0 <= static_share <= 1:
        raise InputError(f"--static-share {static_share:g}: it must be a fraction from 0 to 1")
    recording, warnings = _read(files)
    classes = unit_classes(recording.units, sharing)
    firsts, notes = _steps(len(recording.seconds), len(classes) * threads, "rows")
    chip = RecordedChip(_merged(recording, firsts), static_share, machine.aging)
    if (difference_k := np.abs(chip.offset_k.mean(axis=0)).max()) > _AGREEING_K:
        warnings.append(
            f"{files.temperatures} is up to {difference_k:.1f} K from what the floorplan, power and package "
            "give once warm. Give the --config that made it, and start a transient from a steady state."
        )
    if machine.thermal != Machine().thermal:
        warnings.append("The machine's thermal section is not used with --ptrace; --config sets the package.")
    notes.append(
        f"{1 - static_share:.0%} of each block's power is taken to follow its work (--static-share)."
    )
    if recording.case is None:
        notes.append(
            "Without a floorplan, blocks count as equal in area, and their heat only scales with power."
        )
    power = (
        f"{machine.aging.qualification_w_per_mm2:g} W/mm²" if recording.case else "each block's mean power"
    )
    relative_to = _point(machine, f"nominal voltage, and {power} on one thread")
    return Subject(files.power.name, chip, classes, relative_to, warnings, notes), chip.job


def _read(files: Files) -> tuple[Recording, list[str]]:
    if files.floorplan:
        case = load_case(files.floorplan, files.power, files.config)
        units, power_w = list(case.floorplan), case.power_w
        config, warnings = case.config, list(case.warnings)
    elif files.temperatures:
        case, units = None, trace_blocks(files.power)
        (power_w, _), (config, warnings) = read_power_trace(files.power, units), read_config(files.config)
    else:
        raise InputError("--ptrace needs --floorplan, --temperatures or both")
    if not power_w.any():
        raise InputError(f"{files.power}: every power is 0, so there is no job to share out")
    kelvin = read_temperatures(files.temperatures, units) if files.temperatures else None
    if kelvin is not None and len(kelvin) not in (1, len(power_w)):
        raise InputError(
            f"{files.temperatures}: it has {len(kelvin):,} rows, but {files.power} has {len(power_w):,}"
        )
    if kelvin is not None and kelvin.min() < config.ambient - _AGREEING_K:
        raise InputError(
            f"{files.temperatures}: {kelvin.min():g} K is below the air's {config.ambient:g} K; "
            "give a --config with the right ambient"
        )
    seconds = np.full(len(power_w), config.sampling_intvl)
    return Recording(tuple(units), seconds, power_w, kelvin, config.ambient, case), warnings


def _steps(rows: int, values_per_row: int, name: str) -> tuple[Array, list[str]]:
    """The first row of each step, and a note if there are so many rows that neighbours must be averaged."""
    at_once = -(-rows // max(1, min(_MOST_STEPS, _MOST_VALUES // values_per_row)))
    notes = [f"The {rows:,} {name} were averaged {at_once:,} at a time."] if at_once > 1 else []
    return np.arange(0, rows, at_once), notes


def _merged(recording: Recording, firsts: Array) -> Recording:
    kelvin, case = recording.temperature_k, recording.case
    if kelvin is not None and len(kelvin) > 1:
        kelvin = merged_means(kelvin, recording.seconds, firsts)
    power_w = merged_means(recording.power_w, recording.seconds, firsts)
    seconds = np.add.reduceat(recording.seconds, firsts)
    case = case and replace(case, power_w=power_w, seconds=seconds)
    return replace(recording, seconds=seconds, power_w=power_w, temperature_k=kelvin, case=case)
