"""AVF by function: the queues' ACE bits in the cycles in which each function is running.

A function runs from the commit of its first instruction to the commit of another function's.
"""

import numpy as np

from monitor.avf.ace import QueueAce
from monitor.avf.fields import QUEUES
from monitor.base.jit import Array, kernel
from monitor.base.timeline import Span

_CYCLES_AT_ONCE = 1 << 14
_QUEUES = len(QUEUES)
_INSTRUCTIONS, CYCLES = _QUEUES, _QUEUES + 1  # columns of the totals, after the queues' ACE bit-cycles


class FunctionAce:
    def __init__(self, queues: QueueAce) -> None:
        self.totals = np.zeros((0, _QUEUES + 2), np.int64)  # one row per function
        self._ace_changes = queues.ace_changes()
        self._changes = np.zeros((_CYCLES_AT_ONCE + 1, _QUEUES), np.int64)
        self._running = -1

    def add(self, span: Span, masking: Array, functions: Array, function_count: int) -> None:
        """`masking` and `functions` have one entry per row of the span."""
        if function_count > len(self.totals):
            self.totals = np.pad(self.totals, ((0, function_count - len(self.totals)), (0, 0)))
        if self._running < 0:
            self._running = int(functions[0])
        for start in range(span.start, span.stop, _CYCLES_AT_ONCE):
            part = Span.cut(span.timings, 0, start, min(start + _CYCLES_AT_ONCE, span.stop), False)
            first = part.first_instruction
            _note_changes(part.timings, masking[first:], self._ace_changes, start, part.stop, self._changes)
            self._running = _share_out(
                part.timings, functions[first:], self._running, start, part.stop, self._changes, self.totals
            )


@kernel
def _note_changes(
    timings: Array, masking: Array, ace_changes: Array, start: int, stop: int, changes: Array
) -> None:
    for row in range(len(timings)):
        timing = timings[row]
        steps = ace_changes[masking[row], timing.traits]
        cycles = (timing.dispatch, timing.issue, timing.complete, timing.commit, timing.drained)
        for event, cycle in enumerate(cycles):
            offset = np.uint64(min(max(cycle, start), stop) - start)
            for queue in range(_QUEUES):
                changes[offset, queue] += steps[event, queue]


@kernel
def _share_out(
    timings: Array, functions: Array, running: int, start: int, stop: int, changes: Array, totals: Array
) -> int:
    row = 0
    for offset in range(stop - start):
        while row < len(timings) and timings[row].commit <= start + offset:
            if timings[row].commit >= start:
                running = functions[row]
                totals[running, _INSTRUCTIONS] += 1
            row += 1
        totals[running, CYCLES] += 1
        for queue in range(_QUEUES):
            totals[running, queue] += changes[offset, queue]
            changes[offset + 1, queue] += changes[offset, queue]
            changes[offset, queue] = 0
    changes[stop - start] = 0
    return running
