"""The caches and TLBs that a run is asked for, and their columns once its replay has ended."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.runs import columns
from emulator.runs.late_columns import REQUESTED
from emulator.workloads.trace import Trace
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.base.progress import OnProgress

if TYPE_CHECKING:
    from emulator.replay.cache_history import CacheHistory
    from monitor.avf.caches.ace import CacheExposure


class RequestedCaches:
    def __init__(self, machine: Machine, trace: Trace, options: Options) -> None:
        self._machine, self._trace = machine, trace
        self.names = _chosen(options.structures, machine, trace, options.repeat)
        if self.names and options.governor:
            raise InputError("--structure cannot add caches or TLBs to a run with --governor; leave one out")

    def facts(self) -> dict[str, Any]:
        """For the manifest."""
        return {REQUESTED: self.names} if self.names else {}

    def history(self, folder: Path) -> "AbstractContextManager[CacheHistory | None]":
        if not self.names:
            return nullcontext()
        from emulator.replay.cache_history import CacheHistory  # other runs need not load its kernels

        return CacheHistory(self._machine, self._trace, folder)

    def analysed(self, history: "CacheHistory", on_progress: OnProgress) -> tuple[pa.Table, dict[str, float]]:
        """A row for each window, with its `cycles`, and each structure's unknown share."""
        machine = self._machine
        total, window_cycles = history.cycles, machine.monitor.window_cycles
        exposures = history.ace.exposures(total, window_cycles, history.at_exit, on_progress)
        cycles = np.minimum(window_cycles, total - np.arange(0, total, window_cycles)).astype(float)
        table, unknown = {"cycles": cycles}, {}
        for name in self.names:
            table |= _fractions(name, machine, exposures[name], cycles)
            unknown_bit_cycles = float(exposures[name].unknown_bit_cycles.sum(dtype=float))
            unknown[name] = unknown_bit_cycles / (machine.bits(name) * total)
        return pa.table(table), unknown


def _chosen(names: Iterable[str], machine: Machine, trace: Trace, repeat: int) -> list[str]:
    """Those of these names that a run would not have anyway, in the order of tables."""
    names, chosen = set(names), []
    for name, structure in DECLARED.items():
        if structure.on_request and names & {name, "all"} and structure.entries(machine):
            chosen.append(name)
        elif structure.on_request and name in names:
            advice = (
                "capture the program again with it set" if trace.recorded_machine else "change it with --set"
            )
            raise InputError(
                f"--structure {name}: the machine has none, as {structure.sized_by} is 0; {advice}"
            )
    if chosen and trace.is_timed and not trace.memory_log():
        raise InputError(
            f"{trace.name}: its recorded timing does not say what the caches held, so --structure cannot "
            "analyse them. Traces of `capture --core executing` do, as do all without timing"
        )
    if chosen and trace.is_timed and repeat > 1:
        raise InputError(
            f"{trace.name}: its caches were recorded over one pass, so --structure cannot go with --repeat"
        )
    return chosen


def _fractions(name: str, machine: Machine, exposure: "CacheExposure", cycles: Array) -> dict[str, Any]:
    structure, rates, ace = DECLARED[name], machine.soft_errors, exposure.ace_bit_cycles
    fields, entry_cycles = structure.entry_bits(machine), structure.entries(machine) * cycles
    assert isinstance(fields, dict)

    def avf(*parts: str) -> Any:
        return sum(ace[part] for part in parts) / (sum(fields[part] for part in parts) * entry_cycles)

    held = exposure.held_entry_cycles / entry_cycles
    measures = {
        **dict.fromkeys(("occupancy", "committed_occupancy", "hvf"), held),
        "avf": avf(*fields),
        "data_avf": avf("data"),
        "tag_avf": avf(*fields.keys() - {"data"}),
        "dirty": exposure.dirty_entry_cycles / entry_cycles,
        "dirty_avf": exposure.dirty_ace_bit_cycles / (sum(fields.values()) * entry_cycles),
    }
    fit = structure.failure_rates(rates.raw_fit_per_bit * machine.bits(name), getattr(rates, name), measures)
    table = {f"{name}_{key}": values for key, values in (measures | fit).items()}
    for field in fields:
        table |= {columns.field(name, field, "hvf"): held, columns.field(name, field, "avf"): avf(field)}
    return table
