import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from needs import quick_first
from riscv import A0, A1, A2, BASE, EXIT, POINT_AT_DATA, encode, li, print_data, program, system_call

import avfmon
from emulator.replay.survey import pvf_report
from emulator.riscv.opcodes import OPCODES
from emulator.studies.injection.architectural import inject
from emulator.workloads.analysis import Analysis
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.programs.capture import Capture
from monitor.avf.liveness import DEAD, DEAD_EVENTS
from monitor.base.progress import silent

X, Y, Z = 5, 6, 7


def captured(code, data=b""):
    with Path("tiny.trace").open("wb") as file:
        write_trace(Capture(program(code, data)), file, silent)
    return TraceFile(Path("tiny.trace").open("rb"), "tiny.trace")


def marks(body, data=b"", shown=8, granularity=1):
    """The liveness of each instruction of `body`, after which Z is stored and its first bytes are printed."""
    ending = [encode("sd", rs1=BASE, rs2=Z, imm=64), *print_data(64, shown), *EXIT]
    with Analysis(captured([POINT_AT_DATA, *body, *ending], data)) as analysis:
        analysis.store(granularity_bytes=granularity)
        ((_, liveness),) = analysis.blocks()
    return liveness.instructions[1 : 1 + len(body)]


def events(body, **options):
    return [(None, *DEAD_EVENTS)[event] for event in marks(body, **options)["event"]]


def load(register, offset=0, name="ld"):
    return encode(name, register, BASE, imm=offset)


def store(register, offset=0, name="sd"):
    return encode(name, rs1=BASE, rs2=register, imm=offset)


def test_dead_and_transitively_dead_through_registers():
    assert events([li(X, 1), encode("add", Y, X, X), li(Y, 2), encode("add", Z, Y, Y)]) == [
        "transitively_dead",
        "dead",
        None,
        None,
    ]


def test_dead_and_transitively_dead_through_memory():
    body = [li(X, 1), store(X), load(Y), store(X, 8), li(Z, 3)]
    assert events(body) == ["transitively_dead", "transitively_dead", "dead", "dead", None]


def test_masked_and_transitively_masked():
    body = [load(X), encode("xori", Y, X, imm=5), encode("andi", Z, Y, imm=0xFF)]
    assert events(body) == ["transitively_masked", "masked", None]
    assert marks(body)["result_bytes"][:, 0].tolist() == [0x01, 0x01, 0xFF]


def test_masking_reaches_back_through_memory():
    body = [load(X), store(X, 8), load(Y, 8), encode("srli", Z, Y, imm=48)]
    found = marks(body)
    assert found["result_bytes"][0, 0] == 0xC0
    assert found["masking"][1] == DEAD + 6  # six of the stored bytes
    assert events(body) == ["transitively_masked", "transitively_masked", "masked", None]


def test_an_instruction_that_is_wholly_masked_is_dead():
    body = [load(X), li(Y, 0), encode("and", Z, X, Y)]
    assert marks(body, data=b"\xff" * 8)["masking"].tolist() == [DEAD, 0, 0]


# The operation, the values of X and Y, the bytes of the result printed, and those needed of X and Y.
@pytest.mark.parametrize(
    ("operation", "x", "y", "shown", "needed"),
    [
        (encode("add", Z, X, Y), 1, 1, 3, [0x07, 0x07]),
        (encode("mulhu", Z, X, Y), 1, 1, 1, [0xFF, 0xFF]),
        (encode("addw", Z, X, Y), 1, 1, 8, [0x0F, 0x0F]),
        (encode("sltu", Z, X, Y), 1, 1, 8, [0xFF, 0xFF]),
        (encode("and", Z, X, Y), 0x00FF00FF, 0x0000FFFF, 8, [0x03, 0xFD]),  # of two zero bytes, Y's is kept
        (encode("or", Z, X, Y), 0xFF, 0xFF00, 8, [0xFD, 0xFE]),
        (encode("ori", Z, X, imm=-256), 1, 1, 8, [0x01, 0]),
        (encode("sll", Z, X, Y), 1, 20, 8, [0x3F, 0x01]),
        (encode("srl", Z, X, Y), 1, 64 + 12, 1, [0x06, 0x01]),
        (encode("srai", Z, X, imm=32), 1, 1, 8, [0xF0, 0]),
        (encode("srliw", Z, X, imm=16), 1, 1, 8, [0x0C, 0]),
    ],
)
def test_hand_worked_masks(operation, x, y, shown, needed):
    data = x.to_bytes(8, "little") + y.to_bytes(8, "little")
    assert marks([load(X), load(Y, 8), operation], data, shown)["result_bytes"][:2, 0].tolist() == needed


def test_a_sign_extended_byte_keeps_its_source_live():
    body = [load(X), store(X, 8), load(Y, 9, "lb"), encode("srli", Z, Y, imm=56)]
    assert marks(body)["result_bytes"][0, 0] == 0x02


