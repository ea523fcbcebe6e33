"""The compiled paths through a log give just what the general ones give, line by line."""

import random
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from simulated_logs import KINDS, log, odd_log

from emulator.workloads import recognise
from emulator.workloads.formats.text import (
    familiar,
    gem5_exec,
    pipeview_batches,
    pipeview_records,
    scanning,
    text_trace,
)
from emulator.workloads.formats.text.pipeview_order import batches_in_order
from emulator.workloads.streams import lines
from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base.errors import InputError


def all_that_is_read():
    found = []
    try:
        with closing(ByteStream("log")) as stream:
            trace = recognise.open_text_trace(stream)
            for block in trace.blocks() if trace else ():
                timings = [rows.tolist() for rows in block.recorded or ()]
                arrays = [rows.tobytes() for rows in (block.instructions, block.addresses, block.details)]
                found.append((arrays, timings, block.next_pc, block.fraction_read, block.warnings))
            return [*found, trace and (trace.warnings, trace.functions)]
    except InputError as error:
        return [*found, str(error)]


def line_by_line(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(familiar.FamiliarLines, "learn", lambda *_: None)
        patch.setattr(pipeview_batches, "_FEWEST_LINES", np.inf)
        return all_that_is_read()


@pytest.fixture(autouse=True)
def short_head(monkeypatch):
    monkeypatch.setattr(recognise, "_SEARCHED_BYTES", (2000,))
    monkeypatch.setattr(recognise, "_HEAD_BYTES", 0)


@pytest.mark.parametrize("kind", KINDS)
def test_odd_logs_give_the_same_blocks_warnings_and_errors(kind, monkeypatch):
    for seed in range(20):
        draw = random.Random(seed)
        monkeypatch.setattr(lines, "_CHUNK_BYTES", draw.choice([5000, 1 << 18]))
        monkeypatch.setattr(text_trace, "BLOCK_INSTRUCTIONS", draw.choice([50, 1000]))
        monkeypatch.setattr(pipeview_records, "REORDER_RECORDS", draw.choice([12, 1000]))
        monkeypatch.setattr(gem5_exec, "_LONGEST_HANDLER_INSTRUCTIONS", draw.choice([20, 1000]))
        monkeypatch.setattr(scanning, "MOST_TEMPLATES", draw.choice([32, 1024, 1024]))
        Path("log").write_bytes(odd_log(kind, seed, 300))
        assert all_that_is_read() == line_by_line(monkeypatch), seed


@pytest.mark.parametrize("kind", KINDS)
def test_few_lines_of_a_loop_reach_python_though_their_numbers_differ(kind, monkeypatch):
    Path("log").write_text(text := "".join(log(kind, 4000, functions=2, trap_share=0)))
    expected, taken, line = line_by_line(monkeypatch), [], scanning.Scanner.line
    monkeypatch.setattr(scanning.Scanner, "line", lambda self, row: taken.append(row) or line(self, row))
    assert all_that_is_read() == expected
    assert len(taken) < text.count("\n") / 10


@pytest.mark.parametrize("seed", range(30))
def test_batches_are_put_in_order_as_single_records_are(seed, monkeypatch):
    monkeypatch.setattr(pipeview_records, "REORDER_RECORDS", 20)
    draw, source = np.random.default_rng(seed), lines.Lines("log", [], "\n")
    records = np.zeros(200, pipeview_records.RECORD)
    records["sequence"] = np.argsort(np.arange(200) + draw.exponential(1 + seed / 3, 200))
    records["sequence"][draw.integers(200, size=int(seed % 4 == 0))] -= 1
    records["line"], records["ticks"][:, pipeview_records.RETIRE] = range(1, 201), draw.random(200) < 0.3
    singly = [
        pipeview_records.Fetched(sequence, line, 0, 0, "", pipeview_records.Ticks(*ticks))
        for sequence, line, *_, ticks in records.tolist()
    ]
    batches = batches_in_order(np.split(records, np.sort(draw.integers(200, size=25))), source)

    def until_error(numbers):
        try:
            yield from numbers
        except InputError as error:
            yield str(error)

    expected = until_error(record.line for record in pipeview_records.in_order(singly, source))
    assert list(until_error(line for batch in batches for line in batch["line"])) == list(expected)
