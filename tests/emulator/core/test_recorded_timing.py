from contextlib import closing
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import avfmon
from emulator.core.recorded import RecordedCore, RecordedFiller
from emulator.core.trace_driven.filler import STRUCTURES
from emulator.machine import load_machine
from emulator.riscv.shapes import REGISTER_FILES
from emulator.workloads.formats.text import pipeview_records, text_trace
from emulator.workloads.recognise import open_text_trace
from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base.errors import InputError
from monitor.base.instructions import SYSTEM_CALL
from monitor.base.timeline import AT_EXECUTE, Span

STAGES = ["fetch", "decode", "dispatch", "issue", "complete", "commit", "drained"]


def record(sequence, pc, text, *cycles):
    """Cycles from fetch to the store's write, as far as it got. Each is 250 ticks, from tick 9,000."""
    fetch, *later, retire, store = [0 if c is None else 9000 + 250 * c for c in (*cycles, *[None] * 8)[:8]]
    stages = zip(("decode", "rename", "dispatch", "issue", "complete"), later, strict=True)
    lines = [f"fetch:{fetch}:0x{pc:08x}:0:{sequence}:{text}", *(f"{name}:{tick}" for name, tick in stages)]
    return "".join(f"O3PipeView:{line}\n" for line in [*lines, f"retire:{retire}:store:{store}"])


RECORDS = [
    record(1, 0x100, "sd a0, 0(sp)", 0, 1, 2, 3, 4, 5, 7, 20),
    record(2, 0x104, "beq a0, a1, 64", 0, 1, 2, 3, 7, 8, 10),
    record(3, 0x108, "ld a2, 0(sp)", 1, 2, 3, 4, 5, 6),
    record(4, 0x10C, "sd a2, 8(sp)", 2, 3, 4, 5),
    record(5, 0x110, "c_li a3, 1", 8),
    record(6, 0x144, "addi a0, a0, 1", 30, 31, 32, 33, 33, 34, 36),
    record(7, 0x148, "addi zero, zero, 0", 30, 31, 32, 33, None, None, 36),
]
LOG = "".join(RECORDS[place] for place in (4, 3, 1, 2, 6, 5, 0))


def blocks_of(log):
    if not isinstance(log, Path):
        Path("log").write_text(log)
    with closing(ByteStream(str(log) if isinstance(log, Path) else "log")) as stream:
        trace = open_text_trace(stream)
        return list(trace.blocks()) if trace else []


def cycles_of(timings):
    return [list(row) for row in timings[STAGES].tolist()]


def new_core(**sizes):
    return RecordedCore(
        load_machine("default", {f"core.{key}": n for key, n in sizes.items()}), REGISTER_FILES
    )


def filler_entry_cycles(blocks, edges, **sizes):
    core = new_core(**sizes)
    filler = RecordedFiller(core)
    timings = np.concatenate([core.advance(block)[-len(block) :] for block in blocks])
    for block in blocks:
        filler.add(block)
    spans = (Span.cut(timings, 0, start, stop, True) for start, stop in pairwise(edges))
    return dict(zip(STRUCTURES, sum(map(filler.entry_cycles, spans)).tolist(), strict=True))


def test_ticks_become_cycles_in_program_order():
    (block,) = blocks_of(LOG)
    assert block.instructions["pc"].tolist() == [0x100, 0x104, 0x144, 0x148]
    assert block.instructions["taken"].tolist() == [0, 1, 0, 0]
    assert cycles_of(block.recorded.committed) == [
        [0, 1, 3, 4, 5, 7, 20],
        [0, 1, 3, 7, 8, 10, 20],
        [30, 31, 33, 33, 34, 36, 36],
        [30, 31, 33, 33, 33, 36, 36],
    ]
    assert block.recorded.committed["redirect"].tolist() == [0, AT_EXECUTE, 0, 0]


def test_the_squash_follows_the_branch_and_not_the_late_refetch():
    assert cycles_of(blocks_of(LOG)[0].recorded.squashed) == [[1, 2, 4, 5, 6, 9, 9], [2, 3, 5, 9, 9, 9, 9]]


def test_a_record_may_have_only_its_fetch_line():
    short = LOG.replace(RECORDS[4], RECORDS[4].splitlines(True)[0])
    assert cycles_of(blocks_of(short)[0].recorded.committed) == cycles_of(
        blocks_of(LOG)[0].recorded.committed
    )


def test_a_system_call_does_not_retire_but_reads_everything():
    log = record(1, 0x100, "c_jr ra", 0, 1, 2, 3, 3, 4, 6) + record(2, 0x200, "ecall", 1, 2, 3, 4, 7, 8)
    (block,) = blocks_of(log + record(3, 0x204, "c_li a0, 0", 20, 21, 22, 23, 23, 24, 26))
    assert (block.instructions["operation"] == SYSTEM_CALL).tolist() == [False, True]
    assert not block.recorded.committed["redirect"].any()


