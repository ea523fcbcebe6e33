"""What a study of variation starts from: our own die, a stored run, or a user's floorplan."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from emulator.machine import Machine, load_machine
from emulator.runs import service
from emulator.runs.reader import Run
from emulator.runs.summary import values
from emulator.studies.variation.models.dies import LEAKAGE_REFERENCE_K, Design
from monitor.base.errors import InputError
from monitor.thermal.case import Case
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import UNITS, ChipSettings, ThermalSettings

USUAL_LEAKAGE_W, USUAL_HEATSINK_K_PER_W = 10.0, 0.8  # the paper's
_MOST_LEAKAGE_W, _MOST_HEATSINK_K_PER_W = 1e4, 1e3
_DIE_MM2, _DYNAMIC_W = 90.0, 14.0  # the size of the paper's Core Solo, and its power
_L2_DYNAMIC_W = 1.5  # assumed


@dataclass(frozen=True)
class Subject:
    name: str
    design: Design
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_own_die: bool = False

    def under(self, leakage_w: float | None, heatsink_k_per_w: float | None) -> "Subject":
        """None keeps what it has."""
        for option, value, most in (
            ("--leakage-w", leakage_w, _MOST_LEAKAGE_W),
            ("--heatsink-k-per-w", heatsink_k_per_w, _MOST_HEATSINK_K_PER_W),
        ):
            if value is not None and not 0 <= value <= most:
                raise InputError(f"{option} {value:g}: it must be from 0 to {most:g}")
        return replace(self, design=self.design.under(leakage_w, heatsink_k_per_w))


def own_die(package: ThermalSettings) -> Subject:
    """A square: an L2 in the south half, and the replay's core, enlarged, in the north half."""
    side_m, core_mm2 = math.sqrt(_DIE_MM2) / 1000, PowerModel(ChipSettings()).area_mm2.sum()
    chip = ChipSettings(width_mm=math.sqrt(2 * core_mm2))
    floorplan = {"l2": Rectangle(side_m, side_m / 2, 0, 0)}
    for unit, block in zip(UNITS, chip.floorplan(), strict=True):
        enlarged = Rectangle(*(length * 1000 * side_m / chip.width_mm for length in block))
        floorplan[unit] = enlarged._replace(bottom_m=enlarged.bottom_m + side_m / 2)
    peak_w = PowerModel(chip).dynamic_w(np.ones(len(UNITS)))
    dynamic_w = np.r_[_L2_DYNAMIC_W, (_DYNAMIC_W - _L2_DYNAMIC_W) * peak_w / peak_w.sum()]
    return Subject(
        "a core and its L2", Design(floorplan, dynamic_w, USUAL_LEAKAGE_W, package), is_own_die=True
    )


def from_run(folder: Path, changes: dict[str, str]) -> tuple[Subject, Machine]:
    """The run's core at its mean activity, and the machine that it ran on, with these changes."""
    run = Run(folder)
    by_window = service.stored_activity(run)
    stored = service.stored_settings(run).sections()
    stored["variation"] = run.manifest["machine"].get("variation", {})
    machine = load_machine("default", stored | changes)
    power, cycles = PowerModel(machine.chip), values(run.windows, "cycles")
    activity = np.array([np.average(of_unit, weights=cycles) for of_unit in by_window.T])
    design = Design(
        dict(zip(UNITS, machine.chip.floorplan(), strict=True)),
        power.dynamic_w(activity),
        float(power.leakage_w(np.array(LEAKAGE_REFERENCE_K)).sum()),
        machine.thermal,
    )
    notes = ["The die is the run's core alone, at its mean activity."]
    warnings = service.wear_warnings(run)
    return Subject(run.summary["trace"], design, notes, warnings), machine


def from_case(case: Case, leakage_is_given: bool) -> Subject:
    config, leakage_w, warnings = case.config, USUAL_LEAKAGE_W, list(case.warnings)
    if config.leakage_used:
        growth = math.exp(config.leakage_growth_per_k * (LEAKAGE_REFERENCE_K - config.leakage_reference_k))
        leakage_w = float(case.area_mm2.sum()) * config.leakage_w_per_mm2 * growth
    elif not leakage_is_given:
        warnings.append(
            f"The files do not say what {case.source} leaks, so the paper's {leakage_w:g} W is assumed. "
            "Give --leakage-w: the results depend on it."
        )
    design = Design(case.floorplan, case.mean_power_w, leakage_w, config.package())
    notes = ["The trace's mean power is taken as dynamic, and leakage comes on top."]
    return Subject(Path(case.source).name, design, notes, warnings)
