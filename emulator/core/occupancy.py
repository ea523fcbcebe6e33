"""The core's occupancy counters. Like hardware, they count the wrong path's entries with the rest."""

from typing import Protocol

import numpy as np

from emulator.core.settings import CoreSettings
from emulator.core.trace_driven.filler import STRUCTURES
from monitor.base.instructions import (
    INSTRUCTION_CLASSES,
    INT_FILE,
    LOAD,
    STORE,
    Block,
    architectural_registers,
)
from monitor.base.jit import Array
from monitor.base.timeline import Span

_LOADS, _STORES = (np.arange(INSTRUCTION_CLASSES) & kind != 0 for kind in (LOAD, STORE))


class WrongPath(Protocol):
    def add(self, block: Block) -> None: ...
    def entry_cycles(self, span: Span) -> Array: ...


class NoWrongPath:
    """Where it is counted elsewhere."""

    def add(self, block: Block) -> None:
        pass

    def entry_cycles(self, span: Span) -> Array:
        return np.zeros(len(STRUCTURES), np.int64)


class OccupancyCounters:
    def __init__(self, core: CoreSettings, register_files: Array, wrong_path: WrongPath) -> None:
        self._core, self._wrong_path = core, wrong_path
        self._architectural = int(architectural_registers(register_files)[INT_FILE])
        self._entry_cycles, self._cycles = dict.fromkeys(STRUCTURES, 0), 0

    def add(self, span: Span) -> None:
        cycles, statistics = span.stop - span.start, span.statistics
        classes = np.flatnonzero(statistics.cycles_from_dispatch[:, -1] != 0)
        to_issue, to_complete, to_commit, to_write = statistics.cycles_from_dispatch[classes].T
        committed = {
            "iq": to_issue.sum(),
            "rob": to_commit.sum(),
            "ldb": (to_commit if self._core.loads_held_to_commit else to_complete) @ _LOADS[classes],
            "stb": to_write @ _STORES[classes],
            "rf": statistics.result_cycles[0][INT_FILE] + self._architectural * cycles,
        }
        for structure, squashed in zip(STRUCTURES, self._wrong_path.entry_cycles(span), strict=True):
            self._entry_cycles[structure] += int(committed[structure] + squashed)
        self._cycles += cycles

    def read_and_clear(self) -> dict[str, float]:
        """The mean fraction of each structure that was occupied."""
        fractions = {
            structure: count / (self._entries(structure) * self._cycles)
            for structure, count in self._entry_cycles.items()
        }
        self._entry_cycles, self._cycles = dict.fromkeys(STRUCTURES, 0), 0
        return fractions

    def _entries(self, structure: str) -> int:
        return self._core.int_registers if structure == "rf" else int(getattr(self._core, structure))