@pytest.mark.parametrize(("granularity", "needed"), [(1, 0x01), (2, 0x03), (4, 0x0F), (8, 0xFF)])
def test_granularity_rounds_up(granularity, needed):
    through_register = [load(X), encode("andi", Z, X, imm=1)]
    through_memory = [load(X), store(X, 8), load(Z, 8, "lbu")]
    for body in (through_register, through_memory):
        assert marks(body, granularity=granularity)["result_bytes"][0, 0] == needed


def test_an_address_is_live_even_in_a_dead_load():
    assert events([encode("addi", X, BASE, imm=8), encode("ld", Y, X), li(Z, 0)]) == [None, "dead", None]


def test_floating_point_is_live_if_its_flags_are_read():
    divide = encode("fdiv.d", 1, 2, 3)
    assert events([divide, li(Z, 0)]) == ["dead", None]
    assert events([divide, encode("csrrs", Z, imm=1)]) == [None, None]


def test_system_calls_read_their_arguments_and_buffers_only():
    # It writes bytes 16 to 31.
    clock = [li(A0, 0), encode("addi", A1, BASE, imm=16), li(A2, 7), *system_call(113)]
    body = [store(BASE, 8), store(BASE, 16), store(BASE, 40), *clock, *print_data(8, 16), li(Z, 0)]
    assert events(body)[:6] == [None, "dead", "dead", None, None, "dead"]


def test_register_pvf_by_hand():
    # x10 is live before the two last instructions and x17 before the last: 3 of 3 × 31 register-instructions.
    report = pvf_report(captured(EXIT), None, 1, silent)
    assert report["register_pvf"] == pytest.approx(3 / (3 * 31))
    assert (report["fp_register_pvf"], report["dead_fraction"]) == (0, 0)


def test_register_file_and_store_buffer_count_only_live_bytes():
    def structures(shown):
        # The second load misses, so X waits long for its store, and the store for its commit.
        body = [
            load(X),
            load(Y, 1024),
            encode("add", Y, Y, BASE),
            load(Z, 2047, "lbu"),
            encode("sd", rs1=Y, rs2=X),
        ]
        captured([POINT_AT_DATA, *body, *print_data(0, shown), *EXIT]).close()
        return avfmon.replay("tiny.trace").windows.to_pylist()[0]

    one, two, eight = map(structures, (1, 2, 8))
    assert [
        row["stb_field_data_avf"] / row["stb_field_data_hvf"] for row in (one, two, eight)
    ] == pytest.approx([1 / 8, 2 / 8, 1])
    assert eight["rf_avf"] - one["rf_avf"] == pytest.approx(7 * (two["rf_avf"] - one["rf_avf"]))
    assert two["rf_avf"] > one["rf_avf"]


def random_program(seed):
    """Computing, loading and storing opcodes, on few registers and on values with many 00 and FF bytes."""
    draw = random.Random(seed)
    usable = [op for op in OPCODES if op.operands != "----" and op.immediate not in ("b", "j", "csr")]
    usable = [op for op in usable if op.name not in ("jalr", "sfence.vma")]
    masking = [
        op for op in usable if op.name in ("and", "or", "andi", "ori", "sll", "srl", "sra", "srli", "sraiw")
    ]
    registers = [1, 3, 5, 6, 7, 8, 9, 13, 14, 15]
    code = [
        POINT_AT_DATA,
        *(load(r, 8 * k) for k, r in enumerate(registers)),
        *(load(r, 8 * r, "fld") for r in registers),
    ]
    for _ in range(120):
        opcode = draw.choice(draw.choice([usable, [op for op in usable if "f" not in op.operands], masking]))
        rd, rs1, rs2, rs3 = (draw.choice([0, *registers * 2]) for _ in range(4))
        immediate = {"shift": draw.randrange(32), "u": 5}.get(
            opcode.immediate, draw.choice([0, 255, -256, -1, 1792, 77])
        )
        if size := opcode.load_bytes or opcode.store_bytes:
            rs1, immediate = BASE, draw.randrange(0, 128 - size)
        code.append(encode(opcode.name, rd, rs1, rs2, immediate, rs3))
    code += [
        store(register, 8 * k, draw.choice(["sb", "sh", "sw", "sd"]))
        for k, register in enumerate(registers[:5])
    ]
    return program(
        [*code, *print_data(0, 100), *EXIT], bytes(draw.choices([0, 0, 255, 1, 0x80, 0x3F], k=256))
    )


@pytest.fixture(scope="module")
def small_process():
    """Each fault is a fork, whose time goes with the memory that earlier tests have left in the process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield process


@pytest.mark.parametrize(("seed", "file"), quick_first(2, [(4, "fp"), *((seed, "int") for seed in range(4))]))
def test_no_fault_in_a_dead_byte_of_a_random_program_does_harm(small_process, seed, file):
    report = small_process.submit(inject, random_program(seed), 250, seed, file).result()
    assert report["false_dead"] == 0
    assert report["predicted_masked"] > 100
