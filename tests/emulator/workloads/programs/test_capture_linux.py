"""Time, signals, mappings and warnings, as a capture and its analysis show them."""

import hashlib
import re
import shutil
import struct
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import json_of
from needs import require
from riscv import (
    A0,
    A1,
    BASE,
    CODE,
    EXIT,
    POINT_AT_DATA,
    elf,
    encode,
    li,
    print_data,
    program,
    system_call,
)

import avfmon
from emulator.studies.injection.architectural import inject
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.guest import Guest
from emulator.workloads.programs.program import load_program
from monitor.avf.deadness import BackwardPass
from monitor.avf.liveness import DEAD

KEPT = 9  # s1


def call(number, *arguments):
    """An argument is a small number, or a register and an offset."""
    pairs = [argument if isinstance(argument, tuple) else (0, argument) for argument in arguments]
    return [encode("addi", A0 + k, base, imm=offset) for k, (base, offset) in enumerate(pairs)] + system_call(
        number
    )


def captured(loaded):
    capture = Capture(loaded)
    blocks = list(capture.blocks())
    return blocks, capture.guest.outcome(), list(blocks[-1].warnings)


def dead_flags(blocks):
    backward = BackwardPass(has_values=True, at_exit=True)
    return np.concatenate([backward.analyse(b).instructions["masking"] == DEAD for b in blocks[::-1]][::-1])


def dead_stores(blocks):
    return dead_flags(blocks)[np.concatenate([block.instructions["stores"] for block in blocks]) > 0].tolist()


def refusal(loaded):
    with pytest.raises(avfmon.InputError) as refused:
        captured(loaded)
    assert "\n" not in str(refused.value)
    return str(refused.value)


def test_time_is_the_instruction_count_and_the_time_slept():
    reads = [encode("csrrs", 5 + k, imm=0xC00 + k) for k in range(3)]
    stores = [encode("sd", rs1=BASE, rs2=5 + k, imm=16 + 8 * k) for k in range(3)]
    code = [POINT_AT_DATA, *call(101, (BASE, 0), 0), *reads, *stores, *call(113, 1, (BASE, 40))]
    tiny = program([*code, *print_data(16, 40), *EXIT], struct.pack("<qq", 2, 500))
    expected = struct.pack("<5q", 5, 2_000_000_506, 7, 2, 514)
    blocks, outcome, _ = captured(tiny)
    assert outcome.stdout == expected
    assert blocks[0].instructions["pc"].tolist() == list(range(CODE, CODE + 4 * 23, 4))
    for step in (0, 1, 6):  # a trial is stopped and started anywhere
        guest, runs = Guest(tiny), 0
        while not guest.ending:
            guest.run(step)
            runs += 1
        assert (guest.outcome().stdout, runs) == (expected, -(-23 // step) if step else 1)


def test_a_handler_is_in_the_trace_and_what_it_interrupts_stays_live():
    main = [POINT_AT_DATA, li(KEPT, 77), *call(134, 10, (BASE, 0), 0, 8), *call(129, 0, 10)]
    main += [encode("sb", rs1=BASE, rs2=KEPT, imm=25), *print_data(24, 2), *EXIT]
    handler = [encode("sb", rs1=BASE, rs2=A0, imm=24), li(KEPT, 0), encode("jalr", rs1=1)]
    tiny = program(main + handler, struct.pack("<3q", CODE + 4 * len(main), 0, 0))
    blocks, outcome, warnings = captured(tiny)
    assert (outcome.stdout, warnings) == (bytes([10, 77]), [])
    assert blocks[0].details["encoding"].tolist() == [*main[:12], *handler, *system_call(139), *main[12:]]
    assert not dead_flags(blocks)[1]
    assert inject(tiny, 20)["false_dead"] == 0


@pytest.mark.parametrize(("sharing", "unmaps"), [(1, True), (1, False), (2, True)])
def test_stores_to_a_shared_mapping_reach_the_file_and_are_live(sharing, unmaps):
    code = [
        POINT_AT_DATA,
        *call(56, -100, (BASE, 0), 0o102, 0o666),
        *call(46, 3, 2),
        *call(222, 0, 2, 3, sharing, 3, 0),
    ]
    code += [encode("sb", rs1=A0, rs2=17, imm=offset) for offset in (1, 1, 2)]  # a7 holds 222
    code += call(215, (A0, 0), 2) * unmaps
    blocks, outcome, _ = captured(replace(program([*code, *EXIT], b"out"), writable=("out",)))
    assert outcome.files == {"out": bytes([0, 222 * (sharing == 1)])}
    assert dead_stores(blocks) == [True, sharing != 1, True]  # overwritten; kept; past the end


def test_a_store_is_dead_once_its_page_is_mapped_afresh():
    fresh = call(222, 0, 1, 3, 0x22, -1, 0)
    code = [*fresh, encode("sb", rs1=A0, rs2=17), *call(215, (A0, 0), 1), *fresh, encode("addi", BASE, A0)]
    blocks, outcome, _ = captured(program([*code, *print_data(0, 1), *EXIT]))
    assert (outcome.stdout, dead_stores(blocks)) == (b"\0", [True])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (call(215, (BASE, 0), 1), "it wrote to unmapped memory"),
        (call(226, (BASE, 0), 1, 1), "it wrote to read-only memory"),
        (
            [*call(134, 11, (BASE, 8), 0, 8), *call(215, (BASE, 0), 1)],
            "unmapped memory. Its handler for SIGSEGV is not run",
        ),
        (
            [*call(56, -100, (BASE, 32), 0), *call(226, (BASE, 0), 1, 0)],
            "unmapped memory. It could not open input.txt; name it with --read",
        ),
    ],
)
def test_a_page_that_was_just_used_faults_once_it_is_taken_away(change, cause):
    store = encode("sb", rs1=BASE)
    data = struct.pack("<4q", 0, CODE, 0, 0) + b"input.txt"
    assert cause in refusal(program([POINT_AT_DATA, store, *change, store, *EXIT], data))


