"""ACE accounting for the four queues, in whole bit-cycles."""

import numpy as np

from monitor.avf.exposure import Exposure, Residency
from monitor.avf.fields import EVENTS, QUEUES, Event, FieldTables, uses
from monitor.avf.liveness import DEAD, MASKING_LEVELS
from monitor.base.instructions import INSTRUCTION_CLASSES
from monitor.base.jit import Array, kernel
from monitor.base.timeline import ResultCycles, Span, stay_within


class QueueAce:
    """Instructions of one class and masking fill the same fields, so their times are summed first."""

    def __init__(self, fields: FieldTables, loads_held_to_commit: bool) -> None:
        self._cycles_from_dispatch = np.zeros((MASKING_LEVELS, INSTRUCTION_CLASSES, len(EVENTS)), np.int64)
        releases = {queue: release for queue, (_, release) in QUEUES.items()}
        if not loads_held_to_commit:
            releases["ldb"] = "complete"
        self._queues = {queue: _QueueTable(fields, queue, release) for queue, release in releases.items()}

    def add(self, span: Span, masking: Array) -> ResultCycles:
        """`masking` has one level per row of the span. Returns what the register files need."""
        totals, masked_rows = self._cycles_from_dispatch, np.flatnonzero(masking[: len(span.timings)] != 0)
        by_class = span.statistics.cycles_from_dispatch
        _add_by_level(by_class, span.timings, masked_rows, masking, span.start, span.stop, totals)
        return span.statistics.result_cycles

    def close_window(self) -> dict[str, Exposure]:
        seen = np.nonzero(self._cycles_from_dispatch[:, :, -1])
        cycles = self._cycles_from_dispatch[seen]
        self._cycles_from_dispatch[seen] = 0
        return {queue: table.exposure(seen[0], seen[1], cycles) for queue, table in self._queues.items()}

    def ace_changes(self) -> Array:
        """By masking level, instruction class, event and queue: how many bits become ACE, or cease to be."""
        changes = np.zeros((MASKING_LEVELS * INSTRUCTION_CLASSES, len(EVENTS), len(self._queues)), np.int32)
        levels, traits = np.divmod(np.arange(len(changes)), INSTRUCTION_CLASSES)
        for queue, table in enumerate(self._queues.values()):
            for bits, start, stop in zip(
                table.ace_bits(levels, traits).T, table.starts, table.stops, strict=True
            ):
                changes[:, start, queue] += bits
                changes[:, stop, queue] -= bits
        return changes.reshape(MASKING_LEVELS, INSTRUCTION_CLASSES, *changes.shape[1:])


class _QueueTable:
    """Arrays are indexed by instruction class and field."""

    def __init__(self, fields: FieldTables, queue: str, release: Event) -> None:
        table = fields.of(queue)
        self._names = list(table)
        self._occupies = uses(QUEUES[queue][0])
        self._release = EVENTS.index(release)
        self.starts = [min(EVENTS.index(field.start), self._release) for field in table.values()]
        self.stops = [min(EVENTS.index(field.stop), self._release) for field in table.values()]
        self._bits = np.column_stack([field.bits_used() * self._occupies for field in table.values()])
        self._maskable = np.column_stack([field.masked_when_dead() for field in table.values()])
        self._holds_stored_bytes = np.array([field.used_by == "bytes_stored" for field in table.values()])

    def ace_bits(self, levels: Array, traits: Array) -> Array:
        bits, levels = self._bits[traits], levels[:, None]
        dead_byte_bits = np.minimum(bits, 8 * np.maximum(levels - DEAD, 0) * self._holds_stored_bytes)
        ace: Array = bits - np.where(levels == DEAD, bits, dead_byte_bits) * self._maskable[traits]
        return ace

    def exposure(self, levels: Array, traits: Array, cycles: Array) -> Exposure:
        durations = cycles[:, self.stops] - cycles[:, self.starts]
        exposed, ace = (
            (durations * bits).sum(axis=0) for bits in (self._bits[traits], self.ace_bits(levels, traits))
        )
        stretches = (cycles[:, 1:] - cycles[:, :-1]) * self._occupies[traits, None]
        stretches[:, self._release :] = 0
        return Exposure(
            int(stretches.sum()),
            dict(zip(self._names, exposed.tolist(), strict=True)),
            dict(zip(self._names, ace.tolist(), strict=True)),
            residency=Residency(levels, traits, stretches),
        )


@kernel
def _add_by_level(
    by_class: Array, timings: Array, rows: Array, masking: Array, start: int, stop: int, totals: Array
) -> None:
    """All is added as wholly live, and then these rows are moved to their levels."""
    for traits in range(len(by_class)):
        if by_class[traits, -1]:
            for event in range(1, len(EVENTS)):
                totals[0, traits, event] += by_class[traits, event - 1]
    for row in rows:
        timing = timings[row]
        for event, cycles in enumerate(stay_within(timing, start, stop)[1], 1):
            totals[0, timing.traits, event] -= cycles
            totals[masking[row], timing.traits, event] += cycles
