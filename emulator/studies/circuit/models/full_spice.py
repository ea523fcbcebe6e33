"""A whole subblock in Spice, driven by what the logic simulation saw at its inputs."""

import itertools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from emulator.machine.circuit import CircuitSettings
from emulator.studies.circuit.models.activity import counted_steps, replay
from emulator.studies.circuit.models.cell_tables import CellTable
from emulator.studies.circuit.models.cells import GROUND, SUPPLY, Library
from emulator.studies.circuit.models.gates import COUNT, INPUTS, Network
from emulator.studies.circuit.models.netlist import HIGH, Netlist, reached_from
from emulator.studies.circuit.models.ngspice import Conditions, Deck, Waveforms
from emulator.studies.circuit.models.recording import SHORTEST_STEP_CYCLES, Recording
from emulator.studies.circuit.models.stress import GateStress, Gauge
from emulator.studies.circuit.models.subblocks import Subblock
from emulator.studies.circuit.models.tools import Scratch
from monitor.base.jit import Array

MOST_TRANSISTORS = 20_000
_EDGE_S = 30e-12
_DATA_DELAY_S, _MOST_DATA_DELAY_CYCLES = 100e-12, 0.2  # after the clock, as from a register elsewhere
_OUTSIDE_PIN_FF = 0.5
_LONGEST_SPICE_STEP_CYCLES = 0.1


@dataclass(frozen=True)
class FullSpice:
    stress: GateStress
    power_w: float
    late_share: float  # of the nets' values that were due, those that differ from the logic simulation's


@dataclass(frozen=True)
class Simulated:
    """A netlist under a recorded stimulus."""

    netlist: Netlist
    library: Library
    network: Network
    recording: Recording


def simulate_subblock(
    block: Subblock,
    simulated: Simulated,
    cycles: int,
    tables: Mapping[str, CellTable],
    conditions: Conditions,
    gauge: Gauge,
    settings: CircuitSettings,
    scratch: Scratch,
) -> FullSpice:
    """Over the first cycles that count. `tables` only give the nodes their first voltages."""
    bench = _Bench(block, simulated, cycles, conditions, settings)
    bench.add_cells(tables)
    bench.add_surroundings()
    waveforms = bench.run(scratch)
    return FullSpice(bench.stress(waveforms, gauge), bench.power_w(waveforms), bench.late_share(waveforms))


