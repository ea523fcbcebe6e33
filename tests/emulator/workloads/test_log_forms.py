"""Micro-operations, harts and sheer size, in each form that the simulators print."""

import gzip
import re
from pathlib import Path

import pytest

import avfmon
from emulator.workloads.formats.text import program
from emulator.workloads.opening import open_trace
from emulator.workloads.streams import lines
from monitor.base.errors import InputError
from tests.emulator.core.test_recorded_timing import record
from tests.emulator.workloads.test_text_traces import (
    COMMITS,
    EXEC,
    LI_A0,
    LISTING,
    MRET,
    PCS,
    PROGRAM,
    Read,
    commit,
    executed,
    listed,
)

ACCESSES = {  # with their loads, stores and sources
    "amoswap_w[l] a5, a1, (a0)": (1, 1, [10, 11]),
    "lr_d a5, (a0)": (1, 0, [10, 0]),
    "sc_d a5, a1, (a0)": (1, 1, [10, 11]),
}
FENCE = "0x0ab527af fence"
ORDERINGS = {"rl": [FENCE, None], "aq": [None, FENCE], "aqrl": ["0x400000000eb527af fence", None, FENCE]}


def pipeview(instructions, first_sequence=1):
    """Of (pc, micro-pc, text). One is fetched and one retires in each cycle."""
    return "".join(
        record(first_sequence + k, pc, text, *range(k, k + 7)).replace(
            f"{pc:08x}:0:", f"{pc:08x}:{micro_pc}:"
        )
        for k, (pc, micro_pc, text) in enumerate(instructions)
    )


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("access", ACCESSES)
def test_an_ordered_atomic_access_is_read_as_the_plain_one(access, ordering):
    log, after = "", executed(0x14, "c_li a0, 1", " D=0x1")
    for number, part in enumerate(ORDERINGS[ordering]):
        log += executed(f"0x10. {number}", part or access, "" if part else " D=0x0 A=0x88")
    plain = Read(executed("0x10. 0", access, " D=0x0 A=0x88") + after)
    row = plain.rows[0]
    assert (row["loads"], row["stores"], row["sources"][:2].tolist()) == ACCESSES[access]
    whole = executed(0x10, re.sub(r"(\[l\])? ", f"_{ordering} ", access, count=1), None)
    for read in (Read(log + after), Read(whole + log + after)):
        assert (read.rows.tobytes(), read.data) == (plain.rows.tobytes(), plain.data)
        assert read.warnings == plain.warnings


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("access", ACCESSES)
def test_an_atomic_access_s_parts_in_a_pipeview_are_no_gap_and_no_vector_code(access, ordering):
    parts = [(0x10, number, part or access) for number, part in enumerate(ORDERINGS[ordering])]
    read = Read(pipeview([*parts, (0x14, 0, "c_li a0, 1")]))
    assert (read.reads_everything, read.rows["loads"].sum()) == ([], 1)
    assert read.warnings == Read(pipeview([(0x14, 0, "c_li a0, 1")])).warnings


def test_a_loop_of_releasing_swaps_fills_both_buffers():
    turn = executed(0x10000, "addi a1, zero, 1", " D=0x1") + executed("0x10004. 0", FENCE)
    turn += executed("0x10004. 1", "amoswap_w[l] a5, a1, (a0)", " D=0x0 A=0x20000")
    Path("log").write_text((turn + executed(0x10008, "jal zero, -8")) * 200)
    structures = avfmon.replay("log").summary["structures"]
    # As without the fence.
    assert [round(structures[buffer]["avf"], 2) for buffer in ("ldb", "stb")] == [0.71, 0.54]


@pytest.mark.parametrize("has_own_line", [True, False])
def test_a_push_is_not_taken_for_its_first_store(has_own_line):
    log = executed(0x10, "cm_push {ra, s0}, -16", None) * has_own_line
    for number, part in enumerate(["sd s0, -8(sp)", "sd ra, -16(sp)", "addi sp, sp, -16"]):
        log += executed(f"0x10. {number}", part, " D=0x1 A=0x88")
    read = Read(log + executed(0x12, "c_li a0, 1", " D=0x1"))
    assert (read.pcs, read.reads_everything[0]) == ([0x10, 0x12], 0x10)
    assert "not modelled" in read.warnings
    assert ("missing lines" in read.warnings) != has_own_line


def in_turns(first, second):
    return "".join(map(str.__add__, first.splitlines(True), second.splitlines(True)))


OLD_COMMITS = [commit(*step, hart=None) for step in PROGRAM]
TWO_HARTS = {
    "second digit": [COMMITS.replace("0: 3 ", f"{hart}: 3 0 ") for hart in "01"],
    "four digits": [COMMITS.replace("core   0", f"core{hart}") for hart in (1000, 1001)],
    "listing, four digits": [LISTING.replace("core   0", f"core {hart}") for hart in (1000, 1001)],
    "threads": [EXEC, EXEC.replace("T0", "T1")],
    "no ticks": [EXEC.replace("   7000: system.cpu:", f"system.cpu{cpu}: A0") for cpu in "01"],
    "flag names": [EXEC.replace("system.cpu:", f"ExecEnable: board.cores{cpu}.core:") for cpu in "01"],
}


@pytest.mark.parametrize("mix", [in_turns, str.__add__])
@pytest.mark.parametrize("form", TWO_HARTS)
def test_named_harts_are_told_apart(form, mix):
    read, alone = Read(mix(*TWO_HARTS[form])), Read(TWO_HARTS[form][0])
    assert (read.pcs, read.rows.tobytes(), read.data) == (PCS, alone.rows.tobytes(), alone.data)
    assert ("several harts" in read.warnings, "several harts" in alone.warnings) == (True, False)


