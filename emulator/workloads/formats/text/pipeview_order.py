"""Puts batches of O3PipeView records back in the order of fetch, as `in_order` does one by one."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np

from emulator.workloads.formats.text import pipeview_records
from emulator.workloads.formats.text.pipeview_records import RECORD, RETIRE, TOO_LATE, USED_TWICE
from emulator.workloads.streams.lines import Lines
from monitor.base.errors import InputError
from monitor.base.jit import Array

_LAST_BATCH_RECORDS = 1 << 12


def first_fault(batch: Array, lines: Lines, faults: dict[str, Array]) -> tuple[int, InputError | None]:
    """How many records are good. `faults` says, by cause, which have it."""
    places = {cause: int(where.argmax()) for cause, where in faults.items() if where.any()}
    if not places:
        return len(batch), None
    cause = min(places, key=places.__getitem__)
    record = batch[places[cause]]
    return places[cause], lines.error(cause.format(record["sequence"]), int(record["line"]))


def before_each(first: int, values: Array) -> Array:
    return np.concatenate([[first], values[:-1]])


def batches_in_order(unordered: Iterable[Array], lines: Lines) -> Iterator[Array]:
    last = -1
    for batch in _nearly_sorted(unordered, lines):
        sequences = batch["sequence"]
        before = np.maximum.accumulate(before_each(last, sequences))
        last, is_late = max(before[-1], sequences[-1]), sequences < before
        too_late = TOO_LATE.format(pipeview_records.REORDER_RECORDS)
        faults = {USED_TWICE: sequences == before, too_late: is_late & (batch["ticks"][:, RETIRE] != 0)}
        good, error = first_fault(batch, lines, faults)
        if len(batch := batch[:good][~is_late[:good]] if is_late.any() else batch[:good]):
            yield batch
        if error:
            raise error


def _nearly_sorted(unordered: Iterable[Array], lines: Lines) -> Iterator[Array]:
    """Once the window is full, each record that enters it pushes out the oldest."""
    window, room = _Window(), pipeview_records.REORDER_RECORDS
    for batch in unordered:
        filling, entering = batch[:room], batch[room:]
        room -= len(filling)
        window.add(filling)
        if len(entering):
            oldest = window.exchange(entering)
            oldest["read_by"] = entering["read_by"]
            yield oldest
    window.sort()
    window.older["read_by"] = lines.number
    for first in range(0, len(window.older), _LAST_BATCH_RECORDS):
        yield window.older[first : first + _LAST_BATCH_RECORDS]


class _Window:
    """The newer records are sorted in only when one of them may be due."""

    def __init__(self) -> None:
        self.older = np.zeros(0, RECORD)
        self._newer: list[Array] = []
        self._first_newer = np.iinfo(np.int64).max

    def add(self, batch: Array) -> None:
        if len(batch):
            self._newer.append(batch)
            self._first_newer = min(self._first_newer, batch["sequence"].min())

    def sort(self) -> None:
        records = pipeview_records.joined([self.older, *self._newer])
        self.older = records.take(np.lexsort((records["line"], records["sequence"])))
        self._newer, self._first_newer = [], np.iinfo(np.int64).max

    def exchange(self, batch: Array) -> Array:
        count = len(batch)
        if not self._leave_before(count, self._first_newer):
            self.sort()
        if not self._leave_before(count, batch["sequence"].min()):
            return self._exchange_one_by_one(batch)
        oldest, self.older = self.older[:count], self.older[count:]
        self.add(batch)
        return oldest

    def _leave_before(self, count: int, sequence: int) -> bool:
        return len(self.older) >= count and bool(self.older["sequence"][count - 1] < sequence)

    def _exchange_one_by_one(self, batch: Array) -> Array:
        self.sort()
        due, self.older = self.older[: len(batch)], self.older[len(batch) :]  # no other can leave
        records = pipeview_records.joined([due, batch])
        keys = list(zip(records["sequence"].tolist(), range(len(records)), strict=True))
        waiting = keys[: len(due)]
        oldest = [heapq.heappushpop(waiting, key)[1] for key in keys[len(due) :]]
        self.add(records.take([place for _, place in waiting]))
        return records.take(oldest)
