"""The records of an O3PipeView log as arrays. Only lines that are out of the ordinary are read one by one."""

from collections.abc import Iterator

import numpy as np

from emulator.workloads.formats.text.grammar import GEM5_FETCH, GEM5_PIPEVIEW_SYNTAX
from emulator.workloads.formats.text.pipeview_records import (
    DECODE,
    FETCH,
    RECORD,
    RETIRE,
    STAGE_LINE,
    STAGES,
    STORE,
    RecordReader,
    code_of,
    joined,
)
from emulator.workloads.formats.text.scanning import ScannedLines
from emulator.workloads.streams.lines import Lines
from monitor.base.errors import InputError
from monitor.base.jit import Array

_FACTS = np.dtype(
    [("code", "i4"), ("stage", "i1"), *((name, "?") for name in ("is_known", "has_store", "was_seen"))]
)
_FEWEST_LINES = 64  # that are worth the arrays


class Codes:
    """Numbers the distinct pairs of a pc and its text."""

    def __init__(self) -> None:
        self.listed: list[tuple[int, str]] = []
        self._numbers: dict[tuple[int, str], int] = {}

    def number(self, code: tuple[int, str]) -> int:
        number = self._numbers.setdefault(code, len(self.listed))
        if number == len(self.listed):
            self.listed.append(code)
        return number


def batches(lines: Lines, codes: Codes) -> Iterator[Array]:
    """Of RECORD, as they stand in the log."""
    scanned, reader = ScannedLines(lines, GEM5_PIPEVIEW_SYNTAX, _FACTS), RecordReader(lines)

    def read_until(stop: int) -> None:
        rows = []
        try:
            for each in reader.read(scanned.until(stop)):
                code = codes.number((each.pc, each.text))
                rows.append((each.sequence, each.line, code, each.micro_pc, lines.number, each.ticks))
        finally:
            parts.append(np.array(rows, RECORD))

    for _ in scanned.pieces():
        parts: list[Array] = []
        facts = _facts(scanned, codes)
        try:
            for fetches in _regular_records(facts):
                read_until(fetches[0])
                parts.append(_records(scanned, facts, fetches))
                scanned.row = int(fetches[-1])
            read_until(scanned.count)
        except InputError:  # what precedes damage is still good
            yield joined(parts)
            raise
        yield joined(parts)
    reader.finish()


def _facts(scanned: ScannedLines, codes: Codes) -> Array:
    """Of each line in the piece."""
    templates = scanned.templates
    for row in scanned.first_rows((templates > 0) & ~scanned.facts["was_seen"][templates]):
        line, ends = scanned.line(row).rstrip(), scanned.value_ends(row)
        scanned.facts["was_seen"][templates[row]] = True
        if not line.isascii():
            continue
        if found := GEM5_FETCH.search(line):
            if ends == [found.end(group) for group in ("tick", "micro_pc", "sequence")]:
                scanned.facts[templates[row]] = codes.number(code_of(found)), FETCH, True, False, True
        elif (found := STAGE_LINE.search(line)) and found[1] in STAGES[DECODE:]:
            is_whole = ends == [found.end(group) for group in (2, 3) if found[group]]
            scanned.facts[templates[row]] = 0, STAGES.index(found[1]), is_whole, bool(found[3]), True
    return scanned.facts.take(templates)


def _regular_records(facts: Array) -> Iterator[Array]:
    """For each long series of whole records, the rows of their fetch lines and of the next.

    Its first record is left to the general path, which so learns that nothing is pending.
    """
    stages, is_known = facts["stage"], facts["is_known"]
    before, after = stages[:-1], stages[1:]
    follows = (after == before + 1) | ((after == FETCH) & ((before == FETCH) | (before == RETIRE)))
    edges = np.concatenate([[0], 1 + np.flatnonzero(~(follows & is_known[:-1] & is_known[1:])), [len(facts)]])
    for k in np.flatnonzero(np.diff(edges) >= _FEWEST_LINES):
        fetches = edges[k] + np.flatnonzero(stages[edges[k] : edges[k + 1]] == FETCH)
        with_stages = np.flatnonzero(np.diff(fetches) > 1)
        if len(with_stages) and len(fetches := fetches[with_stages[0] + 1 :]) > 1:
            yield fetches


def _records(scanned: ScannedLines, facts: Array, fetches: Array) -> Array:
    rows, values, has_stages = fetches[:-1], scanned.values.view(np.int64), np.diff(fetches) > 1
    firsts, numbers = scanned.rows["first_value"], scanned.rows["number"]
    batch = np.zeros(len(rows), RECORD)
    batch["line"], batch["code"] = numbers[rows], facts["code"][rows]
    batch["read_by"] = numbers[fetches[1:] - has_stages]
    for field in ("line", "read_by"):
        batch[field] += scanned.lines_before
    first, ticks = firsts[rows], batch["ticks"]
    ticks[:, FETCH], batch["micro_pc"], batch["sequence"] = (values[first + k] for k in range(3))
    for stage in range(DECODE, STORE):
        row = rows + stage * has_stages
        ticks[:, stage] = values[firsts[row]] * has_stages
    ticks[:, STORE] = values[firsts[row] + 1] * facts["has_store"][row]
    return batch
