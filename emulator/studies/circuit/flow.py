"""From Verilog to lifetimes, stage by stage."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from emulator.machine import Machine
from emulator.studies.circuit.logic import (
    Exercised,
    Synthesised,
    exercise,
    logic_warnings,
    synthesise_request,
)
from emulator.studies.circuit.models import full_spice
from emulator.studies.circuit.models.activity import Activity, measure_activity
from emulator.studies.circuit.models.cell_tables import CellTable, characterise
from emulator.studies.circuit.models.cells import Library
from emulator.studies.circuit.models.library import load_library
from emulator.studies.circuit.models.lifetime import Lifetimes, find_lifetimes, first_failure_years
from emulator.studies.circuit.models.ngspice import Conditions
from emulator.studies.circuit.models.power import Load, match_floorplan, steady_state, subblock_load
from emulator.studies.circuit.models.stress import (
    GateStress,
    Transistors,
    instances_by_cell,
    list_transistors,
    stress_from_tables,
)
from emulator.studies.circuit.models.subblocks import (
    Subblock,
    find_subblocks,
    redundant_groups,
    subblocks_named,
)
from emulator.studies.circuit.models.synthesis import adding_to_errors
from emulator.studies.circuit.models.wear import BY_TRANSISTOR, PartYears, WearModel
from emulator.studies.circuit.request import Request
from emulator.studies.circuit.stages import Stages
from monitor.base.errors import InputError
from monitor.thermal.blocks import check_block_count
from monitor.thermal.die import ThermalRunawayError
from monitor.thermal.floorplan import Floorplan, tile
from monitor.thermal.floorplan_file import read_floorplan
from monitor.thermal.settings import ZERO_CELSIUS_K

_MOST_LATE_SHARE = 0.001


@dataclass(frozen=True)
class SpiceCheck:
    """Full Spice against the per-cell tables, over the same cycles."""

    cycles: float
    mean_duty_difference: float
    worst_duty_difference: float
    power_w: float
    table_power_w: float
    table_life_ratio: dict[str, float | None]  # by mechanism: the subblock's MTTF by the tables over Spice's
    late_share: float


@dataclass(frozen=True)
class Assessed:
    block: Subblock
    load: Load
    temperature_k: float
    power_w: float
    transistors: Transistors
    gates: GateStress
    years: PartYears
    spice_check: SpiceCheck | None


@dataclass(frozen=True)
class Outcome:
    library: Library
    synthesised: Synthesised
    exercised: Exercised
    floorplan: Floorplan  # the subblocks come first, in their order
    subblocks: list[Assessed]
    lifetimes: Lifetimes
    warnings: list[str]


class Flow:
    """Making one synthesises and simulates the design."""

    def __init__(self, request: Request, machine: Machine, stages: Stages) -> None:
        self._request, self._machine, self.stages = request, machine, stages
        self._wear = WearModel(machine.aging, machine.chip, machine.circuit, machine.thermal.ambient_k)
        self._given_floorplan, self.warnings = (
            read_floorplan(request.floorplan) if request.floorplan else ({}, [])
        )
        check_block_count(request.floorplan, len(self._given_floorplan), "merge those that are no subblock")
        self.library, left_out = load_library(request.liberty, request.spice_cells, request.models)
        if left_out:
            name, why = next(iter(left_out.items()))
            self.warnings.append(
                f"{len(left_out)} of the library's cells cannot be used, such as {name}: {why}"
            )
        self.synthesised = synthesise_request(request, self.library, stages)
        self.netlist = self.synthesised.synthesis.netlist
        self.blocks, warnings = find_subblocks(self.netlist, request.depth, machine.circuit.most_subblocks)
        with adding_to_errors(self.synthesised.synthesis.warnings):
            self._groups = redundant_groups(self.blocks, request.redundant)
            self._in_full_spice = {
                i for name in request.full_spice for i in subblocks_named(self.blocks, "--full-spice", name)
            }
            self.exercised = exercise(request, self.synthesised, self.library, stages)
        self.warnings += [*warnings, *logic_warnings(self.synthesised, self.exercised)]

    def outcome(self) -> Outcome:
        with adding_to_errors(self.synthesised.synthesis.warnings):
            return self._outcome()

    def _outcome(self) -> Outcome:
        request, machine = self._request, self._machine
        tables_k = round(machine.aging.qualification_k - ZERO_CELSIUS_K) + ZERO_CELSIUS_K
        tables = self.tables(self.blocks, [tables_k] * len(self.blocks))
        with self.stages.stage("temperature"):
            loads = [
                self._load(block, self.exercised.activity, own)
                for block, own in zip(self.blocks, tables, strict=True)
            ]
            floorplan = self._floorplan(loads)
            try:
                temperatures_k, powers_w = steady_state(
                    floorplan, loads, machine.thermal, tables_k, machine.chip.leakage_growth_per_k
                )
            except ThermalRunawayError:
                raise InputError(
                    f"{self.netlist.top}: thermal runaway: there is no steady temperature below 500 K; "
                    "lower circuit.frequency_ghz or chip.vdd_v, or enlarge the floorplan"
                ) from None
        tables = self.tables(self.blocks, temperatures_k)
        rows = zip(loads, temperatures_k.tolist(), powers_w.tolist(), tables, strict=True)
        assessed = [self._assess(place, *row) for place, row in enumerate(rows)]
        with self.stages.stage("lifetime", "trials") as advance:
            threshold_years = request.threshold_years or machine.circuit.reference_years / 10
            lifetimes = find_lifetimes(
                [each.years for each in assessed],
                self._groups,
                self._wear,
                threshold_years,
                request.trials,
                request.seed,
                lambda done: advance(int(done * request.trials), done),
            )
        return Outcome(
            self.library, self.synthesised, self.exercised, floorplan, assessed, lifetimes, self.warnings
        )

    def tables(self, blocks: list[Subblock], temperatures_k: Iterable[float]) -> list[dict[str, CellTable]]:
        """For each subblock, those of its cells at its temperature."""
        wanted = [
            (place, name, self._conditions(temperature_k))
            for place, (block, temperature_k) in enumerate(zip(blocks, temperatures_k, strict=True))
            for name in instances_by_cell(block, self.netlist)
        ]
        tables: list[dict[str, CellTable]] = [{} for _ in blocks]
        with self.stages.stage("cell_tables", "tables") as advance:
            for done, (place, name, conditions) in enumerate(wanted):
                advance(done, done / len(wanted))
                cell = self.library[name]
                tables[place][name] = self.stages.cached(
                    (cell, conditions), partial(characterise, cell, conditions)
                )
        return tables

    def _conditions(self, temperature_k: float) -> Conditions:
        """To the nearest degree, so that tables can be shared."""
        return Conditions(round(temperature_k - ZERO_CELSIUS_K), self._machine.chip.vdd_v)

    def _load(self, block: Subblock, activity: Activity, tables: dict[str, CellTable]) -> Load:
        machine = self._machine
        return subblock_load(
            block, self.netlist, self.library, activity, tables, machine.circuit, machine.chip.vdd_v
        )

    def _floorplan(self, loads: list[Load]) -> Floorplan:
        areas_mm2 = {block.name: load.area_mm2 for block, load in zip(self.blocks, loads, strict=True)}
        if not self._request.floorplan:
            return tile(areas_mm2)
        floorplan, warnings = match_floorplan(self._given_floorplan, areas_mm2, self._request.floorplan)
        self.warnings += warnings
        return floorplan

    def _assess(
        self, place: int, load: Load, temperature_k: float, power_w: float, tables: dict[str, CellTable]
    ) -> Assessed:
        block, check = self.blocks[place], None
        with self.stages.stage("stress"):
            transistors = list_transistors(block, self.netlist, self.library)
            gauge = self._wear.gauge(temperature_k)
            gates = stress_from_tables(
                block, self.netlist, self.library, self.exercised.activity, tables, gauge
            )
        if place in self._in_full_spice:
            with self.stages.stage("full_spice"):
                gates, check = self._full_spice(block, transistors, temperature_k, tables)
        years = self._wear.part_years(transistors, gates, load, temperature_k)
        return Assessed(block, load, temperature_k, power_w, transistors, gates, years, check)

    def _full_spice(
        self, block: Subblock, transistors: Transistors, temperature_k: float, tables: dict[str, CellTable]
    ) -> tuple[GateStress, SpiceCheck]:
        if (count := len(transistors.number)) > full_spice.MOST_TRANSISTORS:
            raise InputError(
                f"--full-spice {block.name}: it has {count:,} transistors, and the limit is "
                f"{full_spice.MOST_TRANSISTORS:,}; --depth gives smaller subblocks"
            )
        cycles, settings = self._request.spice_cycles, self._machine.circuit
        network, recording = self.exercised.network, self.exercised.simulation.recording
        conditions, gauge = self._conditions(temperature_k), self._wear.gauge(temperature_k)
        simulated = full_spice.Simulated(self.netlist, self.library, network, recording)
        asked = (block, simulated, cycles, tables, conditions, gauge, settings)
        full = self.stages.cached(
            (self.exercised.key, self.library, block, cycles, conditions, gauge, settings),
            partial(full_spice.simulate_subblock, *asked),
        )
        activity = measure_activity(self.netlist, network, recording, cycles)
        by_tables = stress_from_tables(block, self.netlist, self.library, activity, tables, gauge)
        difference, load = np.abs(full.stress.duty - by_tables.duty), self._load(block, activity, tables)
        if full.late_share > _MOST_LATE_SHARE:
            self.warnings.append(
                f"in full Spice, {full.late_share:.1%} of the values in {block.name} were late or wrong; "
                "lower circuit.frequency_ghz"
            )
        lives = [
            self._wear.part_years(transistors, gates, load, temperature_k)
            for gates in (by_tables, full.stress)
        ]
        means = {
            name: [first_failure_years(each, name, self._wear) for each in lives] for name in BY_TRANSISTOR
        }
        return full.stress, SpiceCheck(
            activity.cycles,
            float(difference.mean()),
            float(difference.max()),
            full.power_w,
            load.dynamic_w + load.leakage_w,
            {name: pair[0] / pair[1] if max(pair) < np.inf else None for name, pair in means.items()},
            full.late_share,
        )
