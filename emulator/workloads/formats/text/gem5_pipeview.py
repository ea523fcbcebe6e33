"""gem5's O3PipeView, whose ticks become the timeline."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, starmap

import numpy as np

from emulator.core.recorded import LONGEST_WAIT_CYCLES
from emulator.workloads.formats.declaration import LogFormat
from emulator.workloads.formats.text.gem5 import Gem5Trace, Sites
from emulator.workloads.formats.text.grammar import GEM5_FETCH, GEM5_FETCH_SITE
from emulator.workloads.formats.text.pipeview_records import (
    SEVERAL_THREADS,
    Fetched,
    Ticks,
    in_order,
    records,
)
from emulator.workloads.formats.text.program import Program, Row, Site, Step, Turns
from emulator.workloads.streams.lines import Lines
from monitor.base.instructions import BLOCK_INSTRUCTIONS, Block, RecordedTiming
from monitor.base.jit import Array
from monitor.base.timeline import AT_DECODE, AT_EXECUTE, NO_REDIRECT, TIMING

_ROW_FIELDS = ("fetch", "decode", "dispatch", "issue", "complete", "commit", "drained", "redirect")

_RECORDED = (
    "Timing is gem5's, at {:,} ticks per cycle as inferred from the log. The log does not give the sizes of "
    "queues and register files: unless core.* matches gem5's, every fraction is of the wrong size."
)
_ESTIMATED = (
    "O3PipeView does not say when an instruction is squashed, so wrong-path occupancy is an estimate. A load "
    "completes there when it is sent to the cache, so its register is exposed too long and its load-buffer "
    "address too briefly."
)
# A log that is cut lacks those that were still in flight, which are fewer.
_MOST_MISSING_RECORDS = 512
_MISSING = (
    "Hundreds of records or more are missing, first before sequence number {:,}. The core counts as idle for "
    "that time, so IPC, occupancy and AVF are too low."
)
_UNSEEN = (
    "System calls and trapping instructions do not retire in gem5; each is taken to read every register."
)


class PipeViewTrace(Gem5Trace):
    format, is_timed = "gem5-o3pipeview", True
    _site_pattern = GEM5_FETCH_SITE

    def _examine(self, head: Lines) -> None:
        fetched = list(records(head))
        self._examine_disassembly(head, [(record.line, record.text) for record in fetched])
        # A store is written by the cache's clock, which may be another.
        ticks = [tick for record in fetched for tick in record.ticks[:-1] if tick]
        self._cycle_ticks = math.gcd(*(tick - ticks[0] for tick in ticks)) or 1
        self.warnings += [_RECORDED.format(self._cycle_ticks), _ESTIMATED]
        if self.deadness != "none":
            self.warnings.append(_UNSEEN)

    def _steps(self, lines: Lines, program: Program) -> Iterator[Step]:
        sites, clock = Sites(program), _Clock(lines, self._cycle_ticks)
        elder: Step | None = None  # it waits for those that are squashed after it
        wrong_path: list[tuple[Site, Ticks]] = []
        turns, sequence, is_unbroken = Turns(program), None, True
        for record in in_order(records(lines), lines):
            if sequence is not None and record.sequence - sequence > _MOST_MISSING_RECORDS:
                program.warn(_MISSING, record.sequence)
            is_unbroken &= sequence == record.sequence - 1
            sequence = record.sequence
            site, cycles = sites.at(record.pc, record.text), clock.cycles(record)
            if not record.ticks.retire:
                wrong_path.append((site, cycles))
                if len(wrong_path) > BLOCK_INSTRUCTIONS:
                    raise lines.error(f"{len(wrong_path):,} instructions in a row never retire", record.line)
                continue
            row = clock.retire(record, cycles)
            step = Step(site, site.addresses(None), any(starmap(_traps, wrong_path)), row)
            if elder:
                if record.micro_pc and site.pc == elder.site.pc:
                    step = step._replace(continues=True)
                elif is_unbroken and not step.after_gap and not elder.site.leads_to(site.pc):
                    turns.leap(elder.site.successors, site.pc)
                yield _with_wrong_path(elder, wrong_path, step)
            else:
                step = step._replace(squashed=_squashed(wrong_path, 0, cycles.fetch))
            elder, wrong_path, is_unbroken = step, [], True
        if elder:
            yield _with_wrong_path(elder, wrong_path, None)

    def _block(self, program: Program, steps: Sequence[Step], next_pc: int | None) -> Block:
        block = super()._block(program, steps, next_pc)
        squashed = np.zeros(0, TIMING)
        if pairs := [pair for step in steps for pair in step.squashed]:
            wrong_path = program.block([Step(site, site.addresses(None)) for site, _ in pairs], None)
            squashed = _timings([row for _, row in pairs], wrong_path)
        return replace(
            block, recorded=RecordedTiming(_timings([step.timing for step in steps], block), squashed)
        )


class _Clock:
    """Turns ticks into cycles since the first fetch, and checks that they are one thread's."""

    def __init__(self, lines: Lines, cycle_ticks: int) -> None:
        self._lines, self._cycle_ticks = lines, cycle_ticks
        self._first_tick: int | None = None
        self._fetch = self._dispatch = self._commit = self._drained = 0

    def cycles(self, record: Fetched) -> Ticks:
        """A stage that was not reached gets -1."""
        if self._first_tick is None:
            self._first_tick = record.ticks.fetch
        first, period = self._first_tick, self._cycle_ticks
        fetch, *later = record.ticks
        cycles = Ticks(
            (fetch - first) // period, *[-((first - tick) // period) if tick else -1 for tick in later]
        )
        if [tick for tick in record.ticks[:-1] if tick and (tick - first) % period]:
            cause = f"the clock is no longer {period:,} ticks per cycle; a log must keep one frequency"
            raise self._lines.error(cause, record.line)
        if cycles.fetch < self._fetch:
            raise self._lines.error(f"it is fetched before an older one, {SEVERAL_THREADS}", record.line)
        if max(cycles) > self._fetch + LONGEST_WAIT_CYCLES:
            raise self._lines.error(f"its ticks jump by over {LONGEST_WAIT_CYCLES:,} cycles", record.line)
        self._fetch = cycles.fetch
        return cycles

    def retire(self, record: Fetched, cycles: Ticks) -> Row:
        # A no-op skips stages, which then take no time.
        fetch, decode, _, dispatch, issue, complete = accumulate(cycles[:6], max)
        commit = cycles.retire
        if commit < dispatch:
            raise self._lines.error("it retires before it is dispatched", record.line)
        if commit < self._commit:
            raise self._lines.error(f"it retires before an older one, {SEVERAL_THREADS}", record.line)
        dispatch = self._dispatch = max(dispatch, self._dispatch)
        self._commit, self._drained = commit, max(self._drained, commit, cycles.store)
        issue, complete = min(max(issue, dispatch), commit), min(max(complete, dispatch), commit)
        return fetch, decode, dispatch, issue, complete, commit, self._drained, NO_REDIRECT


