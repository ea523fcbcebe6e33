"""Runs by basic blocks follow the very instructions of a capture, which hooks each one."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from linux_suite import loaded
from riscv import A0, A7, BASE, EXIT, POINT_AT_DATA, encode, li, print_data, program, system_call

from emulator.workloads.opening import open_trace
from emulator.workloads.programs.capture import Capture, Part
from emulator.workloads.programs.parts import count_blocks, record_parts
from monitor.base.errors import InputError

CYCLE, TIME, INSTRET = 0xC00, 0xC01, 0xC02


def loop(rounds, *body):
    return [li(5, rounds), *body, encode("addi", 5, 5, imm=-1), encode("bne", rs1=5, imm=-4 * len(body) - 4)]


def steps(blocks):
    """Each instruction's address, outcome and first word of data."""
    found = []
    for block in blocks:
        rows = block.instructions
        has_data = rows["loads"] + rows["stores"] + block.details["values"] > 0
        data = np.append(block.addresses, np.uint64(0))[rows["first_address"]] * has_data
        found.append(np.column_stack([rows["pc"], rows["taken"], data]))
    return np.concatenate(found)


def check_against_a_capture(running, spans_of):
    capture = Capture(running)
    whole = steps(capture.blocks())
    counts = count_blocks(replace(running, most_instructions=1), 1000)
    assert (counts.instructions, counts.outcome) == (len(whole), capture.process.outcome())
    assert counts.vectors.sum(axis=1).tolist() == [
        len(whole[i : i + 1000]) for i in range(0, len(whole), 1000)
    ]
    spans = spans_of(len(whole))
    for (first, count), path in zip(spans, record_parts(running, spans, Path()), strict=True):
        with closing(open_trace(str(path))) as part:
            assert np.array_equal(steps(part.blocks()), whole[first : first + count])
            assert part.ends_at_exit == (first + count >= len(whole))


def test_counters_and_clocks_read_the_same():
    """Each reading is an operand of `and`, whose values a trace holds."""
    body = [
        each
        for csr in (CYCLE, TIME, INSTRET)
        for each in (encode("csrrs", 6, imm=csr), encode("and", 7, 6, 6))
    ]
    body += [
        li(A0, 1),
        encode("addi", 11, BASE),
        *system_call(113),
        encode("ld", 6, BASE, imm=8),
        encode("and", 7, 6, 6),
    ]
    running = program([POINT_AT_DATA, *loop(700, *body), *print_data(0, 16), *EXIT])
    check_against_a_capture(
        running,
        lambda n: [
            (5000, 100),
            (0, 3),
            (3, 2),
            (2000, 900),
            (2100, 5),
            (2850, 99),
            (n - 20, 8),
            (n - 15, 99),
        ],
    )


@pytest.mark.parametrize("subject", ["mappings", "signals", "clocks"])
def test_signals_files_and_mappings_go_the_same_way(suite, subject):
    check_against_a_capture(loaded(suite, subject), lambda n: [(n // 2, 300), (n - 700, 700)])


def test_each_loop_has_its_own_column():
    # 1 + 500 * 2 and 1 + 333 * 3 instructions, and the exit. A first round lies in a longer block.
    counts = count_blocks(program([*loop(500), *loop(333, li(A7, 0)), *EXIT]), 1001)
    assert [sorted(row[row > 0].tolist()) for row in counts.vectors] == [[3, 998], [1, 4, 996], [2]]
    assert counts.vectors[0].argmax() != counts.vectors[1].argmax()


def test_an_interval_may_be_shorter_than_a_block():
    assert count_blocks(program([li(5, 1)] * 8 + EXIT), 3).vectors.sum(axis=1).tolist() == [3, 3, 3, 2]


@pytest.mark.parametrize(
    "fault", [encode("ld", 6), encode("ebreak"), encode("jalr", 0, BASE), 0x20A5_2533, encode("ecall")]
)
def test_a_crash_gets_the_line_that_a_capture_gives(fault):
    running = program([POINT_AT_DATA, *loop(900), li(A7, 220), fault, li(6, 1), *EXIT])
    lines = []
    for attempt in (Capture(running), Capture(running, Part(skip=10**6))):
        with pytest.raises(InputError) as error:
            list(attempt.blocks())
        lines.append(str(error.value))
    with pytest.raises(InputError) as error:
        count_blocks(running, 100)
    assert lines == [str(error.value)] * 2
