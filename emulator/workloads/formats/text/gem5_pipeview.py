"""gem5's O3PipeView, whose ticks become the timeline."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from emulator.workloads.formats.declaration import LogFormat
from emulator.workloads.formats.text.gem5 import Gem5Trace, Sites
from emulator.workloads.formats.text.grammar import GEM5_FETCH, GEM5_FETCH_SITE, GEM5_PIPEVIEW_SYNTAX
from emulator.workloads.formats.text.pipeview_batches import Codes, batches
from emulator.workloads.formats.text.pipeview_order import batches_in_order
from emulator.workloads.formats.text.pipeview_records import joined, records
from emulator.workloads.formats.text.pipeview_timing import TIMED, Clock, Window
from emulator.workloads.formats.text.program import (
    UNNAMED_HARTS,
    LimitError,
    Program,
    Steps,
    Turns,
    is_one_of,
)
from emulator.workloads.streams.lines import Lines
from monitor.base.jit import Array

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
    _site_pattern, _syntax = GEM5_FETCH_SITE, GEM5_PIPEVIEW_SYNTAX

    def _examine(self, head: Lines) -> None:
        fetched = list(records(head))
        self._examine_disassembly(head, [(record.line, record.text) for record in fetched])
        # A store is written by the cache's clock, which may be another.
        ticks = [tick for record in fetched for tick in record.ticks[:-1] if tick]
        self._cycle_ticks = math.gcd(*(tick - ticks[0] for tick in ticks)) or 1
        self.warnings += [_RECORDED.format(self._cycle_ticks), _ESTIMATED]
        if self.deadness != "none":
            self.warnings.append(_UNSEEN)

    def _steps(self, lines: Lines, program: Program) -> Iterator[Steps]:
        codes, turns = Codes(), Turns()
        ordered = _with_shapes(batches_in_order(batches(lines, codes), lines), codes, program, lines)
        waiting = np.zeros(0, TIMED)  # the last to retire waits for those that are squashed after it
        for batch in Clock(lines, self._cycle_ticks).timed(ordered):
            window = Window(joined([waiting, batch]), program, is_last=False)
            yield from self._with_warnings(window, program, turns)
            waiting = window.waiting
        yield from self._with_warnings(Window(waiting, program, is_last=True), program, turns)

    def _with_warnings(self, window: Window, program: Program, turns: Turns) -> Iterator[Steps]:
        """Each warning comes between the instructions at which its cause shows."""
        stretch, first = window.stretch(), 0
        for record, _, warning, case in sorted(self._warnings_in(window, program, turns)):
            if not program.has_warned(warning):
                if (stop := int(window.retired.searchsorted(record)) - 1) > first:
                    yield stretch.part(first, stop)
                    first = stop
                program.warn(warning, case)
        if first < len(stretch):
            yield stretch.part(first, len(stretch))

    def _warnings_in(
        self, window: Window, program: Program, turns: Turns
    ) -> Iterator[tuple[int, int, str, int]]:
        """The record that shows it, its turn among that record's, the warning, and the case."""
        sequences, shapes = window.records["sequence"], window.records["shape"][window.retired]
        for record in 1 + np.flatnonzero(np.diff(sequences) > _MOST_MISSING_RECORDS)[:1]:
            yield record, 0, _MISSING, int(sequences[record])
        for step in window.leaps.tolist():
            elder, site = program.sites[shapes[step - 1]], program.sites[shapes[step]]
            if turns.leap(elder.successors, site.pc):
                yield window.retired[step], 1, UNNAMED_HARTS, site.pc
        sites, shown_by = window.sites[: window.count], np.append(window.retired[1:], len(sequences))
        is_unknown = is_one_of(sites, "unknown")
        for where in (is_unknown, ~is_unknown & ~sites["is_reliable"]):
            for step in np.flatnonzero(where)[:1]:
                if warning := self._warning_of(site := program.sites[shapes[step]]):
                    yield shown_by[step], 2, warning, site.pc


def _with_shapes(
    ordered: Iterable[Array], codes: Codes, program: Program, lines: Lines
) -> Iterator[tuple[Array, Array]]:
    sites, shapes = Sites(program), np.zeros(0, np.int64)
    for batch in ordered:
        if len(shapes) < len(codes.listed):
            shapes = np.append(shapes, np.full(len(codes.listed), -1))
        numbers = batch["code"]
        new = np.flatnonzero(shapes[numbers] < 0)
        for record in np.sort(new[np.unique(numbers[new], return_index=True)[1]]) if len(new) else ():
            try:
                shapes[numbers[record]] = sites.at(*codes.listed[numbers[record]]).shape
            except LimitError as error:
                if record:
                    yield batch[:record], shapes[numbers[:record]]
                raise lines.error(str(error), int(batch["read_by"][record])) from None
        yield batch, shapes[numbers]


FORMATS = (LogFormat("gem5 logs", PipeViewTrace, GEM5_FETCH, ("O3PipeView",)),)
