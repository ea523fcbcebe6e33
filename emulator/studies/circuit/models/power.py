"""Each subblock's area and power, and its temperature on a floorplan."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emulator.machine.circuit import CircuitSettings
from emulator.studies.circuit.models.activity import Activity
from emulator.studies.circuit.models.cell_tables import CellTable
from emulator.studies.circuit.models.cells import Library
from emulator.studies.circuit.models.netlist import Netlist
from emulator.studies.circuit.models.stress import instances_by_cell
from emulator.studies.circuit.models.subblocks import Subblock
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.base.names import name_key
from monitor.thermal.blocks import block_model
from monitor.thermal.floorplan import Floorplan
from monitor.thermal.layout_faults import gap_warning, overlap_warning
from monitor.thermal.leakage import LeakageLaw, steady_leakage_w
from monitor.thermal.network import HOTSPOT_TOUCH_M, block_links
from monitor.thermal.package import DEFAULT_CONVECTION_J_PER_K
from monitor.thermal.settings import ThermalSettings

_TOO_SMALL = 0.99  # of the area that a subblock needs, which allows for rounding
_TOUCH = 0.01  # of the shortest side: HotSpot's own 1 µm is as large as a small subblock


class Load(NamedTuple):
    area_mm2: float
    dynamic_w: float
    leakage_w: float  # at the tables' temperature
    activity: float  # toggles per cycle, on average over its cells' outputs


def subblock_load(
    block: Subblock,
    netlist: Netlist,
    library: Library,
    activity: Activity,
    tables: Mapping[str, CellTable],
    settings: CircuitSettings,
    vdd_v: float,
) -> Load:
    """A wire's energy counts for the cell that reads it."""
    wire_j = settings.wire_ff_per_pin * 1e-15 * vdd_v**2 / 2
    area_um2 = cycle_j = leakage_w = 0.0
    output_toggles = []
    for name, indices in instances_by_cell(block, netlist).items():
        logic, table = library[name].logic, tables[name]
        nets = [netlist.instances[index].inputs + netlist.instances[index].outputs for index in indices]
        toggles = activity.toggles_per_cycle[np.array(nets)]
        area_um2 += logic.area_um2 * len(indices)
        cycle_j += (toggles @ table.toggle_j).sum() + toggles[:, : len(logic.inputs)].sum() * wire_j
        leakage_w += (activity.state_shares[indices, : 1 << logic.bits] @ table.leakage_w).sum()
        output_toggles.append(toggles[:, len(logic.inputs) :].ravel())
    return Load(
        area_um2 / settings.utilisation / 1e6,
        float(cycle_j) * settings.frequency_ghz * 1e9,
        float(leakage_w),
        float(np.concatenate(output_toggles).mean()),
    )


def match_floorplan(
    given: Floorplan, areas_mm2: Mapping[str, float], file: Path
) -> tuple[Floorplan, list[str]]:
    """The user's blocks with the subblocks first, and warnings."""
    others = {name_key(name): name for name in given}
    floorplan, warnings = {}, [overlap_warning(given), gap_warning(given)]
    for name, area_mm2 in areas_mm2.items():
        if name_key(name) not in others:
            raise InputError(
                f"{file}: there is no block for the subblock {name}; --save-floorplan writes one to edit"
            )
        floorplan[name] = block = given[others.pop(name_key(name))]
        if block.area_mm2 < _TOO_SMALL * area_mm2:
            warnings.append(f"{name} has {block.area_mm2:.3g} mm², and its cells need {area_mm2:.3g} mm²")
    if others:
        warnings.append(f"blocks that are no subblock draw no power: {', '.join(list(others.values())[:10])}")
    floorplan |= {name: given[name] for name in others.values()}
    return floorplan, [f"{file}: {warning}" for warning in warnings if warning]


def steady_state(
    floorplan: Floorplan,
    loads: Sequence[Load],
    package: ThermalSettings,
    tables_k: float,
    growth_per_k: float,
) -> tuple[Array, Array]:
    """Each load's temperature and total power. They fill the floorplan's first blocks; the rest idle."""
    blocks, idle = list(floorplan.values()), (0, len(floorplan) - len(loads))
    dynamic_w = np.pad([load.dynamic_w for load in loads], idle)
    leakage_w = np.pad([load.leakage_w for load in loads], idle)
    shortest_m = min(min(block.width_m, block.height_m) for block in blocks)
    touch_m, air_k = min(_TOUCH * shortest_m, HOTSPOT_TOUCH_M), package.ambient_k
    model = block_model(block_links(blocks, package, DEFAULT_CONVECTION_J_PER_K, True, touch_m))
    law = LeakageLaw(leakage_w * np.exp(growth_per_k * (air_k - tables_k)), growth_per_k, air_k)
    power_w = dynamic_w + steady_leakage_w(model, law, dynamic_w)
    temperature_k = air_k + model.nodes_k(model.steady(power_w))
    return temperature_k[: len(loads)], power_w[: len(loads)]
