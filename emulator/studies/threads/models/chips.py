"""How work becomes power and temperature: on the modelled core, or on a chip known only from its files."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emulator.runs.core_wear import START_CYCLES
from emulator.studies.threads.models.layout import Layout
from emulator.studies.threads.models.load import Load
from emulator.studies.threads.models.nodes import Node
from monitor.aging.settings import AgingSettings
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.case import Case
from monitor.thermal.die import Die, ThermalRunawayError
from monitor.thermal.floorplan import Floorplan
from monitor.thermal.network import block_network
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import UNITS, ChipSettings, ThermalSettings


class Operation(NamedTuple):
    """Arrays have one row per step."""

    seconds: Array
    power_w: Array  # by block
    temperature_k: Array  # by block
    current: Array  # by thread and unit; at the base node


class Chip(ABC):
    """Arrays are by unit."""

    units: tuple[str, ...]
    floorplan: Floorplan | None
    area_mm2: Array
    aging: AgingSettings
    qualification_current: Array
    ambient_k: float
    hertz = 1.0
    voltage_ratio = 1.0
    capacity = math.inf  # the most demand that a unit can meet

    @abstractmethod
    def operate(self, load: Load, layout: Layout, node: Node) -> Operation:
        """It may raise ThermalRunawayError."""


class ModelledCore(Chip):
    """The core of a replay. Demand is activity."""

    floorplan: Floorplan
    units, capacity = UNITS, 1.0

    def __init__(self, chip: ChipSettings, package: ThermalSettings, aging: AgingSettings) -> None:
        self._power, self._package, self.hertz = PowerModel(chip), package, chip.frequency_ghz * 1e9
        self.floorplan, self.area_mm2 = dict(zip(UNITS, chip.floorplan(), strict=True)), self._power.area_mm2
        self.aging, self.ambient_k, self.voltage_ratio = aging, package.ambient_k, self._power.voltage_ratio
        self.qualification_current = self._power.switching(np.full(len(UNITS), aging.qualification_activity))

    def operate(self, load: Load, layout: Layout, node: Node) -> Operation:
        power, starts = self._power, np.cumsum(load.cycles) - load.cycles
        load = load.merged(np.flatnonzero((starts == 0) | (starts >= START_CYCLES)))  # as a replay starts
        convection_k_per_w = self._package.convection_k_per_w * node.convection
        network = block_network(
            list(node.shrink(layout.grown(self.floorplan)).values()),
            self._package.model_copy(update={"convection_k_per_w": convection_k_per_w}),
        )
        die = Die(
            network, self.ambient_k, lambda kelvin: node.power * layout.for_blocks(power.leakage_w, kelvin)
        )
        dynamic_w = node.power * layout.for_blocks(power.dynamic_w, layout.block_work(load.demand))
        seconds = load.cycles / (self.hertz * node.clock)
        temperature_k, power_w = np.array(list(map(die.step, dynamic_w, seconds))).swapaxes(0, 1)
        current = power.voltage_ratio * power.frequency_ratio * power.switching(layout.part_work(load.demand))
        return Operation(seconds, power_w, temperature_k, current)


@dataclass(frozen=True)
class Recording:
    """One thread's power and temperature, by step and unit."""

    units: tuple[str, ...]
    seconds: Array
    power_w: Array
    temperature_k: Array | None  # it may have a single row; without it there must be a case
    ambient_k: float
    case: Case | None


class RecordedChip(Chip):
    """Demand is the watts that follow the work, and a cycle is a second."""

    def __init__(self, recording: Recording, static_share: float, aging: AgingSettings) -> None:
        self._recording, self._static_w = recording, static_share * recording.power_w
        self.units, self.ambient_k, self.aging = recording.units, recording.ambient_k, aging
        self.floorplan = recording.case.floorplan if recording.case else None
        self.area_mm2 = recording.case.area_mm2 if recording.case else np.ones(len(self.units))
        mean_w = np.average(recording.power_w, axis=0, weights=recording.seconds)
        # Current goes with power. Blocks are qualified at a fixed density, or else at their own mean.
        self.qualification_current = (
            self.area_mm2 * aging.qualification_w_per_mm2 if recording.case else np.where(mean_w, mean_w, 1)
        )
        self.job = Load(recording.seconds, (recording.power_w - self._static_w)[:, None])
        self.offset_k = np.zeros((1, len(self.units)))  # of the recorded temperatures, over the model's
        if recording.case and recording.temperature_k is not None:
            self.offset_k = recording.temperature_k - recording.case.transient_k(from_steady=True)

    def operate(self, load: Load, layout: Layout, node: Node) -> Operation:
        seconds = load.cycles / node.clock
        power_w = node.power * (self._static_w[:, layout.unit_of_block] + layout.block_work(load.demand))
        current = self._static_w[:, None] + layout.part_work(load.demand)
        if (case := self._recording.case) is None:
            return Operation(seconds, power_w, self._scaled_k(power_w, layout, node), current)
        changes = {
            "r_convec": case.config.r_convec * node.convection,
            "leakage_w_per_mm2": case.config.leakage_w_per_mm2 * node.power_density,
        }
        case = replace(
            case,
            floorplan=node.shrink(layout.grown(case.floorplan)),
            config=case.config.model_copy(update=changes),
            power_w=power_w,
            seconds=seconds,
        )
        try:
            temperature_k = case.transient_k(from_steady=True) + self.offset_k[:, layout.unit_of_block]
        except InputError:
            raise ThermalRunawayError from None
        return Operation(seconds, power_w + case.steady.leakage_w, temperature_k, current)

    def _scaled_k(self, power_w: Array, layout: Layout, node: Node) -> Array:
        """Without a floorplan, the coolest unit stands for the package, whose rise follows the total power.

        What each unit adds to that follows its own power density.
        """
        recording, units = self._recording, layout.unit_of_block
        assert recording.temperature_k is not None
        before_w, after_w = recording.seconds @ recording.power_w, recording.seconds @ power_w
        total = after_w.sum() / before_w.sum()
        own = np.divide(after_w, before_w[units], out=np.full(len(units), total), where=before_w[units] > 0)
        rise_k = recording.temperature_k[:, units] - self.ambient_k
        package_k = rise_k.min(axis=1, keepdims=True)
        kelvin = self.ambient_k + package_k * total * node.convection + (rise_k - package_k) * own / node.area
        return np.broadcast_to(kelvin, power_w.shape)
