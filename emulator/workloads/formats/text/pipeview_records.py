"""The records of gem5's O3PipeView, one per fetched instruction, put back in the order of fetch."""

import heapq
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from emulator.riscv.assembly import LONGEST_CHARACTERS
from emulator.workloads.formats.text.grammar import GEM5_FETCH
from emulator.workloads.streams.lines import Lines

# gem5 prints a record when it frees the instruction, which may be long after younger ones.
REORDER_RECORDS = 1 << 16

_STAGES = ("fetch", "decode", "rename", "dispatch", "issue", "complete", "retire")
_STAGE = re.compile(r"O3PipeView:(\w+):(\d{1,18})(?::store:(\d{1,18}))?$")
_PLAIN_STARTS = (None, *(f"O3PipeView:{stage}" for stage in _STAGES[1:-1]), None)
SEVERAL_THREADS = "as when several CPUs or threads share a log; record one at a time"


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


def records(lines: Lines) -> Iterator[Fetched]:
    """As they stand in the log."""
    fetch, line_number, ticks = None, 0, list[int]()

    def record() -> Fetched:
        assert fetch
        place = int(fetch["pc"], 16), int(fetch["micro_pc"])
        text = fetch["text"].strip()[:LONGEST_CHARACTERS]
        return Fetched(int(fetch["sequence"]), line_number, *place, text, Ticks(*ticks))

    for line in lines:
        start, _, tick = line.rpartition(":")
        if start == _PLAIN_STARTS[len(ticks)] and tick.isdecimal() and len(tick) <= 18:
            ticks.append(int(tick))  # as most lines are, so they are spared the patterns
            continue
        if "O3PipeView:" not in line:
            continue
        if found := GEM5_FETCH.search(line):
            if len(ticks) == 1:  # squashed at once, and printed without its empty stages
                yield record()
            elif ticks:
                lines.reject(f"the record before this one has no {_STAGES[len(ticks)]} line")
            lines.accept()
            fetch, line_number, ticks = found, lines.number, [int(found["tick"])]
        elif fetch:  # a log may begin within a record
            stage = _STAGE.search(line)
            if not stage or stage[1] != _STAGES[len(ticks)] or stage[1] == "fetch":
                lines.reject(f"expected an O3PipeView {_STAGES[len(ticks)]} line")
                continue
            ticks.append(int(stage[2]))
            if len(ticks) == len(_STAGES):
                ticks.append(int(stage[3] or 0))
                whole = record()
                if lines.is_unterminated and (stage[3] is None or 0 < whole.ticks.store < whole.ticks.retire):
                    break
                yield whole
                ticks = []
    if ticks:
        lines.reject("the record is not whole", line_number)


def in_order(unordered: Iterable[Fetched], lines: Lines) -> Iterator[Fetched]:
    last = -1
    for record in _nearly_sorted(unordered):
        if record.sequence == last:
            raise lines.error(f"sequence number {last} is used twice, {SEVERAL_THREADS}", record.line)
        if record.sequence > last:
            last = record.sequence
            yield record
        elif record.ticks.retire:
            cause = f"this record is more than {REORDER_RECORDS:,} out of order, {SEVERAL_THREADS}"
            raise lines.error(cause, record.line)


def _nearly_sorted(unordered: Iterable[Fetched]) -> Iterator[Fetched]:
    waiting: list[Fetched] = []
    for record in unordered:
        if len(waiting) < REORDER_RECORDS:
            heapq.heappush(waiting, record)
        else:
            yield heapq.heappushpop(waiting, record)
    yield from sorted(waiting)
