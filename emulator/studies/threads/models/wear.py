"""What a job does to each unit: its energy, its heat, and how much of its life it uses."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from emulator.studies.threads.models.chips import Chip
from emulator.studies.threads.models.layout import Layout
from emulator.studies.threads.models.load import Load
from emulator.studies.threads.models.nodes import Node
from monitor.aging.qualification import Qualification, qualified_years
from monitor.aging.stress import Stress
from monitor.base.arrays import Array
from monitor.thermal.die import RUNAWAY_K, ThermalRunawayError

# As in Sriraman and Venkatasubbu, who leave out thermal cycling.
STUDIED_MECHANISMS = ("em", "sm", "tddb", "nbti")


@dataclass(frozen=True)
class Wear:
    """Integrals over time, so that jobs in turn add. After a thermal runaway they are NaN."""

    seconds: float
    work_s: Array  # by unit, in the mean of its parts
    energy_j: Array  # by unit, in all its copies
    kelvin_s: Array  # by block
    failures_per_year_s: Array  # one over the instantaneous MTTF; by thread, unit and mechanism

    def __add__(self, other: "Wear") -> "Wear":
        sums: list[Any] = [getattr(self, field.name) + getattr(other, field.name) for field in fields(self)]
        return Wear(*sums)


def wear_of(chip: Chip, load: Load, layout: Layout, node: Node) -> Wear:
    seconds = load.total_cycles / (chip.hertz * node.clock)
    work_s = load.cycles @ layout.part_work(load.demand).mean(axis=1) * (seconds / load.total_cycles)
    try:
        steps_s, power_w, temperature_k, current = chip.operate(load, layout, node)
        if temperature_k.max() >= RUNAWAY_K:
            raise ThermalRunawayError
    except ThermalRunawayError:
        by_part = np.full((*layout.block_of_part.shape, len(STUDIED_MECHANISMS)), np.nan)
        return Wear(seconds, work_s, work_s * np.nan, layout.unit_of_block * np.nan, by_part)
    # Each node is qualified at its own voltage, so the voltage ratio does not follow the node.
    stress = Stress(
        temperature_k[:, layout.block_of_part],
        chip.ambient_k,
        chip.voltage_ratio,
        current * node.current_density,
    )
    rates = _failures_per_year(chip, stress)
    return Wear(
        seconds,
        work_s,
        layout.by_unit(steps_s @ power_w),
        steps_s @ temperature_k,
        np.tensordot(steps_s, rates, 1),
    )


def _failures_per_year(chip: Chip, stress: Stress) -> Array:
    """The calibration is a run's, on the one-thread chip, so a private unit's copies do not move it."""
    years = qualified_years(chip.aging, chip.area_mm2)[:, 0]
    qualification = Qualification(chip.aging, chip.qualification_current)
    return np.stack([qualification.rate(name, stress) / years for name in STUDIED_MECHANISMS], -1)