class _Bench:
    """A net keeps its number as a node, and the nodes inside cells follow."""

    def __init__(
        self,
        block: Subblock,
        simulated: Simulated,
        cycles: int,
        conditions: Conditions,
        settings: CircuitSettings,
    ) -> None:
        self._block, self._netlist, self._library = block, simulated.netlist, simulated.library
        self._vdd_v, self._wire_ff, self._deck = conditions.vdd_v, settings.wire_ff_per_pin, Deck(conditions)
        self._instances = [self._netlist.instances[index] for index in block.instances]
        rows = simulated.network.state_pins[block.instances].tolist()
        self._state_nets = [row[INPUTS : INPUTS + row[COUNT]] for row in rows]
        self._nodes: list[list[int]] = []
        self._outside_ff: dict[int, float] = {}

        self._own = {
            net
            for instance in self._instances
            for net, output in zip(instance.outputs, self._library[instance.cell].logic.outputs, strict=True)
            if not output.enable  # a bus may have drivers elsewhere, so it is driven as an input is
        }
        pins = {net for instance in self._instances for net in instance.inputs + instance.outputs}
        self._driven = sorted(net for net in pins - self._own if net > HIGH)
        traced = sorted(pins.union(*self._state_nets))
        lengths = counted_steps(simulated.recording, cycles)
        moments = zip(lengths, replay(self._netlist, simulated.network, simulated.recording), strict=False)
        levels = np.array([values[traced] for length, values in moments if length])
        self._levels = dict(zip(traced, levels.T, strict=True))
        self._period_s = 1e-9 / settings.frequency_ghz
        self._bounds_s = np.insert(lengths[lengths > 0].cumsum(), 0, 0) * self._period_s
        self._clock_nets = self._find_clock_nets()

    def add_cells(self, tables: Mapping[str, CellTable]) -> None:
        inner = itertools.count(self._netlist.net_count)
        for instance, state_nets in zip(self._instances, self._state_nets, strict=True):
            cell, table = self._library[instance.cell], tables[instance.cell]
            nodes = [GROUND, SUPPLY, *instance.inputs, *instance.outputs]
            nodes += itertools.islice(inner, len(cell.nodes) - len(nodes))
            self._nodes.append(nodes)
            self._deck.add_cell(instance.full_name, cell, nodes)
            state = sum(int(self._levels[net][0]) << bit for bit, net in enumerate(state_nets))
            for node, volts in zip(nodes, table.volts[np.argmax(table.states == state)], strict=True):
                self._deck.start_at(node, volts)

    def add_surroundings(self) -> None:
        inside = Counter(net for instance in self._instances for net in instance.inputs)
        everywhere = Counter(net for instance in self._netlist.instances for net in instance.inputs)
        for net in sorted(self._own):
            self._outside_ff[net] = (everywhere[net] - inside[net]) * (self._wire_ff + _OUTSIDE_PIN_FF)
        for net in (*self._outside_ff, *self._driven):
            self._deck.add_load(net, inside[net] * self._wire_ff + self._outside_ff.get(net, 0))
        edge_s = min(_EDGE_S, 0.8 * SHORTEST_STEP_CYCLES * self._period_s)
        for net in self._driven:
            self._deck.drive(net, self._levels[net], self._starts_s(net), edge_s)

    def run(self, scratch: Scratch) -> Waveforms:
        longest_step_s = _LONGEST_SPICE_STEP_CYCLES * self._period_s
        return self._deck.run(
            self._bounds_s[-1], longest_step_s, scratch, f"subblock {self._block.name}", self._name
        )

    def stress(self, waveforms: Waveforms, gauge: Gauge) -> GateStress:
        used = sorted({node for nodes in self._nodes for node in nodes})
        column = {node: place for place, node in enumerate(used)}
        transistors = [
            each._replace(
                drain=column[nodes[each.drain]],
                gate=column[nodes[each.gate]],
                source=column[nodes[each.source]],
            )
            for instance, nodes in zip(self._instances, self._nodes, strict=True)
            for each in self._library[instance.cell].transistors
        ]
        time_s = waveforms.time_s
        shares = np.diff([time_s[0], *(time_s[1:] + time_s[:-1]) / 2, time_s[-1]]) / np.ptp(time_s)
        duty, wear = np.zeros((2, len(transistors)))
        for moments in waveforms.chunks():
            stressed, worn = gauge.read(waveforms.volts(used, moments), transistors)
            duty += shares[moments] @ stressed
            wear += shares[moments] @ worn
        return gauge.stress(duty, wear)

    def power_w(self, waveforms: Waveforms) -> float:
        """As the tables count it: with the charge of its inputs, and without that of the pins it drives."""
        charge_c = waveforms.charge_c(SUPPLY, self._bounds_s).sum()
        for net in self._driven:
            charge_c += np.abs(waveforms.charge_c(net, self._starts_s(net))[1:][self._toggles(net)]).sum() / 2
        for net, femtofarads in self._outside_ff.items():
            charge_c -= self._toggles(net).sum() * femtofarads * 1e-15 * self._vdd_v / 2
        return float(charge_c * self._vdd_v / self._bounds_s[-1])

    def late_share(self, waveforms: Waveforms) -> float:
        """Values are due just before the data changes again."""
        due = np.zeros(len(self._bounds_s) - 2, bool)
        for net in self._levels.keys() - self._clock_nets:
            due |= self._toggles(net)
        steps, nets = np.flatnonzero(due), sorted(self._own)
        if not len(steps) or not nets:
            return 0.0
        high = waveforms.volts(nets, waveforms.last_moments_by(self._bounds_s[steps + 1])) > self._vdd_v / 2
        return float((high != np.transpose([self._levels[net][steps] for net in nets])).mean())

    def _toggles(self, net: int) -> Array:
        """Whether it does at the start of each step but the first."""
        toggles: Array = self._levels[net][1:] != self._levels[net][:-1]
        return toggles

    def _starts_s(self, net: int) -> Array:
        delay_s = min(_DATA_DELAY_S, _MOST_DATA_DELAY_CYCLES * self._period_s)
        starts_s: Array = self._bounds_s + delay_s * (net not in self._clock_nets)
        return starts_s

    def _find_clock_nets(self) -> set[int]:
        """Those that reach a register's clock through the subblock's own gates."""
        feeds, waiting = {}, []
        for instance in self._instances:
            if storage := self._library[instance.cell].logic.storage:
                waiting.append(instance.inputs[storage.clock.bit])
            else:
                feeds[instance.outputs[0]] = instance.inputs
        return set(reached_from(waiting, feeds))

    def _name(self, node: int) -> str:
        if node in self._netlist.signals:
            return self._netlist.signals[node].name
        instance, nodes = next(
            pair for pair in zip(self._instances, self._nodes, strict=True) if node in pair[1]
        )
        return f"{instance.full_name}/{self._library[instance.cell].nodes[nodes.index(node)]}"
