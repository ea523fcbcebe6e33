"""The records of gem5's O3PipeView, one per fetched instruction, put back in the order of fetch."""

import heapq
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from emulator.riscv.assembly import LONGEST_CHARACTERS
from emulator.workloads.formats.text.grammar import GEM5_FETCH
from emulator.workloads.streams.lines import Lines
from monitor.base.jit import Array

# gem5 prints a record when it frees the instruction, which may be long after younger ones.
REORDER_RECORDS = 1 << 16

STAGES = ("fetch", "decode", "rename", "dispatch", "issue", "complete", "retire")
FETCH, DECODE, RENAME, DISPATCH, ISSUE, COMPLETE, RETIRE, STORE = range(len(STAGES) + 1)
STAGE_LINE = re.compile(r"O3PipeView:(\w+):(\d{1,18})(?::store:(\d{1,18}))?$")
_PLAIN_STARTS = (None, *(f"O3PipeView:{stage}" for stage in STAGES[1:-1]), None)
SEVERAL_THREADS = "as when several CPUs or threads share a log; record one at a time"
USED_TWICE = f"sequence number {{}} is used twice, {SEVERAL_THREADS}"
TOO_LATE = f"this record is more than {{:,}} out of order, {SEVERAL_THREADS}"

# As Fetched. `code` numbers the distinct pcs and texts, and `read_by` is the line that the reader was at.
RECORD = np.dtype(
    [
        *((name, "i8") for name in ("sequence", "line", "code", "micro_pc", "read_by")),
        ("ticks", "i8", STORE + 1),
    ]
)


def joined(batches: list[Array]) -> Array:
    """As words, which NumPy copies far faster than fields."""
    return np.concatenate([batch.view(np.int64) for batch in batches]).view(batches[0].dtype)


class Ticks(NamedTuple):
    """0 for a stage that was not reached."""

    fetch: int
    decode: int = 0
    rename: int = 0
    dispatch: int = 0
    issue: int = 0
    complete: int = 0
    retire: int = 0
    store: int = 0


class Fetched(NamedTuple):
    sequence: int
    line: int
    pc: int
    micro_pc: int
    text: str
    ticks: Ticks


def code_of(fetch: re.Match[str]) -> tuple[int, str]:
    return int(fetch["pc"], 16), fetch["text"].strip()[:LONGEST_CHARACTERS]


class RecordReader:
    """The general path, line by line."""

    def __init__(self, lines: Lines) -> None:
        self._lines, self._first_line = lines, 0
        self._fetch: re.Match[str] | None = None
        self._ticks: list[int] = []

    def read(self, texts: Iterable[str]) -> Iterator[Fetched]:
        lines, ticks = self._lines, self._ticks
        for line in texts:
            start, _, tick = line.rpartition(":")
            if start == _PLAIN_STARTS[len(ticks)] and tick.isdecimal() and len(tick) <= 18:
                ticks.append(int(tick))  # as most lines are, so they are spared the patterns
                continue
            if "O3PipeView:" not in line:
                continue
            if found := GEM5_FETCH.search(line):
                if len(ticks) == 1:  # squashed at once, and printed without its empty stages
                    yield self._record()
                elif ticks:
                    lines.reject(f"the record before this one has no {STAGES[len(ticks)]} line")
                lines.accept()
                self._fetch, self._first_line, ticks[:] = found, lines.number, [int(found["tick"])]
            elif self._fetch:  # a log may begin within a record
                stage = STAGE_LINE.search(line)
                if not stage or stage[1] != STAGES[len(ticks)] or stage[1] == "fetch":
                    lines.reject(f"expected an O3PipeView {STAGES[len(ticks)]} line")
                    continue
                ticks.append(int(stage[2]))
                if len(ticks) == len(STAGES):
                    ticks.append(int(stage[3] or 0))
                    if lines.is_unterminated and (stage[3] is None or 0 < ticks[STORE] < ticks[RETIRE]):
                        return
                    yield self._record()
                    ticks.clear()

    def finish(self) -> None:
        if self._ticks:
            self._lines.reject("the record is not whole", self._first_line)

    def _record(self) -> Fetched:
        fetch = self._fetch
        assert fetch
        pc, text = code_of(fetch)
        sequence, micro_pc = int(fetch["sequence"]), int(fetch["micro_pc"])
        return Fetched(sequence, self._first_line, pc, micro_pc, text, Ticks(*self._ticks))


def records(lines: Lines) -> Iterator[Fetched]:
    """As they stand in the log."""
    reader = RecordReader(lines)
    yield from reader.read(lines)
    reader.finish()


def in_order(unordered: Iterable[Fetched], lines: Lines) -> Iterator[Fetched]:
    last = -1
    for record in _nearly_sorted(unordered):
        if record.sequence == last:
            raise lines.error(USED_TWICE.format(last), record.line)
        if record.sequence > last:
            last = record.sequence
            yield record
        elif record.ticks.retire:
            raise lines.error(TOO_LATE.format(REORDER_RECORDS), record.line)


def _nearly_sorted(unordered: Iterable[Fetched]) -> Iterator[Fetched]:
    waiting: list[Fetched] = []
    for record in unordered:
        if len(waiting) < REORDER_RECORDS:
            heapq.heappush(waiting, record)
        else:
            yield heapq.heappushpop(waiting, record)
    yield from sorted(waiting)
