"""What ChampSim records leave unsaid or contradict. The operands are in the order in which Pin lists them."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from builders import json_of, record

import avfmon
from emulator.workloads.files import pvf_file
from emulator.workloads.files.frames import FrameReader, FrameWriter
from emulator.workloads.opening import open_trace
from monitor.avf.deadness import analyse
from monitor.base import instructions as isa

RDI, RSI, RBP, RSP, RBX, RDX, RCX, RAX, R8, R9 = range(3, 13)
FS, FLAGS, IP, AL, AH, CL, EBX, EDX, ECX, EAX = 23, 25, 26, 27, 28, 30, 53, 54, 55, 56
XMM0, XMM1, YMM0, YMM1, ZMM0, K1, ST0 = 91, 92, 123, 124, 155, 188, 215


def op(to=(), of=(), **fields):
    return {"to": to, "of": of, **fields}


def load(register):
    return op([register], [RDI], loads=[0x7000])


def store(register):
    return op([], [RDI, register], stores=[0x9000])


COMPARE, TEST_BYTE, BRANCH = op([FLAGS], [R8, R9]), op([FLAGS], [AL]), op([IP], [IP, FLAGS])


def packed(ops, numbers=None, first_pc=0x401001, step=3, **layout):
    """Flagged as the tracer does: only jumps are branches. `numbers` replaces register numbers."""
    records = []
    for place, fields in enumerate(ops):
        fields = {"pc": first_pc + step * place, **fields}
        is_branch = fields.pop("is_branch", list(fields["to"]) == [IP])
        sides = {side: [(numbers or {}).get(r, r) for r in fields[side]] for side in ("to", "of")}
        records.append(bytearray(record(**fields | sides, **layout)))
        records[-1][8] = is_branch
    return b"".join(records)


def loop(body, turns=100, **options):
    return packed([*body, BRANCH | {"taken": 1}], **options) * turns


def saved(content, name="trace"):
    Path(name).write_bytes(content)
    return name


def dead(content):
    with closing(open_trace(saved(content))) as trace:
        assert trace.deadness == "dataflow"
        marks = np.concatenate([liveness.instructions for _, liveness in analyse(trace.blocks())])
    return np.flatnonzero(marks["masking"]).tolist()


def rows(content):
    with closing(open_trace(saved(content))) as trace:
        return np.concatenate([block.instructions for block in trace.blocks()])


def info(content):
    facts = json_of("info", saved(content))
    return facts | {"warnings": " ".join(w for w in facts["warnings"] if "no opcodes" not in w)}


# In each, the first instruction is needed, though what the records show says that it is not.
NEEDED = {
    "cmov": [load(RAX), op([RAX], [RDX, FLAGS]), store(RAX)],
    "cmov of 32 bits": [load(RAX), op([EAX], [EDX, FLAGS]), store(RAX)],
    "cmov from memory": [load(RAX), op([RAX], [RSI, RBX, FLAGS], loads=[8]), store(RAX)],
    "bsf of zero": [load(RAX), op([RAX, FLAGS], [RDX]), store(RAX)],
    "inc": [COMPARE, op([RCX, FLAGS], [RCX]), BRANCH],
    "dec of a byte": [COMPARE, op([AL, FLAGS], [AL]), BRANCH],
    "dec in memory": [COMPARE, op([FLAGS], [RSI], loads=[8], stores=[8]), BRANCH],
    "shift by cl": [COMPARE, op([RDX, FLAGS], [RDX, CL]), BRANCH],
    "shift in memory by cl": [COMPARE, op([FLAGS], [RSI, CL], loads=[8], stores=[8]), BRANCH],
    "bt": [op([RBX, FLAGS], [RBX, RDX]), op([RBX]), op([FLAGS], [RAX, RCX]), BRANCH],
    "bt in memory": [COMPARE, op([FLAGS], [RSI], loads=[8]), BRANCH],
    "bts": [COMPARE, op([RAX, FLAGS], [RAX, RCX]), BRANCH],
    "stc": [COMPARE, op([FLAGS]), BRANCH],
    "sahf": [COMPARE, op([FLAGS], [AH]), BRANCH],
    "std": [op([FLAGS]), TEST_BYTE],
    "movss": [load(XMM0), op([XMM0], [XMM1]), store(XMM0)],
    "movhps": [load(XMM0), load(XMM0), store(XMM0)],
    "cvtsi2sd": [load(XMM0), op([XMM0], [RAX]), store(XMM0)],
    "xmm under ymm": [load(YMM0), load(XMM0), store(YMM0)],
    "a ymm under a mask": [load(YMM0), op([YMM0], [K1, YMM1]), store(YMM0)],
    "a zmm under a mask": [load(ZMM0), op([ZMM0], [K1, RSI], loads=[8]), store(ZMM0)],
    "fld twice": [load(ST0), load(ST0)],
    "an exception flag": [op([YMM0], [YMM0, YMM1]), load(YMM0)],
    "xsave": [load(YMM0), op([], [RSP, EDX, EAX], stores=[0x9000]), load(YMM0)],
    "a divisor under the flags": [load(RCX), op([RAX, RDX], [FLAGS, RAX, RDX]), store(RAX)],
    "cpuid's leaf under edx": [load(EAX), op([EAX, EBX], [EDX, ECX])],
    "a lost third result": [op([RAX, RDX], [RCX, RAX]), op([RAX]), op([RDX]), BRANCH],
    "a lost result without sources": [op([EAX, EDX]), op([RAX]), op([RDX]), store(RCX)],
    "a fifth source": [load(RCX), op([FLAGS], [RDI, RSI, FS, RAX], loads=[8], stores=[0x9000])],
    "int 0x80": [load(RBX), op([IP], is_branch=False)],
    "a signal": [load(RBX), op([RBX], pc=0x500001)],
}
OVERWRITE_ALL = [*(op([register]) for register in (RAX, RBX, RCX, RDX)), load(YMM0), TEST_BYTE]


@pytest.mark.parametrize("case", NEEDED)
def test_a_hidden_read_keeps_its_value_live(case):
    assert 0 not in dead(packed([*NEEDED[case], *OVERWRITE_ALL]))


@pytest.mark.parametrize(
    ("ops", "expected"),
    [
        ([load(RAX), op([RAX], [RDX, FLAGS]), op([RAX]), COMPARE], [0, 1]),  # a cmov that nothing reads
        ([op([AL]), op([AL], [FLAGS]), store(RAX), COMPARE], [0]),  # setcc always writes
        ([COMPARE, op([RAX, FLAGS], [RAX]), op([RAX]), TEST_BYTE], [0, 1]),
        ([COMPARE, op([RAX, FLAGS], [RAX, RSI], loads=[8]), BRANCH], [0]),
        ([load(YMM0), load(YMM0), store(YMM0)], [0]),
        ([load(XMM0), load(YMM0), store(YMM0)], [0]),
        ([load(RAX), op([RBX, RSP], [RSP], loads=[8]), op([RAX])], [0]),  # a pop loses nothing
        ([load(RAX), op([IP, RSP], [IP, RSP], stores=[0x9000]), op([RAX], pc=0x500001)], [0]),  # nor a call
    ],
)
def test_what_no_record_can_read_is_still_dead(ops, expected):
    assert dead(packed(ops)) == expected


def test_four_destination_slots_hide_less():
    divide = op([RAX, RDX, FLAGS], [RCX, RAX, RDX])
    assert dead(packed([load(RBX), divide, op([RBX])], cloudsuite=True)) == [0]
    cpuid = op([EAX, EBX, ECX, EDX], [EAX, ECX])
    assert dead(packed([load(RSI), cpuid, op([RSI])], cloudsuite=True)) == []


@pytest.mark.parametrize(
    "ops",
    [
        [op([2], [1], loads=[8]), op([2]), op([], [3], stores=[8])],  # ldp, whose second result is x3
        [op([5], [1]), op([IP], [56], taken=1), op([5])],  # br x5
        [op([30], [1]), op([IP, RSP], [RSP]), op([30])],  # ret
        [op([8], [1]), op([67]), op([8])],  # svc
        [op([67], [1]), op([67], [2]), op([3], [67])],  # the second has no result
    ],
)
def test_what_the_arm_converter_drops_is_live(ops):
    assert 0 not in dead(packed(ops, first_pc=0x4000, step=4))


def conditional_move(sources):
    add = op([RAX, FLAGS], [RAX, RBX])
    return loop([load(RAX), add, add, op([FLAGS], [RCX, RDX]), op([RAX], sources), store(RAX)])


def results(content):
    summary = avfmon.replay(saved(content)).summary
    return summary["dead_fraction"], summary["cycles"], summary["structures"]


def test_a_conditional_move_replays_as_if_its_destination_were_listed():
    found = results(conditional_move([RDX, FLAGS]))
    assert found == results(conditional_move([RDX, FLAGS, RAX]))
    assert found[0] == 0


def test_a_loop_with_a_lost_divisor_has_nothing_dead():
    divide = op([RAX, RDX], [FLAGS, RAX, RDX])
    body = [load(RCX), op([RCX, FLAGS], [RCX, RBX]), op([RAX], [RBX]), op([EDX, FLAGS], [EDX]), divide]
    assert dead(loop([*body, store(RAX), op([FLAGS], [RAX, RBX])])) == []


def test_a_fifth_source_is_no_store():
    full = [RDI, RSI, FS, RAX]
    found = rows(packed([op(of=full, stores=[RCX]), op(of=full, stores=[RCX, 0x9000]), op(stores=[RCX])]))
    assert found["stores"].tolist() == [0, 1, 1]


CALL, RETURN = op([IP, RSP], [IP, RSP], stores=[0x9000]), op([IP, RSP], [RSP], loads=[0x9000])
BODY = [load(RBX), load(RBX), op([RSI, FLAGS], [RSI, RBX]), CALL, RETURN, op([FLAGS], [RAX, RCX])]


@pytest.mark.parametrize(
    ("numbers", "named"),
    [
        ({FLAGS: 33, IP: 34}, "instruction pointer 34 (usually 26), flags 33 (usually 25)."),
        ({FLAGS: 26, IP: 25}, "instruction pointer 25 (usually 26), flags 26 (usually 25)."),
        ({FLAGS: 49}, ": flags 49 (usually 25)."),
        ({RSP: 44}, ": stack pointer 44 (usually 6)."),
        ({number: number + 9 for number in range(3, 200)}, "stack pointer 15 (usually 6)"),
    ],
)
def test_other_register_numbers_are_found_from_the_branches(numbers, named):
    assert np.array_equal(rows(loop(BODY, numbers=numbers)), rows(loop(BODY)))
    found = info(loop(BODY, numbers=numbers))
    assert (found["branches"], found["dead_fraction"]) == (300, pytest.approx(1 / 7))  # the first load
    assert named in found["warnings"]


def test_a_branch_on_an_ordinary_register_is_no_sign_of_other_numbers():
    found = info(packed([op([RCX], [RCX]), op([IP], [IP, RCX], taken=1)]) * 100)
    assert (found["branches"], found["warnings"]) == (100, "")


@pytest.mark.parametrize("numbers", [{FLAGS: 33, IP: 34, RBX: 40}, {RBX: 2}])
def test_unknown_register_numbers_turn_deadness_off(numbers):
    found = info(loop(BODY, numbers=numbers))
    assert (found["branches"], found["deadness"], found["registers"]) == (300, "none", "unknown")
    assert "neither Pin's nor the Arm converter's" in found["warnings"]


def test_flagged_branches_without_registers_follow_their_flags():
    body = [load(RAX), op(is_branch=True), load(RAX), op(is_branch=True, taken=1)]
    assert rows(packed(body))[["branch", "taken"]].tolist()[1::2] == [(isa.CONDITIONAL, t) for t in (0, 1)]
    found = info(packed(body) * 100)
    assert found["dead_fraction"] == 0
    assert "do not write the instruction pointer" in found["warnings"]


@pytest.mark.parametrize(
    ("start", "end", "warning"),
    [
        ({}, {FLAGS: 33, IP: 34}, "do not write the instruction pointer"),
        ({}, {RBX: 1}, "register 1 or 2"),
        ({}, {FLAGS: 33}, "x86 branches cannot test"),
        ({FLAGS: 33, IP: 34}, {FLAGS: 33, IP: 34, RBX: 40}, "whose meaning is unknown"),
    ],
)
def test_a_contradiction_that_starts_late_is_named(start, end, warning):
    beginning = loop(BODY, 20_000, numbers=start)
    assert warning not in info(beginning)["warnings"]
    assert warning in info(beginning + loop(BODY, 1, numbers=end))["warnings"]


def test_mixed_threads_are_named_and_do_not_overwrite_each_other():
    first, second = (np.frombuffer(loop(BODY, first_pc=pc), "V64") for pc in (0x401001, 0x501001))
    found = info(np.column_stack([first, second]).tobytes())
    assert "first in records 1 to 1,400. Threads may be mixed" in found["warnings"]
    assert found["dead_fraction"] == 0


def test_a_trace_without_sources_is_named():
    assert "left sources out" in info(loop([op([RAX]), op([FLAGS])], 400))["warnings"]


def test_a_converted_trace_hides_the_same_reads():
    ops = [step for case in NEEDED.values() for step in (*case, *OVERWRITE_ALL)]
    expected = dead(packed(ops))
    json_of("convert", "trace", "-o", "converted")
    assert dead(Path("converted").read_bytes()) == expected
    assert expected


def test_an_outdated_pvf_trace_opens_and_is_not_believed():
    json_of("pvf", saved(conditional_move([RDX, FLAGS])), "-o", "new.pvf")
    with Path("new.pvf").open("rb") as new, Path("old.pvf").open("wb") as old:
        frames = FrameReader(new, "new.pvf", pvf_file.FORMAT)
        header = {key: frames.header[key] for key in ("trace", "granularity_bytes", "last_block_first")}
        writer, arrays = FrameWriter(old, pvf_file.FORMAT, **header), frames.read(0)[1]
        arrays["marks"]["masking"][0] = 1  # the first load is dead, in every turn
        writer.write(arrays)
        writer.end(fingerprint=frames.end["fingerprint"])
    for name, is_outdated in (("old.pvf", True), ("new.pvf", False)):
        summary = avfmon.replay("trace", pvf=name).summary
        assert summary["dead_fraction"] == 0
        assert any("earlier release" in warning for warning in summary["warnings"]) == is_outdated
