"""A program's code, decoded in advance at every even address: a wrong path or a fault may lead to any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.riscv import semantics
from emulator.riscv.decode import decode
from emulator.riscv.opcodes import OPCODE_NUMBERS
from emulator.riscv.semantics import SEMANTICS
from emulator.riscv.shapes import branch_kind
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, inline

CALL_RESULT, CALL_NUMBER = 10, 17  # the registers a0 and a7
CSR_BITS = 12
_FORM_AND_RD, _RESERVED = 0xEF83, (0x2001, 0x4002, 0x6002)  # c.addiw, c.lwsp and c.ldsp to x0

# Registers are numbered as in Decoded. For a CSR access, the instruction's rs1 field lies above the CSR's
# number in `immediate`. For floating point, `immediate` is the rounding mode.
DECODED = np.dtype(
    [
        ("immediate", "i4"),
        *((name, "u1") for name in ("kind", "function", "variant", "rd", "rs1", "rs2", "rs3")),
        *((name, "u1") for name in ("length_bytes", "opcode", "branch")),
    ],
    align=True,
)
_RANGE = np.dtype([("start", "i8"), ("size_bytes", "i8"), ("first_row", "i8")])


class Code(NamedTuple):
    rows: Array  # of DECODED. Row 0 is illegal, and stands for every address that holds no code
    ranges: Array
    encodings: Array  # by row, for traces and reports


def predecode(pieces: Sequence[tuple[int, bytes]]) -> Code:
    """From the address and the bytes of each range of code, the largest first."""
    ranges, parts = np.zeros(len(pieces), _RANGE), [np.zeros(1, np.uint32)]
    for place, (start, content) in enumerate(pieces):
        halves = np.frombuffer(content + bytes(2 + len(content) % 2), "<u2").astype(np.uint32)
        ranges[place] = start, len(content), sum(map(len, parts))
        parts.append(np.where(halves[:-1] & 3 == 3, halves[:-1] | halves[1:] << 16, halves[:-1]))
    encodings = np.concatenate(parts)
    distinct, places = np.unique(encodings, return_inverse=True)
    return Code(np.array(list(map(_row, distinct.tolist())), DECODED)[places], ranges, encodings)


def _row(encoding: int) -> tuple[int, ...]:
    decoded = decode(encoding)
    number = 0 if encoding & _FORM_AND_RD in _RESERVED else OPCODE_NUMBERS[decoded.opcode.name]
    kind, immediate = SEMANTICS[number].kind, decoded.immediate
    registers = decoded.rd, decoded.rs1, decoded.rs2, decoded.rs3
    if kind == semantics.ILLEGAL:
        registers = 0, 0, 0, 0
    elif kind == semantics.ECALL:
        registers = CALL_RESULT, CALL_NUMBER, 0, 0
    elif kind == semantics.CSR:
        immediate |= (encoding >> 15 & 31) << CSR_BITS
    elif kind == semantics.FLOAT:
        immediate = encoding >> 12 & 7
    branch = 0 if kind == semantics.ILLEGAL else branch_kind(decoded)
    return immediate, *SEMANTICS[number], *registers, decoded.length_bytes, number, branch


@inline
def row_of(code: Code, pc: int) -> np.uint64:
    place = 0
    while rarely(
        np.uint64(pc) - np.uint64(code.ranges[place].start) >= np.uint64(code.ranges[place].size_bytes)
    ):
        place += 1
        if place == len(code.ranges):
            return np.uint64(0)
    within = code.ranges[place]
    return np.uint64(0 if rarely(pc & 1) else within.first_row + (pc - within.start >> 1))
