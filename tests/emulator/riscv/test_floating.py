"""The F and D arithmetic against Unicorn and QEMU, which run each instruction over a table of operands."""

import subprocess
from pathlib import Path

import float_cases
import numpy as np
import pytest
from needs import needs
from riscv import A0, A1, A2, BASE, DATA, EXIT, POINT_AT_DATA, elf, encode, li, system_call

from emulator.riscv.floating import operations as fp
from emulator.riscv.floating.execute import execute_fp
from emulator.riscv.opcodes import OPCODES
from emulator.workloads.programs.guest import Guest
from emulator.workloads.programs.program import load_program
from monitor.base import instructions as isa
from monitor.base.jit import kernel

ARITHMETIC = [opcode for opcode in OPCODES if opcode.operation in (isa.FP, isa.FP_DIVIDE)]
A, B, C, ROUNDING, RESULT, FLAGS = range(6)  # the columns of a table
ROW, END, SCRATCH = 5, 6, 7


def reads_double(opcode):
    return int(opcode.name.endswith(".d"))


def table_of_cases(opcode, rng, count):
    is_double = reads_double(opcode)
    if opcode.operands[1] == "x":
        edges = [(sign << k) + step & 2**64 - 1 for sign in (1, -1) for k in range(65) for step in (-1, 0, 1)]
        integers = np.concatenate([np.array(edges, np.uint64), float_cases.random_integers(rng, count)])
        operands = np.stack([integers] * 3, axis=1)
    else:
        operands = float_cases.random_operands(rng, count, is_double)
        edges = float_cases.edge_operands(is_double, opcode.operands[1:].count("f"))
        operands = np.concatenate([edges, operands, float_cases.spoil_boxes(rng, operands[: count // 10])])
    modes = 1 if opcode.mask & 0x7000 else 5
    table = np.zeros((modes, len(operands), 6), np.uint64)
    table[:, :, :ROUNDING], table[:, :, ROUNDING] = operands, np.arange(modes)[:, None]
    return table.reshape(-1, 6)


def program_that_fills(opcode, table):
    load, store = (
        ("ld" if opcode.operands[1] == "x" else "fld"),
        ("sd" if opcode.operands[0] == "x" else "fsd"),
    )
    loop = [
        *(encode(load, A0 + column, ROW, imm=8 * column) for column in (A, B, C)),
        encode("ld", SCRATCH, ROW, imm=8 * ROUNDING),
        encode("csrrw", 0, SCRATCH, imm=2),
        encode(opcode.name, SCRATCH, A0, A1, rs3=A2) | 0x7000 & ~opcode.mask,
        encode(store, rs1=ROW, rs2=SCRATCH, imm=8 * RESULT),
        encode("csrrw", SCRATCH, 0, imm=1),
        encode("sd", rs1=ROW, rs2=SCRATCH, imm=8 * FLAGS),
        encode("addi", ROW, ROW, imm=48),
    ]
    end = DATA + table.nbytes
    start = [POINT_AT_DATA, encode("addi", ROW, BASE), encode("lui", END, imm=end + 0x800 >> 12)]
    start.append(encode("addi", END, END, imm=end))
    again = encode("bne", rs1=ROW, rs2=END, imm=-4 * len(loop))
    write = [li(A0, 1), encode("addi", A1, BASE), encode("sub", A2, END, BASE), *system_call(64)]
    Path("table.elf").write_bytes(elf([*start, *loop, again, *write, *EXIT], table.tobytes()))
    Path("table.elf").chmod(0o755)
    return "table.elf"


def run_unicorn(path):
    guest = Guest(load_program(path))
    guest.run()
    return guest.outcome().stdout


def run_qemu(path):
    return subprocess.run(["qemu-riscv64", path], capture_output=True, check=True).stdout


@kernel
def fill(operation, is_double, table):
    for row in table:
        row[RESULT], row[FLAGS] = execute_fp(operation, is_double, row[A], row[B], row[C], row[ROUNDING])


def both_tables(opcode, run, seed, count):
    ours = table_of_cases(opcode, np.random.default_rng([seed, opcode.match]), count)
    theirs = np.frombuffer(run(program_that_fills(opcode, ours)), np.uint64).reshape(ours.shape)
    fill(*fp.fp_operation(opcode.name), ours.view(np.int64))
    return ours, theirs


def assert_same(ours, theirs):
    wrong = np.flatnonzero((ours != theirs).any(axis=1))[:3]
    assert not len(wrong), [[f"{word:x}" for word in (*ours[k], *theirs[k, RESULT:])] for k in wrong]


def unicorn_departs(opcode, table):
    """The rows in which Unicorn 2.1 does not follow the ISA, beyond leaving single results unboxed."""
    _, _, real, word = float_cases.FORMATS[reads_double(opcode)]
    operands = table[:, : opcode.operands[1:].count("f")]
    bits, quiet = operands.astype(word), word(1 << np.finfo(real).nmant - 1)
    values, departs = bits.view(real), np.zeros(len(table), bool)
    if real is np.float32 and opcode.name != "fmv.x.w":  # it never looks at an operand's box
        departs |= (operands < float_cases.BOX).any(axis=1)
    if opcode.name.startswith(("fmin", "fmax")):  # a signaling NaN does not give way to a number
        departs |= (np.isnan(values) & (bits & quiet == 0)).any(axis=1)
    if opcode.operands == "ffff":  # infinity times zero plus a quiet NaN is not invalid
        factors = values[:, :C]
        departs |= np.isinf(factors).any(axis=1) & (factors == 0).any(axis=1) & np.isnan(values[:, C])
    return departs


def check_against_unicorn(opcode, seed, count):
    ours, theirs = both_tables(opcode, run_unicorn, seed, count)
    compared = ~unicorn_departs(opcode, ours)
    assert compared.mean() > 0.7
    ours, theirs = ours[compared], theirs[compared]
    if opcode.operands[0] == "f" and opcode.name.split(".")[1] != "d":
        theirs[:, RESULT] |= float_cases.BOX
    assert_same(ours, theirs)
    return len(ours)


@pytest.mark.parametrize("opcode", ARITHMETIC, ids=lambda opcode: opcode.name)
def test_results_and_flags_are_unicorns(opcode):
    check_against_unicorn(opcode, 0, 1000)


@needs("qemu-riscv64")
@pytest.mark.parametrize("opcode", ARITHMETIC, ids=lambda opcode: opcode.name)
def test_results_and_flags_are_qemus(opcode):
    assert_same(*both_tables(opcode, run_qemu, 1, 3000))


BOXED = 0xFFFFFFFF << 32
ONE, INFINITY, SIGNALING, QUIET = 0x3FF0 << 48, 0x7FF0 << 48, (0x7FF0 << 48) + 1, 0x7FF8 << 48


@pytest.mark.parametrize(
    ("mnemonic", "operands", "result", "flags"),
    [
        ("fadd.s", (BOXED | 0x3F800000, BOXED | 0x3F800000, 0), BOXED | 0x40000000, 0),
        ("fadd.s", (0x3F800000, BOXED | 0x3F800000, 0), BOXED | 0x7FC00000, 0),
        ("fsgnjn.s", (0x3F800000, 0xBF800000, 0), BOXED | 0xFFC00000, 0),
        ("fclass.s", (0x3F800000, 0, 0), 1 << 9, 0),
        ("fcvt.w.s", (0xBF800000, 0, 0), 2**31 - 1, fp.INVALID),
        ("fmv.w.x", (0x123456789, 0, 0), BOXED | 0x23456789, 0),
        ("fmin.d", (SIGNALING, ONE, 0), ONE, fp.INVALID),
        ("fmax.d", (ONE, SIGNALING, 0), ONE, fp.INVALID),
        ("fmax.d", (SIGNALING, SIGNALING, 0), QUIET, fp.INVALID),
        ("fmadd.d", (INFINITY, 0, QUIET), QUIET, fp.INVALID),
    ],
)
def test_the_isa_decides_where_unicorn_departs_from_it(mnemonic, operands, result, flags):
    registers = np.array(operands, np.uint64).view(np.int64)
    got, got_flags = execute_fp(*fp.fp_operation(mnemonic), *registers, fp.RNE)
    assert (got % 2**64, got_flags) == (result, flags)


def test_exactly_the_arithmetic_instructions_have_an_operation_each():
    found = {opcode: pair for opcode in OPCODES if (pair := fp.fp_operation(opcode.name))}
    assert list(found) == ARITHMETIC
    assert sorted(found.values()) == [(k, fmt) for k in range(len(fp.FP_OPERATIONS)) for fmt in (0, 1)]


def test_a_number_that_no_operation_has_gives_zero():
    spare = range(len(fp.FP_OPERATIONS), 32)
    assert {execute_fp(k, fmt, ONE, SIGNALING, -1, fp.RUP) for k in spare for fmt in (0, 1)} == {(0, 0)}
