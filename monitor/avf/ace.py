"""ACE accounting for the four queues, in whole bit-cycles."""

from dataclasses import dataclass

import numpy as np

from monitor.avf.fields import EVENTS, QUEUES, Event, FieldTables, uses
from monitor.instructions import TRAIT_VALUES
from monitor.jit import Array, kernel
from monitor.timeline import Span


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

    def add(self, span: Span, dead: Array) -> None:
        """`dead` has one flag per row of the span."""
        _add_cycles(span.timings, dead, span.start, span.stop, self._cycles_from_dispatch)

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
def _add_cycles(timings: Array, dead: Array, start: int, stop: int, totals: Array) -> None:
    for row in range(len(timings)):
        timing = timings[row]
        dispatch = max(timing.dispatch, start)
        cycles_to = totals[dead[row], timing.traits]
        for event, cycle in enumerate((timing.issue, timing.complete, timing.commit, timing.drained), 1):
            cycles_to[event] += min(max(cycle, start), stop) - dispatch