def test_a_full_stack_is_named():
    push = [encode("addi", 2, 2, imm=-2048), encode("sd", rs1=2), encode("jal", imm=-8)]
    assert "Its stack of 8 MiB is full" in refusal(program(push))


def test_code_that_is_unmapped_stops_running():
    assert "jumped out of its code" in refusal(program([encode("auipc", 5), *call(215, (5, 0), 1), *EXIT]))


def test_a_wait_for_a_timer_without_any_call_is_explained():
    tiny = program(
        [POINT_AT_DATA, *call(103, 0, (BASE, 0), 0), encode("jal")], struct.pack("<4q", 0, 0, 0, 1)
    )
    assert "SIGALRM fell due between system calls" in refusal(replace(tiny, most_instructions=5000))


@pytest.mark.parametrize("frees", [False, True])
def test_memory_can_be_kept_live_where_a_program_outputs_nothing(frees):
    code = [POINT_AT_DATA, li(5, 9), *[encode("addi")] * 5, encode("sd", rs1=BASE, rs2=5)]
    Path("tiny.elf").write_bytes(elf([*code, *call(215, (BASE, 0), 1) * frees, *EXIT]))
    warning, no_symbols = json_of("capture", "tiny.elf", "-o", "plain.trace")["warnings"]
    assert re.search("outputs nothing.*--live-memory", warning)
    assert json_of("inject", "tiny.elf", "--faults", 1)["warnings"] == [warning]
    plain = avfmon.replay("plain.trace").summary
    assert warning in plain["warnings"]
    facts = json_of("capture", "tiny.elf", "-o", "kept.trace", "--live-memory")
    assert (facts["warnings"], facts["files"]) == ([no_symbols], [])

    for keeps in (False, True):
        tiny = load_program("tiny.elf", keeps_memory_live=keeps)
        blocks, outcome, _ = captured(tiny)
        assert dead_stores(blocks) == [not keeps]
        trial = Guest(tiny)
        trial.run(3)
        trial[5] ^= 1 << 40
        trial.run()
        assert (trial.outcome() == outcome) == (not keeps)


