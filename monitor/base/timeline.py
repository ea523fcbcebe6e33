"""When each instruction passed each stage: all that the core tells the models."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.base.instructions import INSTRUCTION_CLASSES
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel

# Where a wrong prediction is found out.
NO_REDIRECT, AT_DECODE, AT_EXECUTE = range(3)

# Every interval is half-open: an entry dispatched at 3 and issued at 5 is held in cycles 3 and 4.
TIMING = np.dtype(
    [
        ("fetch", "i8"),
        ("decode", "i8"),
        ("dispatch", "i8"),
        ("issue", "i8"),
        ("complete", "i8"),
        ("commit", "i8"),
        # When this instruction and all older ones have left the core. For a store it is the cache write.
        ("drained", "i8"),
        ("traits", "u2"),
        ("int_results", "u1"),
        ("fp_results", "u1"),
        ("redirect", "u1"),
    ],
    align=True,
)
STAGES = ("fetch", "decode", "dispatch", "issue", "complete", "commit", "drained")
_STAGES_FROM_DISPATCH = len(STAGES) - STAGES.index("dispatch")

# Register-cycles of results in flight: allocated, then written; each for the integer and the FP file.
ResultCycles = tuple[tuple[int, int], tuple[int, int]]


class IntervalStatistics(NamedTuple):
    """Totals of what happens within a span's cycles."""

    issued: Array  # by instruction class
    cycles_from_dispatch: Array  # by instruction class and stage, from issue on
    result_cycles: ResultCycles
    redirected_rows: Array


@dataclass(frozen=True)
class Span:
    """Cycles [start, stop) of one window, with every instruction that is in the back end during them."""

    start: int
    stop: int
    timings: Array
    first_instruction: int  # the number of timings[0] in the replay
    ends_window: bool

    @classmethod
    def cut(cls, timings: Array, first_instruction: int, start: int, stop: int, ends_window: bool) -> "Span":
        """From a longer timeline. Instructions that leave at `start` stay, as that event is in the span."""
        first = bisect_left(timings["drained"], start)
        last = bisect_right(timings["dispatch"], stop - 1)
        return cls(start, stop, timings[first:last], first_instruction + first, ends_window)

    def committing(self) -> slice:
        """The rows that commit in the span."""
        commits = self.timings["commit"]
        return slice(bisect_left(commits, self.start), bisect_left(commits, self.stop))

    @cached_property
    def statistics(self) -> IntervalStatistics:
        """Taken once for all listeners, because a pass over the rows costs its memory traffic."""
        totals = np.zeros((INSTRUCTION_CLASSES, _STAGES_FROM_DISPATCH), np.int64)
        rows = np.empty(len(self.timings), np.int64)
        redirected, result_cycles = _sum_interval(self.timings, self.start, self.stop, totals, rows)
        return IntervalStatistics(totals[:, 0], totals[:, 1:], result_cycles, rows[:redirected])

    @property
    def census(self) -> IntervalStatistics:
        """The released name of `statistics`."""
        return self.statistics


@kernel
def _sum_interval(
    timings: Array, start: int, stop: int, totals: Array, redirected_rows: Array
) -> tuple[int, ResultCycles]:
    redirected = int_allocated = fp_allocated = int_written = fp_written = 0
    for row in range(len(timings)):
        timing = timings[row]
        issued, cycles = stay_within(timing, start, stop)
        traits, to_complete, to_commit = timing.traits, cycles[1], cycles[2]
        totals[traits, 0] += issued
        for stage in range(len(cycles)):
            totals[traits, 1 + stage] += cycles[stage]
        int_allocated += to_commit * timing.int_results
        int_written += (to_commit - to_complete) * timing.int_results
        if rarely(timing.fp_results):
            fp_allocated += to_commit * timing.fp_results
            fp_written += (to_commit - to_complete) * timing.fp_results
        if rarely(timing.redirect != NO_REDIRECT):
            redirected_rows[redirected] = row
            redirected += 1
    return redirected, ((int_allocated, fp_allocated), (int_written, fp_written))


@inline
def stay_within(timing: Record, start: int, stop: int) -> tuple[bool, tuple[int, int, int, int]]:
    """Within [start, stop): whether it issues, and the cycles from its dispatch to each later stage."""
    dispatch, issue, complete = timing.dispatch, timing.issue, timing.complete
    commit, drained, issued = timing.commit, timing.drained, True
    if rarely(dispatch < start) or rarely(drained >= stop):
        dispatch, issued = max(dispatch, start), start <= issue < stop
        issue, complete = _clip(issue, start, stop), _clip(complete, start, stop)
        commit, drained = _clip(commit, start, stop), _clip(drained, start, stop)
    return issued, (issue - dispatch, complete - dispatch, commit - dispatch, drained - dispatch)


@inline
def _clip(cycle: int, start: int, stop: int) -> int:
    return min(max(cycle, start), stop)


@inline
def load_release(timing: Record, held_to_commit: bool) -> int:
    """The cycle in which a load gives up its load-buffer entry."""
    cycle: int = timing.commit if held_to_commit else timing.complete
    return cycle
