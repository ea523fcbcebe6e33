"""From O3PipeView's ticks to the cycles of retired instructions, and of those squashed after them."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

import numpy as np

from emulator.core.recorded import LONGEST_WAIT_CYCLES
from emulator.workloads.formats.text.pipeview_order import before_each, first_fault
from emulator.workloads.formats.text.pipeview_records import (
    COMPLETE,
    DISPATCH,
    FETCH,
    ISSUE,
    RETIRE,
    SEVERAL_THREADS,
    STORE,
)
from emulator.workloads.formats.text.program import Program, Recorded, Stretch, is_one_of, leads_to
from emulator.workloads.streams.lines import Lines
from monitor.base.instructions import BLOCK_INSTRUCTIONS
from monitor.base.jit import Array
from monitor.base.timeline import AT_DECODE, AT_EXECUTE, NO_REDIRECT, STAGES

# In cycles. One that is squashed has a negative one for a stage that it did not reach.

_FACTS = ("sequence", "shape", "micro_pc", "retires", "after_gap", "is_dispatched", "last_seen")
TIMED = np.dtype([(name, "i8") for name in (*STAGES, *_FACTS)])


class Clock:
    """Turns ticks into cycles since the first fetch, and checks that they are one thread's."""

    def __init__(self, lines: Lines, cycle_ticks: int) -> None:
        self._lines, self._cycle_ticks = lines, cycle_ticks
        self._first_tick: int | None = None
        self._fetch = self._dispatch = self._commit = self._drained = self._unretired = 0

    def timed(self, batches: Iterable[tuple[Array, Array]]) -> Iterator[Array]:
        """From records and their shapes, to TIMED."""
        for batch, shapes in batches:
            timed, faults = self._timed(batch)
            timed["shape"] = shapes
            good, error = first_fault(batch, self._lines, faults)
            yield timed[:good]
            if error:
                raise error

    def _timed(self, batch: Array) -> tuple[Array, dict[str, Array]]:
        ticks = np.ascontiguousarray(batch["ticks"].T)
        if self._first_tick is None:
            self._first_tick = int(ticks[FETCH, 0])
        first, period, is_reached = self._first_tick, self._cycle_ticks, ticks != 0
        cycles = np.where(is_reached, -((first - ticks) // period), -1)
        cycles[FETCH] = (ticks[FETCH] - first) // period
        # A no-op skips stages, which then take no time.
        fetch, decode, _, dispatch, issue, complete = accumulate(cycles[:RETIRE], np.maximum)
        retires, commit, places = is_reached[RETIRE], cycles[RETIRE], np.arange(len(batch))

        def latest(before: int, values: Array) -> Array:
            """So far, among those that retire."""
            return np.maximum.accumulate(np.maximum(np.where(retires, values, before), before))

        commits, fetch_before = latest(self._commit, commit), before_each(self._fetch, fetch)
        unretired = places - latest(-1 - self._unretired, places)
        faults = {
            f"the clock is no longer {period:,} ticks per cycle; a log must keep one frequency": (
                is_reached & (cycles * period + first != ticks)
            )[:STORE].any(axis=0),
            f"it is fetched before an older one, {SEVERAL_THREADS}": fetch < fetch_before,
            f"its ticks jump by over {LONGEST_WAIT_CYCLES:,} cycles": (
                cycles.max(axis=0) > fetch_before + LONGEST_WAIT_CYCLES
            ),
            f"{BLOCK_INSTRUCTIONS + 1:,} instructions in a row never retire": unretired > BLOCK_INSTRUCTIONS,
            "it retires before it is dispatched": retires & (commit < dispatch),
            f"it retires before an older one, {SEVERAL_THREADS}": retires & (commit < commits),
        }
        in_order = latest(self._dispatch, dispatch)
        drained = latest(self._drained, np.maximum(commit, cycles[STORE]))
        self._fetch, self._dispatch, self._commit = fetch[-1], in_order[-1], commits[-1]
        self._drained, self._unretired = drained[-1], unretired[-1]

        timed = np.zeros(len(batch), TIMED)
        timed["fetch"], timed["decode"], timed["commit"], timed["drained"] = fetch, decode, commit, drained
        timed["dispatch"] = np.where(retires, in_order, dispatch)
        timed["issue"] = np.where(retires, _within(issue, in_order, commit), cycles[ISSUE])
        timed["complete"] = np.where(retires, _within(complete, in_order, commit), cycles[COMPLETE])
        timed["sequence"], timed["micro_pc"], timed["retires"] = batch["sequence"], batch["micro_pc"], retires
        timed["is_dispatched"], timed["last_seen"] = cycles[DISPATCH] >= 0, complete
        return timed, faults


def _within(cycles: Array, first: Array, last: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(cycles, first), last))


class Window:
    """Consecutive records. An instruction is finished once the next has retired, or the log has ended.

    Wrong path k holds the records between retired instructions k - 1 and k.
    """

    def __init__(self, records: Array, program: Program, is_last: bool) -> None:
        self.records, self._program = records, program
        self._retires = retires = records["retires"] != 0
        self.retired = retired = np.flatnonzero(retires)
        self.count = len(retired) if is_last else max(len(retired) - 1, 0)  # of those finished
        self._paths, self._all_sites = retires.cumsum(), program.table().take(records["shape"])
        self.sites = sites = self._all_sites.take(retired)
        # gem5 issues a system call only once it is the oldest instruction.
        self._traps = ~retires & is_one_of(self._all_sites, "ecall", "ebreak") & (records["issue"] >= 0)
        after_trap = np.bincount(self._paths[self._traps], minlength=len(retired) + 1)[:-1] > 0

        pcs, later = sites["pc"], retired[1:]
        continues = (records["micro_pc"][later] != 0) & (pcs[1:] == pcs[:-1])
        is_astray = ~continues & ~leads_to(sites[:-1], pcs[1:])
        is_unbroken = np.diff(records["sequence"][retired]) == np.diff(retired)
        self.leaps = 1 + np.flatnonzero(is_astray & is_unbroken & ~after_trap[1:])
        records["after_gap"][retired] |= after_trap
        records["after_gap"][later] |= is_astray
        self.waiting = records[retired[-1] :] if self.count else records

    def stretch(self) -> Stretch:
        """Of those that are finished."""
        own = self.records.take(self.retired[: self.count])
        stretch = self._program.without_addresses(np.ascontiguousarray(own["shape"]))
        if self.count:
            timings = np.column_stack([*(own[stage] for stage in STAGES), self._redirects()])
            stretch.recorded = Recorded(timings, own["after_gap"] != 0, *self._squashed())
        return stretch

    def _redirects(self) -> Array:
        sites, retired = self.sites[: self.count], self.retired[: self.count]
        first = np.minimum(retired + 1, len(self.records) - 1)  # on the wrong path, unless it retires
        goes_on_there = np.append(self.sites["pc"][1:] == self._all_sites["pc"][self.retired[:-1] + 1], False)
        # A trap or a replayed load also squashes, without a wrong prediction.
        is_other = self._retires[first] | self._traps[first] | goes_on_there[: self.count]
        redirects = np.where(is_one_of(sites, "jal"), AT_DECODE, AT_EXECUTE)
        return np.where(is_other | sites["goes_straight_on"], NO_REDIRECT, redirects)

    def _squashed(self) -> tuple[Array, Array, Array]:
        """Those that were dispatched.

        The squash is not logged. It is put in the cycle after the branch and the last of them were seen to
        act, and no later than the next fetch, which by itself may be late through a cache miss.
        """
        records, retired = self.records, self.retired
        places = np.flatnonzero(
            ~self._retires & (records["is_dispatched"] != 0) & (self._paths <= self.count)
        )
        wrong, paths = records.take(places), self._paths[places]
        last_seen = np.append(0, records["complete"][retired])
        np.maximum.at(last_seen, paths, wrong["last_seen"])
        squash = last_seen + 1
        squash[:-1] = np.minimum(squash[:-1], records["fetch"][retired])
        dispatch = wrong["dispatch"]
        end = np.maximum(squash[paths], dispatch)
        issue, complete = (
            np.where(wrong[stage] < 0, end, _within(wrong[stage], dispatch, end))
            for stage in ("issue", "complete")
        )
        stages = wrong["fetch"], wrong["decode"], dispatch, issue, np.maximum(issue, complete), end, end
        starts = np.maximum(paths - 1, 0).searchsorted(np.arange(self.count + 1))
        return starts, wrong["shape"].copy(), np.column_stack([*stages, np.full(len(end), NO_REDIRECT)])
