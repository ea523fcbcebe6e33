"""With no fault, the executing core and the functional emulator do just what Unicorn and QEMU do."""

import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from engines import (
    assert_core_follows_unicorn,
    assert_interpreter_follows_unicorn,
    machine_with,
    new_core,
    random_machine,
)
from linux_suite import SUBJECTS, loaded
from needs import needs, quick_first
from random_programs import random_program
from riscv import (
    A0,
    A1,
    A2,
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

from emulator.core.functional import steps
from emulator.core.functional.interpreter import Interpreter
from emulator.core.functional.pages import Pages
from emulator.core.settings import MOST_ENTRIES
from emulator.machine import load_machine
from emulator.workloads import catalogue
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.program import load_program
from emulator.workloads.programs.timed_capture import TimedCapture
from monitor.base.errors import InputError

WORKLOADS = list(catalogue.descriptions())
RECOVERIES = ("walk", "checkpoint")
QUEUES = ("iq", "rob", "ldb", "stb", "fetch_queue", "decode_queue")
LATENCIES = ("int", "int_multiply", "int_divide", "fp", "fp_divide", "address", "forward")
SLOWEST_MEMORY = {"l1i_cycles": 1000, "l1d_cycles": 1000, "l2_cycles": 1000, "latency_cycles": 10_000}
SMALLEST_CACHES = {"l1i_kb": 1, "l1d_kb": 1, "l2_kb": 1, "line_bytes": 16, "l1d_fills": 1}
EXTREMES = {
    "smallest": {
        "core": dict.fromkeys((*QUEUES, "width"), 1),
        "branch": dict.fromkeys(("history_bits", "btb_sets", "btb_ways", "indirect_bits", "return_stack"), 1),
        "memory": SMALLEST_CACHES,
    },
    "largest": {
        "core": dict.fromkeys((*QUEUES, "int_registers", "fp_registers"), MOST_ENTRIES) | {"width": 64},
        "units": dict.fromkeys(("int_units", "fp_units", "load_ports", "store_ports", "memory_ports"), 64),
        "memory": {"l1d_fills": 256},
    },
    "slowest": {
        "core": {"ldb": 1, "fetch_cycles": 100, "decode_cycles": 100, "redirect_cycles": 100},
        "units": {f"{name}_cycles": 1000 for name in LATENCIES},
        "memory": SLOWEST_MEMORY | SMALLEST_CACHES,
    },
    "slow units": {
        "core": {"ldb": 1},
        "units": {f"{name}_cycles": 1000 for name in LATENCIES},
        "memory": {"l2_cycles": 1, "latency_cycles": 1},
    },
    "one MSHR": {"core": {"ldb": 200, "stb": 200}, "memory": SLOWEST_MEMORY | SMALLEST_CACHES},
}


def saved(content):
    Path("program.elf").write_bytes(content)
    Path("program.elf").chmod(0o755)
    return load_program("program.elf")


def both_engines(program, machine):
    return new_core(program, machine)[1], Execution.start(program, Interpreter(Pages()))


def assert_same_trace(program, machine):
    def whole(capture):
        parts, first, warnings = [], 0, []
        for block in capture.blocks():
            instructions, effects = block.instructions.copy(), block.effects.copy()
            instructions["first_address"], effects["instruction"] = 0, effects["instruction"] + first
            parts.append((instructions, block.addresses, block.details, effects))
            first, warnings = first + len(block), [*warnings, *block.warnings]
        return [*map(np.concatenate, zip(*parts, strict=True)), np.array(warnings)]

    timed, plain = TimedCapture(program, machine), Capture(program)
    for ours, theirs in zip(whole(timed), whole(plain), strict=True):
        assert np.array_equal(ours, theirs)
    assert timed.process.outcome() == plain.process.outcome()


@pytest.mark.parametrize("name", quick_first(6, WORKLOADS))
def test_a_workload_commits_what_unicorn_computes(name):
    workload = workload_program(name, "train")
    machine = machine_with(core={"recovery": RECOVERIES[WORKLOADS.index(name) % 2]})
    assert_core_follows_unicorn(workload, machine, 600_000)
    assert_interpreter_follows_unicorn(workload, 50_000)


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize("seed", range(8))
def test_a_random_program_commits_what_unicorn_computes_on_a_random_machine(seed, recovery):
    assert_core_follows_unicorn(saved(random_program(seed, 3000)), random_machine(seed, recovery))


@pytest.mark.parametrize("seed", range(3))
def test_the_interpreter_holds_unicorns_registers_all_along_a_random_program(seed):
    assert_interpreter_follows_unicorn(saved(random_program(seed, 3000)), 29)


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize("name", EXTREMES)
def test_an_extreme_machine_neither_goes_wrong_nor_seems_to_hang(name, recovery):
    sections = EXTREMES[name] | {"core": EXTREMES[name]["core"] | {"recovery": recovery}}
    assert_core_follows_unicorn(saved(random_program(20, 1500)), machine_with(**sections))


@needs("qemu-riscv64")
@pytest.mark.parametrize("seed", range(3))
def test_where_unicorn_leaves_the_isa_both_engines_print_what_qemu_does(seed):
    beyond = saved(random_program(seed, 3000, beyond_unicorn=True))
    printed = subprocess.run(["qemu-riscv64", "program.elf"], capture_output=True, check=True).stdout
    for execution in both_engines(beyond, random_machine(seed, RECOVERIES[seed % 2])):
        assert execution.run(10**8) == EXITED
        assert execution.process.outcome().stdout == printed


@pytest.mark.parametrize("subject", SUBJECTS)
def test_a_program_of_a_c_library_commits_what_unicorn_computes(suite, subject):
    hosted = loaded(suite, subject)
    machine = machine_with(core={"recovery": RECOVERIES[SUBJECTS.index(subject) % 2]})
    assert_core_follows_unicorn(hosted, machine)
    assert_interpreter_follows_unicorn(hosted, 20_000)
    if subject in ("signals", "mappings"):
        assert_same_trace(hosted, machine)


def test_a_timed_capture_is_the_plain_one_with_timing():
    assert_same_trace(workload_program("queens", "train"), load_machine())
    assert_same_trace(saved(random_program(3, 3000)), random_machine(3, "walk"))


def test_counters_give_the_instructions_before_them():
    code = [POINT_AT_DATA]
    for place, csr in enumerate((0xC00, 0xC01, 0xC02)):
        code += [encode("csrrs", 5, imm=csr), encode("sd", 0, BASE, 5, 8 * place)]
    for execution in both_engines(program([*code, *print_data(0, 24), *EXIT]), load_machine()):
        assert execution.run(100) == EXITED
        assert struct.unpack("<3Q", execution.process.outcome().stdout) == (1, 3, 5)


@pytest.mark.parametrize(
    "encoding",
    [
        *(
            0x0000,
            0x8000,
            0x2005,
            0x6101,
            0x6281,
            0x9C41,
            0x4002,
            0x6002,
            0x8002,
            0x9002,
        ),  # reserved; c.ebreak
        *(0x0005, 0x4005, 0x6005, 0x0006, 0x0282, 0x8016, 0x9016, 0x8001, 0x2002),  # hints; c.fldsp to f0
        encode("fadd.d") | 5 << 12,
        encode("csrrw", 5, imm=0xC00),
        encode("csrrs", 5, imm=0x300),
        encode("amoadd.d", 5, 6),  # misaligned
        encode("lr.w", 5, 6),
        encode("sc.w", 5, 6),
        encode("sd", 0, 7),  # to code
        encode("ld", 0, 0),
    ],
    ids=hex,
)
def test_an_odd_instruction_traps_just_if_capture_cannot_run_it(encoding):
    padded = encoding if encoding & 3 == 3 else encoding | 1 << 16  # with c.nop
    odd = program([POINT_AT_DATA, encode("addi", 6, BASE, imm=2), encode("auipc", 7), padded, *EXIT])
    try:
        expected = list(Capture(odd).blocks()) and EXITED
    except InputError:
        expected = steps.TRAPPED
    for execution in both_engines(odd, load_machine()):
        assert execution.run(100) == expected


def test_a_prediction_that_differs_only_above_the_robs_pc_field_is_not_taken_for_right():
    """A wrong path shows the jump a tagged pointer, which the right path then strips."""
    code = [
        *(encode("auipc", 6), encode("addi", 6, 6, imm=44), li(7, 1), encode("slli", 7, 7, imm=50)),
        *(encode("or", 8, 6, 7), encode("div", 9, 7, 7), encode("div", 9, 9, 9)),
        encode("bne", 0, 9, 0, 8),  # predicted not taken
        encode("jalr", 0, 8),
        *(encode("jalr", 0, 6), 0, *EXIT),
    ]
    assert_core_follows_unicorn(program(code), load_machine())  # the two jumps share a predictor entry


def test_a_mapping_of_a_gibibyte_costs_only_the_pages_that_are_written():
    mmap = [li(A0, 0), encode("lui", A1, imm=1 << 18), li(A2, 3), li(13, 0x22), li(14, -1), *system_call(222)]
    strides = [encode("add", 6, A0, A1), encode("lui", 7, imm=1 << 7)]
    strides += [encode("sub", 6, 6, 7), encode("sd", 0, 6, 6, 3), encode("bne", 0, 6, A0, -8)]
    code = [*mmap, *strides, encode("ld", 8, A0, imm=3), *system_call(215), *mmap, encode("ld", 8, A0), *EXIT]
    core = assert_core_follows_unicorn(program(code), load_machine())
    assert 2048 < core.pages.memory.state["frames_used"][0] < 2060
    assert_interpreter_follows_unicorn(program(code), 1000)


def test_code_of_several_mebibytes_runs():
    far = [encode("auipc", 6, imm=1024), encode("jalr", 0, 6)]
    code = struct.pack("<2I", *far).ljust(4 << 20, b"\x01") + struct.pack("<3I", *EXIT)
    assert (
        assert_core_follows_unicorn(saved(elf(code, data_address=1 << 24)), load_machine()).instructions == 5
    )


def writes_to_its_code_page(offset):
    """It stores `li a0, 7` there. At 44 lies its `li a0, 0`."""
    unlock = [encode("lui", A0, imm=CODE >> 12), encode("lui", A1, imm=1), li(A2, 7), *system_call(226)]
    store = [POINT_AT_DATA, encode("lw", 6, BASE), encode("auipc", 7), encode("sw", 0, 7, 6, offset - 28)]
    code = [*unlock, *store, encode("fence.i"), encode("jal", imm=4), *EXIT, 0]
    return program(code, struct.pack("<I", li(A0, 7)))


def test_data_may_share_a_writable_page_with_code():
    assert_same_trace(writes_to_its_code_page(56), load_machine())


def test_a_program_that_changes_its_code_is_refused():
    with pytest.raises(InputError, match="at 0x1002c: it changes its own code"):
        list(TimedCapture(writes_to_its_code_page(44), load_machine()).blocks())


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"core.ldb_release": "complete"}, "--set core.ldb_release=commit"),
        ({"units.stores_in_order": True}, "--set units.stores_in_order=false"),
        ({"core.rob": 257, "fields.iq.rob_index.bits": 8}, "at least --set fields.iq.rob_index.bits=9$"),
        ({"fields.stb.data.bits": 0}, "--set fields.stb.data.bits=64$"),
        ({"core.int_registers": 31}, "core.int_registers = 31 is too few"),
    ],
)
def test_a_machine_that_it_cannot_be_is_refused_by_key(changes, remedy):
    with pytest.raises(InputError, match=remedy):
        new_core(program(EXIT), load_machine(changes=changes))
