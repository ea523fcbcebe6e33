"""Wrong-path filler: what occupies free entries between a mispredicted branch's dispatch and its completion.

It arrives at the front end's rate, takes only entries that nothing else wants and never commits,
so it changes occupancy and no timing.
"""

from typing import NamedTuple

import numpy as np

from emulator.core.settings import CoreSettings
from monitor.base.instructions import INT_FILE, LOAD, STORE, Block, architectural_registers
from monitor.base.jit import Array, inline, kernel
from monitor.base.timeline import AT_EXECUTE, Span, load_release

STRUCTURES = ("rob", "iq", "ldb", "stb", "rf")
_ROB, _IQ, _LDB, _STB, _RF = range(len(STRUCTURES))
_CYCLES_AT_ONCE = 256


class _Rules(NamedTuple):
    entries: Array
    shares: Array
    width: int
    loads_held_to_commit: bool


def filler_shares(core: CoreSettings) -> Array:
    """Of the filler in the ROB, the part that each of STRUCTURES would hold too."""
    return np.array([1.0, 1.0, core.filler_load_share, core.filler_store_share, core.filler_result_share])


class Filler:
    def __init__(self, core: CoreSettings, register_files: Array) -> None:
        spare_registers = core.int_registers - architectural_registers(register_files)[INT_FILE]
        self._rules = _Rules(
            np.array([core.rob, core.iq, core.ldb, core.stb, spare_registers]),
            filler_shares(core),
            core.width,
            core.loads_held_to_commit,
        )
        self._changes = np.zeros((_CYCLES_AT_ONCE + 1, len(STRUCTURES)), np.int64)

    def add(self, block: Block) -> None:
        """Nothing to note: filler follows from the timeline alone."""

    def entry_cycles(self, span: Span) -> Array:
        """For each of STRUCTURES, the filler's entries summed over the span's cycles."""
        totals = np.zeros(len(STRUCTURES), np.int64)
        _fill(
            self._rules,
            span.timings,
            span.statistics.redirected_rows,
            span.start,
            span.stop,
            self._changes,
            totals,
        )
        return totals


@kernel
def _fill(
    rules: _Rules,
    timings: Array,
    redirected_rows: Array,
    start: int,
    stop: int,
    changes: Array,
    totals: Array,
) -> None:
    for row in redirected_rows:
        branch = timings[row]
        if branch.redirect != AT_EXECUTE:
            continue
        squash = min(branch.complete, stop)
        for first in range(max(branch.dispatch + 1, start), squash, _CYCLES_AT_ONCE):
            cycles = min(_CYCLES_AT_ONCE, squash - first)
            _committed_occupancy(rules, timings, row, first, cycles, changes)
            for offset in range(cycles):
                supplied = rules.width * (first + offset - branch.dispatch)
                in_rob = min(supplied, rules.entries[_ROB] - changes[offset, _ROB])
                for structure in range(len(STRUCTURES)):
                    held = changes[offset, structure]
                    totals[structure] += min(
                        int(in_rob * rules.shares[structure]), rules.entries[structure] - held
                    )
                    changes[offset + 1, structure] += held


@inline
def _committed_occupancy(
    rules: _Rules, timings: Array, row: int, first: int, cycles: int, changes: Array
) -> None:
    """The entries held in cycle `first`, then the change in each later cycle."""
    changes[: cycles + 1] = 0
    while row >= 0 and timings[row].drained > first:
        timing = timings[row]
        _hold(changes, _ROB, 1, timing.commit - first, cycles)
        _hold(changes, _IQ, 1, timing.issue - first, cycles)
        release = load_release(timing, rules.loads_held_to_commit)
        _hold(changes, _LDB, timing.traits & LOAD != 0, release - first, cycles)
        _hold(changes, _STB, timing.traits & STORE != 0, timing.drained - first, cycles)
        _hold(changes, _RF, timing.int_results, timing.commit - first, cycles)
        row -= 1


@inline
def _hold(changes: Array, structure: int, entries: int, until: int, cycles: int) -> None:
    changes[0, structure] += entries
    changes[np.uint64(min(max(until, 0), cycles)), structure] -= entries
