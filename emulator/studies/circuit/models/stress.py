"""How long, and how hard, each transistor's gate is stressed."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from emulator.studies.circuit.models.activity import Activity
from emulator.studies.circuit.models.cell_tables import CellTable
from emulator.studies.circuit.models.cells import Library, Transistor
from emulator.studies.circuit.models.netlist import Netlist
from emulator.studies.circuit.models.subblocks import Subblock
from monitor.base.jit import Array

_STRESSED_ABOVE = 0.5  # of the supply


@dataclass(frozen=True)
class Transistors:
    """Those of a subblock, in the order of its instances."""

    instance: Array
    number: Array  # within the cell
    is_pmos: Array
    gate_um2: Array


@dataclass(frozen=True)
class GateStress:
    duty: Array  # the share of the time under stress
    gate_v: Array  # the steady voltage that would wear the oxide as much in that time; 0 if there is none


@dataclass(frozen=True)
class Gauge:
    """Turns node voltages into stress. Oxide wear goes as the gate's voltage to the power `exponent`."""

    vdd_v: float
    exponent: float

    def read(self, volts: Array, transistors: list[Transistor]) -> tuple[Array, Array]:
        """From moments by nodes, two arrays of moments by transistors: if it is stressed, and its wear."""
        sign = np.array([-1 if transistor.is_pmos else 1 for transistor in transistors])
        gate, source, drain = np.array([(each.gate, each.source, each.drain) for each in transistors]).T
        # Either end of the channel may be the source.
        ratio = np.maximum(*(sign * (volts[:, gate] - volts[:, end]) for end in (source, drain))) / self.vdd_v
        stressed = ratio > _STRESSED_ABOVE
        return stressed, (ratio * stressed) ** self.exponent

    def stress(self, duty: Array, mean_wear: Array) -> GateStress:
        while_stressed = np.divide(mean_wear, duty, out=np.zeros_like(duty), where=duty > 0)
        return GateStress(np.minimum(duty, 1), self.vdd_v * while_stressed ** (1 / self.exponent))


def list_transistors(block: Subblock, netlist: Netlist, library: Library) -> Transistors:
    rows = [
        (index, number, transistor.is_pmos, transistor.gate_um2)
        for index in block.instances
        for number, transistor in enumerate(library[netlist.instances[index].cell].transistors)
    ]
    return Transistors(*map(np.array, zip(*rows, strict=True)))


def instances_by_cell(block: Subblock, netlist: Netlist) -> dict[str, list[int]]:
    by_cell = defaultdict(list)
    for index in block.instances:
        by_cell[netlist.instances[index].cell].append(index)
    return by_cell


def stress_from_tables(
    block: Subblock,
    netlist: Netlist,
    library: Library,
    activity: Activity,
    tables: Mapping[str, CellTable],
    gauge: Gauge,
) -> GateStress:
    """Weighs the stress in each of a cell's states by the time that the instance spends in it."""
    duty: dict[int, Array] = {}
    wear: dict[int, Array] = {}
    for name, indices in instances_by_cell(block, netlist).items():
        table, cell = tables[name], library[name]
        shares = activity.state_shares[indices, : 1 << cell.logic.bits]
        stressed, worn = gauge.read(table.volts, list(cell.transistors))
        duty |= dict(zip(indices, shares @ table.mean_by_state(stressed.astype(float)), strict=True))
        wear |= dict(zip(indices, shares @ table.mean_by_state(worn), strict=True))
    return gauge.stress(
        *(np.concatenate([rows[index] for index in block.instances]) for rows in (duty, wear))
    )
