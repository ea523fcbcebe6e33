"""Aging across runs: a stored run's counters, and how another run takes them up."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from emulator.runs import columns, doubts, governed
from emulator.runs.core_wear import NEW, YEAR_S, Service, WearSettings
from emulator.runs.reader import Run
from emulator.runs.summary import values
from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.settings import UNITS, ChipSettings, ThermalSettings

SERVICE_COLUMN = "service_s"
AGE_COLUMNS = tuple(columns.age(unit, mechanism) for unit in UNITS for mechanism in MECHANISMS)
MONITOR_COLUMNS = tuple(f"monitor_{column}" for column in AGE_COLUMNS)

_MOST_TIME_SCALE = 1e18
_UNIT_S = {
    **dict.fromkeys(("s", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
    **dict.fromkeys(("w", "week"), 7 * 86400.0),
    **dict.fromkeys(("mo", "month"), YEAR_S / 12),
    **dict.fromkeys(("y", "year"), YEAR_S),
}


def time_scale(given: float | str, window_s: float) -> float:
    """From a factor, or from the time that one window stands for, such as 30d."""
    text = str(given).strip().lower()
    match = re.fullmatch(rf"(\d*\.?\d+(?:e[-+]?\d+)?) ?(?:({'|'.join(_UNIT_S)})(?:(?<=[a-z]{{3}})s)?)?", text)
    scale = float(match[1]) * (_UNIT_S[match[2]] / window_s if match[2] else 1) if match else 0
    if not 1 <= scale <= _MOST_TIME_SCALE:
        raise InputError(
            f"time scale {given}: expected a factor from 1 to {_MOST_TIME_SCALE:g}, "
            "or the time that a window stands for, such as 12h, 30d, 2mo or 1y"
        )
    return scale


def wear_settings(machine: Mapping[str, Any]) -> WearSettings:
    """From the sections of a manifest's machine. Settings that are newer than the run keep their defaults."""
    return WearSettings(
        ChipSettings.model_validate(machine["chip"]),
        ThermalSettings.model_validate(machine["thermal"]),
        AgingSettings.model_validate(machine["aging"]),
    )


def stored_settings(run: Run) -> WearSettings:
    with reading_the_machine(run):
        return wear_settings(run.manifest["machine"])


@contextmanager
def reading_the_machine(run: Run) -> Iterator[None]:
    try:
        yield
    except (KeyError, ValueError):
        raise InputError(
            f"{run.path / columns.MANIFEST}: damaged, or from a newer avfmon: its machine cannot be read"
        ) from None


def require_a_window(run: Run) -> None:
    if not len(run.windows):
        raise InputError(f"{run.path}: the run is {run.state} and has no finished window")


def stored_activity(run: Run) -> Array:
    """By window and unit, for working out heat anew at one voltage and clock."""
    require_a_window(run)
    for key in ("vdd_v", "frequency_ghz") if run.manifest.get("governor") else ():
        if (run.column(governed.PREFIX + key) != run.manifest["machine"]["chip"][key]).any():
            raise InputError(
                f"{run.path}: its governor changed the voltage or the clock, so its heat cannot be worked "
                f"out again; replay it with the new settings, or use {run.path / governed.UNGOVERNED}"
            )
    return np.column_stack([values(run.windows, f"{unit}_activity") for unit in UNITS])


def last_service(run: Run) -> Service:
    """At the end of the last finished window. A run from before the hardware monitor lends it exact ages."""
    require_a_window(run)
    (last,) = run.windows.slice(len(run.windows) - 1).to_pylist()
    if last["mttf_years"] is None:
        raise InputError(f"{run.path}: the run ends in a thermal runaway, so its age is unknown")
    if final := run.manifest.get("final_service"):
        return _service(final)
    replayed_s = (last["start_cycle"] + last["cycles"]) / (stored_settings(run).chip.frequency_ghz * 1e9)
    ages_s = [last[column] for column in AGE_COLUMNS]
    counted_s = [last.get(column, age_s) for column, age_s in zip(MONITOR_COLUMNS, ages_s, strict=True)]
    return Service(
        last.get(SERVICE_COLUMN, replayed_s), *np.reshape([ages_s, counted_s], (2, len(UNITS), -1))
    )


def service_to_continue(folder: Path, settings: WearSettings) -> tuple[Service, list[str]]:
    """And any warnings."""
    run = Run(folder)
    require_one_calibration(str(folder), stored_settings(run), "this run", settings)
    unsettled = [f"{folder} was too short or still warming, so the age that it hands on is provisional."]
    return last_service(run), unfinished(run) + unsettled * (is_settled(run) is False)


def is_settled(run: Run) -> bool | None:
    """Whether the run is long and warm enough for a verdict on lifetime; None if that was not checked."""
    settled: bool | None = run.summary["lifetime"]["settled"]
    return settled


def wear_warnings(run: Run) -> list[str]:
    """What any study of the run's heat or wear must pass on."""
    return [*run.manifest["warnings"], *doubts.of_lifetime(run.summary["warnings"]), *unfinished(run)]


def unfinished(run: Run) -> list[str]:
    if run.state == "complete":
        return []
    counted = f"so only its {len(run.windows):,} finished windows count"
    if error := run.manifest["error"]:
        return [f"{run.path} failed, {counted}, and the cause may have spoilt those: {error}"]
    return [f"{run.path} is {run.state}, {counted}."]


def earlier_facts(service: Service) -> dict[str, Any]:
    """For the manifest of a run that starts from this service."""
    return {
        "seconds": service.seconds,
        "age_s": service.age_s.tolist(),
        "monitor_age_s": service.monitor_age_s.tolist(),
    }


def earlier_service(run: Run) -> Service:
    return _service(facts) if (facts := run.manifest.get("earlier_service")) else NEW


def _service(facts: Mapping[str, Any]) -> Service:
    return Service(facts["seconds"], np.array(facts["age_s"]), np.array(facts["monitor_age_s"]))


def require_one_calibration(name: str, settings: WearSettings, other_name: str, other: WearSettings) -> None:
    """An equivalent age means something only beside the qualification point and the constants behind it."""
    others = _calibration(other)
    for key, value in _calibration(settings).items():
        if value != others[key]:
            raise InputError(
                f"{name} has {key} = {value:g}, but {other_name} has {others[key]:g}, "
                "so their ages do not belong to one chip"
            )


def _calibration(settings: WearSettings) -> dict[str, float]:
    chip, aging = settings.chip, settings.aging
    sections = {"aging": aging, **{f"aging.{name}": getattr(aging, name) for name in MECHANISMS}}
    return {
        **{
            f"{path}.{key}": value
            for path, section in sections.items()
            for key, value in section
            if isinstance(value, float) and key != "qualification_w_per_mm2"
        },
        **{
            f"chip.{key}": getattr(chip, key)
            for key in ("nominal_vdd_v", "nominal_frequency_ghz", "idle_share")
        },
        **{f"chip.{unit}.area_mm2": getattr(chip, unit).area_mm2 for unit in UNITS},
    }