def _traps(site: Site, cycles: Ticks) -> bool:
    """gem5 issues a system call only once it is the oldest instruction."""
    return site.decoded.opcode.name in ("ecall", "ebreak") and cycles.issue >= 0


def _with_wrong_path(elder: Step, wrong_path: list[tuple[Site, Ticks]], following: Step | None) -> Step:
    if not wrong_path:
        return elder
    site, (first_site, first_cycles) = elder.site, wrong_path[0]
    # A trap or a replayed load also squashes, without a wrong prediction.
    mispredicted = (
        not site.goes_straight_on
        and not _traps(first_site, first_cycles)
        and (following is None or following.site.pc != first_site.pc)
    )
    redirect = AT_DECODE if site.decoded.opcode.name == "jal" else AT_EXECUTE
    complete = elder.timing[_ROW_FIELDS.index("complete")]
    squashed = _squashed(wrong_path, complete, following.timing[0] if following else None)
    return elder._replace(
        timing=(*elder.timing[:-1], redirect if mispredicted else NO_REDIRECT),
        squashed=[*elder.squashed, *squashed],
    )


def _squashed(
    wrong_path: list[tuple[Site, Ticks]], resolved: int, refetch: int | None
) -> list[tuple[Site, Row]]:
    """Those that were dispatched.

    The squash is not logged. It is put in the cycle after the branch and the last of them were seen to act,
    and no later than the next fetch, which by itself may be late through a cache miss.
    """
    dispatched = [(site, cycles) for site, cycles in wrong_path if cycles.dispatch >= 0]
    squash = 1 + max([resolved, *(max(cycles[:6]) for _, cycles in dispatched)])
    if refetch is not None:
        squash = min(squash, refetch)
    rows: list[tuple[Site, Row]] = []
    for site, cycles in dispatched:
        fetch, decode, _, dispatch = accumulate(cycles[:4], max)
        end = max(squash, dispatch)
        issue, complete = accumulate(
            (end if cycle < 0 else min(max(cycle, dispatch), end) for cycle in cycles[4:6]), max
        )
        rows.append((site, (fetch, decode, dispatch, issue, complete, end, end, NO_REDIRECT)))
    return rows


def _timings(rows: list[Row], block: Block) -> Array:
    timings = np.zeros(len(rows), TIMING)
    for field, column in zip(_ROW_FIELDS, np.array(rows).T, strict=True):
        timings[field] = column
    for field in ("traits", "int_results", "fp_results"):
        timings[field] = block.instructions[field]
    return timings


FORMATS = (LogFormat("gem5 logs", PipeViewTrace, GEM5_FETCH, ("O3PipeView",)),)
