"""ACE accounting for the four queues, in whole bit-cycles."""

from dataclasses import dataclass

import numpy as np

from monitor.avf.fields import EVENTS, QUEUES, Event, FieldTables, uses
from monitor.instructions import TRAIT_VALUES
from monitor.jit import Array, inline, kernel
from monitor.timeline import Span

# Register-cycles of results in flight: allocated, then written; each for the integer and the FP file.
ResultCycles = tuple[tuple[int, int], tuple[int, int]]


@dataclass(frozen=True)
class Exposure:
    """One structure over one window."""

    committed_entry_cycles: int
    exposed_bit_cycles: dict[str, int]  # by field
    ace_bit_cycles: dict[str, int]


class QueueAce:
    """Instructions with equal traits and deadness fill the same fields, so their times are summed first."""

    def __init__(self, fields: FieldTables, loads_held_to_commit: bool) -> None:
        self._cycles_from_dispatch = np.zeros((2, TRAIT_VALUES, len(EVENTS)), np.int64)  # live, then dead
        self._queues = {
            queue: _QueueTable(
                fields, queue, "complete" if queue == "ldb" and not loads_held_to_commit else release
            )
            for queue, (_, release) in QUEUES.items()
        }

    def add(self, span: Span, dead: Array) -> ResultCycles:
        """`dead` has one flag per row of the span. The same pass sums what the register files need."""
        return _add_cycles(span.timings, dead, span.start, span.stop, self._cycles_from_dispatch)

    def close_window(self) -> dict[str, Exposure]:
        seen = np.flatnonzero(self._cycles_from_dispatch[0, :, -1] | self._cycles_from_dispatch[1, :, -1])
        live, dead = self._cycles_from_dispatch[:, seen]
        self._cycles_from_dispatch[:, seen] = 0
        return {queue: table.exposure(seen, live, dead) for queue, table in self._queues.items()}


class _QueueTable:
    def __init__(self, fields: FieldTables, queue: str, release: Event) -> None:
        table = fields.of(queue)
        self._names = list(table)
        self._occupies = uses(QUEUES[queue][0])
        self._release = EVENTS.index(release)
        self._starts = [min(EVENTS.index(field.start), self._release) for field in table.values()]
        self._stops = [min(EVENTS.index(field.stop), self._release) for field in table.values()]
        self._bits = np.column_stack([field.bits_used() * self._occupies for field in table.values()])
        self._bits_if_dead = self._bits * ~np.column_stack(
            [field.masked_when_dead() for field in table.values()]
        )

    def exposure(self, traits: Array, live: Array, dead: Array) -> Exposure:
        def bit_cycles(cycles: Array, bits: Array) -> Array:
            total: Array = ((cycles[:, self._stops] - cycles[:, self._starts]) * bits[traits]).sum(axis=0)
            return total

        exposed = bit_cycles(live + dead, self._bits)
        ace = bit_cycles(live, self._bits) + bit_cycles(dead, self._bits_if_dead)
        return Exposure(
            int((live + dead)[self._occupies[traits], self._release].sum()),
            dict(zip(self._names, exposed.tolist(), strict=True)),
            dict(zip(self._names, ace.tolist(), strict=True)),
        )


@kernel
def _add_cycles(timings: Array, dead: Array, start: int, stop: int, totals: Array) -> ResultCycles:
    int_allocated = fp_allocated = int_written = fp_written = 0
    for row in range(len(timings)):
        timing = timings[row]
        dispatch, issue, complete = timing.dispatch, timing.issue, timing.complete
        commit, drained = timing.commit, timing.drained
        if (dispatch < start) | (drained > stop):
            dispatch, issue, complete = (
                max(dispatch, start),
                _clip(issue, start, stop),
                _clip(complete, start, stop),
            )
            commit, drained = _clip(commit, start, stop), _clip(drained, start, stop)
        cycles_to = totals[dead[row], timing.traits]
        for event, cycle in enumerate((issue, complete, commit, drained), 1):
            cycles_to[event] += cycle - dispatch
        int_allocated += (commit - dispatch) * timing.int_results
        fp_allocated += (commit - dispatch) * timing.fp_results
        int_written += (commit - complete) * timing.int_results
        fp_written += (commit - complete) * timing.fp_results
    return (int_allocated, fp_allocated), (int_written, fp_written)


@inline
def _clip(cycle: int, start: int, stop: int) -> int:
    return min(max(cycle, start), stop)