def test_old_commits_belong_to_the_hart_whose_disassembly_precedes_them():
    read = Read(
        "".join(listed(*step, hart=hart) + commit(*step, hart=None) for step in PROGRAM for hart in (0, 1))
    )
    assert (read.pcs, "Only the first, core 0" in read.warnings) == (PCS, True)


def straight(start, count):
    return [commit(start + 4 * k, LI_A0, "x10 {0xf0}", None) for k in range(count)]


def test_unnamed_harts_in_an_old_commit_log_are_named_but_a_trap_is_not():
    one, other = straight(0x100, 6), straight(0x800, 3)
    assert "mix several harts" in Read("".join(OLD_COMMITS * 2)).warnings
    assert "first at pc 0x10c. They" in Read("".join(one[:3] + other + one[3:])).warnings
    handler = [*other, commit(0x80C, MRET, hart=None)]
    assert "harts" not in Read("".join(one[:2] + handler + one[2:4] + handler + one[4:])).warnings


def test_threads_in_a_pipeview_are_named_but_missing_records_are_not():
    turns = [(start + 2 * k, 0, "c_li a0, 1") for k in range(4) for start in (0x100, 0x800)]
    assert "mix several harts or threads" in Read(pipeview(turns)).warnings
    loop = [(0x100, 0, "c_li a0, 1"), (0x102, 0, "c_li a1, 1"), (0x104, 0, "c_j -4")] * 4
    kept = re.split("(?=O3PipeView:fetch)", pipeview(loop))[1:]
    del kept[6], kept[4], kept[2], kept[1]
    assert "harts" not in Read("".join(kept)).warnings


@pytest.mark.parametrize("second_sequence", [1, 5000])
def test_two_cores_in_a_pipeview_are_refused(second_sequence):
    code = [(0x100 + 2 * k, 0, "c_li a0, 1") for k in range(4)]
    with pytest.raises(InputError, match="several CPUs or threads share a log"):
        Read(pipeview(code) + pipeview(code, second_sequence))


def long_log(form, count):
    pcs = range(0x10000, 0x10000 + 4 * count, 4)
    if form == "pipeview":
        return pipeview([(pc, 0, "addi a0, zero, 240") for pc in pcs])
    if form == "exec":
        return "".join(executed(f"{pc:#x} @a::f+{pc}   ", "addi a0, zero, 240", " D=0xf0") for pc in pcs)
    return "".join({"commit": commit, "listing": listed}[form](pc, LI_A0, "x10 {0xf0}") for pc in pcs)


def pcs_of(trace):
    try:
        return [pc for block in trace.blocks() for pc in block.instructions["pc"].tolist()]
    finally:
        trace.close()


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(lines, "_CHUNK_BYTES", 1 << 15)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("form", ["commit", "listing", "exec", "pipeview"])
def test_too_many_distinct_instructions_are_refused_before_they_are_parsed(form, monkeypatch):
    Path("log").write_text(long_log(form, 2000))
    at_limit, beyond = open_trace("log"), open_trace("log")
    monkeypatch.setattr(program, "MOST_SITES", 2000)
    assert pcs_of(at_limit) == list(range(0x10000, 0x10000 + 8000, 4))
    monkeypatch.setattr(program, "MOST_SITES", 1999)
    monkeypatch.setattr(program.Program, "site", lambda *_, **__: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match=r"^log: by line [\d,]+, .* limit of 1,999 distinct instructions"):
        pcs_of(beyond)


@pytest.mark.usefixtures("small_chunks")
def test_new_code_after_a_long_loop_is_counted_whole(monkeypatch):
    Path("log").write_text(long_log("commit", 5) * 300 + long_log("commit", 9000))
    monkeypatch.setattr("emulator.workloads.formats.text.text_trace.BLOCK_INSTRUCTIONS", 100)
    trace = open_trace("log")
    monkeypatch.setattr(program, "MOST_SITES", 8999)
    with pytest.raises(InputError, match="by line 10,500, "):
        pcs_of(trace)


@pytest.mark.usefixtures("small_chunks")
def test_a_replay_that_stops_short_of_the_limit_is_not_refused(monkeypatch):
    Path("log").write_text(long_log("listing", 4000))
    trace = open_trace("log", length=100)
    monkeypatch.setattr(program, "MOST_SITES", 3000)
    monkeypatch.setattr("emulator.workloads.formats.text.text_trace.BLOCK_INSTRUCTIONS", 100)
    assert len(next(trace.blocks())) == 100
    trace.close()
    Path("log").write_text(long_log("commit", 4000))  # which is read whole for its deadness
    with pytest.raises(InputError, match="by line"):
        pcs_of(open_trace("log", length=100))


@pytest.mark.usefixtures("small_chunks")
def test_what_was_read_ahead_of_damage_is_still_given(monkeypatch):
    packed = gzip.compress(long_log("commit", 18_000).encode())
    Path("log").write_bytes(packed[:-8] + bytes(8))
    monkeypatch.setattr("emulator.workloads.formats.text.text_trace.BLOCK_INSTRUCTIONS", 100)
    monkeypatch.setattr(program, "MOST_SITES", 20_000)
    blocks = (trace := open_trace("log")).blocks()
    assert sum(len(next(blocks)) for _ in range(170)) == 17_000
    with pytest.raises(InputError, match="damaged"):
        list(blocks)
    trace.close()
