"""From an encoding to an opcode and its operands."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from emulator.riscv.compressed import expand
from emulator.riscv.opcodes import OPCODE_NUMBERS, OPCODES, Opcode

FIRST_FP_REGISTER = 32

_BY_MAJOR: defaultdict[int, list[Opcode]] = defaultdict(list)
for _opcode in OPCODES[1:]:
    _BY_MAJOR[_opcode.match & 0x7F].append(_opcode)


class Decoded(NamedTuple):
    """x1-x31 are registers 1-31 and f0-f31 are 32-63. Both x0 and an absent operand are 0."""

    opcode: Opcode
    rd: int
    rs1: int
    rs2: int
    rs3: int
    immediate: int
    encoding: int = 0  # 0 where only the disassembly is known

    @property
    def length_bytes(self) -> int:
        return 4 if self.encoding & 3 == 3 else 2


def assemble(name: str, rd: int, rs1: int, rs2: int, rs3: int, immediate: int, encoding: int = 0) -> Decoded:
    """From an ordinary instruction's name and its register fields, each from 0 to 31."""
    opcode = OPCODES[OPCODE_NUMBERS[name]]
    rd, rs1, rs2, rs3 = (
        {"x": field, "f": FIRST_FP_REGISTER + field, "-": 0}[file]
        for file, field in zip(opcode.operands, (rd, rs1, rs2, rs3), strict=True)
    )
    return Decoded(opcode, rd, rs1, rs2, rs3, immediate, encoding)


@lru_cache(maxsize=1 << 16)
def decode(encoding: int, xlen: int = 64) -> Decoded:
    """Of a compressed instruction only the low 16 bits count."""
    if encoding & 3 != 3:
        name, rd, rs1, rs2, immediate = expand(encoding & 0xFFFF, xlen)
        return assemble(name, rd, rs1, rs2, 0, immediate, encoding & 0xFFFF)
    opcode = next((op for op in _BY_MAJOR[encoding & 0x7F] if encoding & op.mask == op.match), OPCODES[0])
    rd, rs1, rs2, rs3 = (encoding >> place & 31 for place in (7, 15, 20, 27))
    return assemble(opcode.name, rd, rs1, rs2, rs3, _immediate(encoding, opcode.immediate), encoding)


def _immediate(bits: int, form: str) -> int:
    signed = bits - (bits >> 31 << 32)
    match form:
        case "i":
            return signed >> 20
        case "s":
            return signed >> 25 << 5 | bits >> 7 & 31
        case "b":
            return signed >> 31 << 12 | (bits >> 7 & 1) << 11 | (bits >> 25 & 63) << 5 | bits >> 7 & 30
        case "u":
            return signed >> 12 << 12
        case "j":
            return signed >> 31 << 20 | bits & 0xFF000 | (bits >> 20 & 1) << 11 | bits >> 20 & 0x7FE
        case "shift":
            return bits >> 20 & 63
        case "csr":
            return bits >> 20
    return 0