@pytest.mark.parametrize("edges", [[0, 37], [0, 5, 6, 8, 37]])
@pytest.mark.parametrize("block_instructions", [1, 100])
def test_squashed_instructions_fill_entries(monkeypatch, edges, block_instructions):
    monkeypatch.setattr(text_trace, "BLOCK_INSTRUCTIONS", block_instructions)
    assert filler_entry_cycles(blocks_of(LOG), edges) == {
        "rob": 5 + 4,
        "iq": 1 + 4,
        "ldb": 5,
        "stb": 4,
        "rf": 5,
    }


def test_squashed_instructions_take_only_free_entries():
    # The committed path leaves one ROB entry in cycles 4 to 6 and two in cycles 7 and 8.
    filled = filler_entry_cycles(blocks_of(LOG), [0, 37], rob=3, stb=1)
    assert (filled["rob"], filled["stb"]) == (3 + 4, 0)


def test_a_machine_that_is_too_small_is_told_what_it_needs():
    with pytest.raises(InputError, match=r"--set core.rob=2 --set core.iq=2 --set core.int_registers=32$"):
        new_core(rob=1, iq=1, int_registers=31).advance(*blocks_of(LOG))


def test_older_instructions_in_flight_come_first():
    core, (head, rest) = new_core(), blocks_of(LOG)[0].split(1)
    core.advance(head)
    assert core.advance(rest)["commit"].tolist() == [7, 10, 36, 36]


def test_time_restarts_after_a_warm_up():
    core, (head, rest) = new_core(), blocks_of(LOG)[0].split(2)
    core.warm_up(head)
    assert cycles_of(core.advance(rest))[0] == [0, 1, 3, 3, 4, 6, 6]


def test_a_repeat_begins_when_the_pipeline_is_empty():
    core, (block,) = new_core(), blocks_of(LOG)
    assert [core.advance(block)["fetch"][-4] for _ in range(3)] == [0, 37, 74]


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG + RECORDS[1], "line 50: sequence number 2 is used twice, as when several CPUs"),
        (
            LOG + record(8, 0x14C, "c_li a0, 1", 30, 31, 32, 33, 33, 34, 35),
            "line 50: it retires before an older",
        ),
        (LOG.replace("rename:10000", "renamed"), "line 10: expected an O3PipeView rename line"),
        (LOG + record(8, 0x14C, "c_li a0, 1", 10**12), "line 50: its ticks jump"),
        (RECORDS[2], "before any instruction has retired"),
        (record(1, 0x10, "  MOV_R_I : limm   eax, 0x1", 0), "line 1: .* is x86 code"),
    ],
    ids=range(6),
)
def test_faults_name_their_line(log, message):
    with pytest.raises(InputError, match=message):
        blocks_of(log)


def test_a_retired_record_beyond_the_reordering_limit_is_refused(monkeypatch):
    monkeypatch.setattr(pipeview_records, "REORDER_RECORDS", 3)
    with pytest.raises(InputError, match="line 43: this record is more than 3 out of order"):
        blocks_of(LOG)


def test_a_cut_record_is_dropped():
    log = "".join(RECORDS)
    for length in range(len(log) - len(RECORDS[-1]), len(log) - 1):
        (block,) = blocks_of(log[:length])
        assert len(block) == 3
    assert "cut off: 3 whole" in block.warnings[-1]


def assert_in_order(timings):
    assert (np.diff(cycles_of(timings)) >= 0).all()
    assert all((np.diff(timings[stage]) >= 0).all() for stage in ("fetch", "dispatch", "commit", "drained"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(LOG)), st.integers(0, 2), st.text("0159:\n", max_size=2))))
def test_any_damage_gives_an_orderly_timeline_or_a_clear_error(edits):
    log = LOG
    for place, removed, added in edits:
        log = log[:place] + added + log[place + removed :]
    try:
        for block in blocks_of(log):
            assert_in_order(block.recorded.committed)
    except InputError as error:
        assert str(error).startswith("log: line ")


def test_the_sample_replays_with_its_own_timing(data):
    sample = data / "text-traces" / "gem5-o3pipeview-rv64.txt"
    ((committed, squashed),) = (block.recorded for block in blocks_of(sample))
    assert_in_order(committed)
    # From the log's lines: 2,690 records have a dispatch tick, and ticks run from 78,500 to 7,271,500.
    assert len(committed) + len(squashed) == 2690
    windows = avfmon.replay(sample).windows.to_pylist()
    assert sum(window["cycles"] for window in windows) == (7_271_500 - 78_500) // 500 + 1
    for window, structure in product(windows, STRUCTURES):
        measures = ("avf", "hvf", "committed_occupancy", "occupancy")
        avf, hvf, committed_occupancy, occupancy = (window[f"{structure}_{name}"] for name in measures)
        assert 0 < avf == hvf <= committed_occupancy < occupancy <= 1


@pytest.mark.parametrize(("sequence", "is_doubted"), [(20, False), (5000, True)])
def test_a_stretch_of_missing_records_gets_a_warning(sequence, is_doubted):
    (block,) = blocks_of(LOG + record(sequence, 0x14C, "addi a0, a0, 1", 900, 901, 902, 903, 903, 904, 906))
    assert any("are missing" in warning for warning in block.warnings) == is_doubted