@pytest.mark.parametrize(
    ("encoding", "said"),
    [
        (0x60251513, "Zbb extension; build it for RV64GC, with -march=rv64gc"),  # cpop a0, a0
        (0x6B855513, "Zbb"),  # rev8 a0, a0
        (0x20B54533, "Zba"),  # sh2add a0, a0, a1
        (0x0A05151B, "Zba"),  # slli.uw a0, a0, 32
        (0x2A851513, "Zbs"),  # bseti a0, a0, 40
        (0x0AB51533, "Zbc"),  # clmul a0, a0, a1
        (0x0EB55533, "Zicond"),  # czero.eqz a0, a0, a1
        (0x04B57553, "Zfh"),  # fadd.h fa0, fa0, fa1
        (0x02056087, "V extension"),  # vle32.v v1, (a0)
        (0xC2202573, "V extension"),  # csrr a0, vlenb
        (0xF1402573, "machine mode; bare-metal code goes through a Spike log"),  # csrr a0, mhartid
        (0x10500073, "Spike log"),  # wfi
        (encode("csrrw", rs1=A1, imm=0xC00), "a program may read cycle, time and instret"),
    ],
)
def test_a_foreign_instruction_is_called_what_it_is(encoding, said):
    assert said in refusal(program([encoding]))


def test_a_bundled_workload_keeps_its_addresses():
    """As in release 0.1.0."""
    assert Guest(workload_program("sort", "ref"))[2] == 0x3F_FFFE_FF20


@pytest.fixture
def built(cases):
    def build(name, *flags, arguments=(), **options):
        source = cases / "programs" / f"{name}.c"
        subprocess.run(
            [require("riscv64-linux-gnu-gcc"), "-O2", "-static", "-w", *flags, source, "-o", name], check=True
        )
        return load_program(name, arguments, **options)

    return build


def test_qsort_takes_the_path_that_it_takes_on_linux(built):
    assert captured(built("qsort"))[1].stdout.startswith(b"compares 42801, equal keys out of order 0,")


def test_a_result_in_a_shared_mapping_is_saved_and_live(built):
    blocks, outcome, warnings = captured(built("map_shared", writable=["out.bin"]))
    assert hashlib.md5(outcome.files["out.bin"]).hexdigest() == "07e23911a031c39ed6729bbd8aa9944f"
    assert (dead_flags(blocks).mean() < 0.01, warnings) == (True, [])


def test_ordinary_calls(built, cases):
    for name in ("a.txt", "b.txt"):
        shutil.copy(cases / "programs" / name, name)
    _, outcome, warnings = captured(built("calls", readable=["a.txt", "b.txt"], writable=["log.txt"]))
    answers = re.findall(rb" (\d+)(?:,|$)", outcome.stdout, re.MULTILINE)
    assert (list(map(int, answers)), warnings) == ([3, 0, 1, 10, 1, 1, 0, 0, 42], [])


@pytest.mark.parametrize(("name", "end"), [("calibrate", b" us\n"), ("cycles", b"read the timer\n")])
def test_a_program_that_times_itself_ends(built, name, end):
    assert captured(built(name, most_instructions=10**6))[1].stdout.endswith(end)


def test_a_kernel_that_prints_nothing(built):
    unprinted = built("unprinted")
    assert "outputs nothing" in captured(unprinted)[2][0]
    assert dead_flags(captured(replace(unprinted, keeps_memory_live=True))[0]).mean() < 0.01


@pytest.mark.parametrize(
    ("name", "flags", "said"),
    [
        ("missing_input", [], "unmapped memory. It could not open input.txt; name it with --read"),
        ("bitmanip", ["-march=rv64gc_zba_zbb"], "Zbb extension; build it for RV64GC, with -march=rv64gc"),
        ("bare_metal", ["-nostdlib"], "bare-metal code goes through a Spike log"),
    ],
)
def test_a_refusal_says_what_to_do(built, name, flags, said):
    assert said in refusal(built(name, *flags))
