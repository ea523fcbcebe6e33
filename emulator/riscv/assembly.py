"""From disassembly to an opcode and its operands, for logs that lack the encoding."""

import re
from functools import lru_cache
from typing import NamedTuple

from emulator.riscv.decode import Decoded, assemble
from emulator.riscv.opcodes import FP_CSRS, OPCODE_NUMBERS, OPCODES, Opcode


class Parsed(NamedTuple):
    decoded: Decoded
    length_bytes: int
    is_reliable: bool  # false if the text has an operand too many or too few, so that any may be wrong


def _numbered(prefix: str, first: int, stop: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(first, stop)]


def _saved_and_arguments(file: str) -> list[str]:
    return [*_numbered(f"{file}s", 0, 2), *_numbered(f"{file}a", 0, 8), *_numbered(f"{file}s", 2, 12)]


_ABI_NAMES = {
    "x": [
        "zero",
        "ra",
        "sp",
        "gp",
        "tp",
        *_numbered("t", 0, 3),
        *_saved_and_arguments(""),
        *_numbered("t", 3, 7),
    ],
    "f": [*_numbered("ft", 0, 8), *_saved_and_arguments("f"), *_numbered("ft", 8, 12)],
}
_REGISTERS = {name: (file, field) for file, names in _ABI_NAMES.items() for field, name in enumerate(names)}
_REGISTERS["fp"] = _REGISTERS["s0"]

# By name and count of register operands: the ordinary instruction, with {} for those operands.
_SHORT_FORMS = {
    ("nop", 0): "addi zero zero",
    ("li", 1): "addi {0} zero",
    ("mv", 2): "addi {0} {1}",
    ("not", 2): "xori {0} {1} -1",
    ("neg", 2): "sub {0} zero {1}",
    ("negw", 2): "subw {0} zero {1}",
    ("sext.w", 2): "addiw {0} {1}",
    ("seqz", 2): "sltiu {0} {1} 1",
    ("snez", 2): "sltu {0} zero {1}",
    ("j", 0): "jal zero",
    ("jal", 0): "jal ra",
    ("jr", 1): "jalr zero {0}",
    ("jalr", 1): "jalr ra {0}",
    ("ret", 0): "jalr zero ra",
    **{(f"{name}z", 1): f"{name} {{0}} zero" for name in ("beq", "bne", "blt", "bge")},
    ("blez", 1): "bge zero {0}",
    ("bgtz", 1): "blt zero {0}",
    ("csrr", 1): "csrrs {0} zero",
    **{(f"csr{verb}", 1): f"csrr{verb} zero {{0}}" for verb in "wsc"},
    **{(f"csr{verb}i", 0): f"csrr{verb}i zero" for verb in "wsc"},
    **{
        (f"{name}.{size}", 2): f"fsgnj{sign}.{size} {{0}} {{1}} {{1}}"
        for name, sign in (("fmv", ""), ("fneg", "n"), ("fabs", "x"))
        for size in "sd"
    },
}
_RENAMED = {"addi4spn": "addi", "addi16sp": "addi", "fmv.x.s": "fmv.x.w", "fmv.s.x": "fmv.w.x"}
# Older gem5 versions add a stray operand to these compressed instructions. The places of the real ones:
_WITHOUT_STRAY = {"li": (0,), "lui": (0,), "beqz": (0,), "bnez": (0,), "j": (), "jr": (1,)}

# gem5 writes dots as underscores, and marks memory ordering and the parts of an atomic access.
_SUFFIXES = re.compile(r"(?:\.(?:aq|rl|aqrl))*(?:\[\w\])?$|(?<=^fence)\.tso$")
# Before the fence of an atomic access, gem5 prints that access's encoding.
_ENCODING = re.compile(r"^0x[0-9a-f]{8,16} +")
_NO_REGISTER = re.compile(r"\?\? \([a-z]\d+\)")
_NUMBER = re.compile(r"-?(?:0x[0-9a-f]{1,16}|0|[1-9]\d{0,19})")
LONGEST_CHARACTERS = 200


@lru_cache(maxsize=1 << 16)
def parse(text: str) -> Parsed:
    """What is not RV32GC or RV64GC is the opcode `unknown`.

    >>> parse("c_addi sp, -16").decoded[1:6]
    (2, 2, 0, 0, -16)
    """
    text = _NO_REGISTER.sub("??", text[:LONGEST_CHARACTERS]).replace("pc - ", "-")
    mnemonic, *words = re.split(r"[\s,()]+", _ENCODING.sub("", text.strip()))
    name = _SUFFIXES.sub("", mnemonic.replace("_", "."))
    length_bytes, is_reliable = 2 if name.startswith(("c.", "cm.")) else 4, True
    registers = [word for word in words if word in _REGISTERS or (word == "??" and "csr" not in name)]
    if name.startswith("c."):
        name, registers, is_reliable = _uncompressed(name[2:], registers)
    if form := _SHORT_FORMS.get((name, len(registers))):
        name, *operands = form.format(*registers).split()
        words += operands
        registers = [word for word in operands if not _NUMBER.fullmatch(word)]
    opcode = OPCODES[OPCODE_NUMBERS.get(_RENAMED.get(name, name), 0)]
    (rd, rs1, rs2, rs3), fits = _fields(opcode, registers)
    decoded = assemble(opcode.name, rd, rs1, rs2, rs3, _immediate(opcode, words))
    return Parsed(decoded, length_bytes, (is_reliable and fits) or opcode.name == "unknown")


def _uncompressed(name: str, registers: list[str]) -> tuple[str, list[str], bool]:
    """The name and registers of the 32-bit or pseudo-instruction, and whether they can be trusted."""
    name = _RENAMED.get(name) or name.removesuffix("sp")
    if name in _WITHOUT_STRAY and len(registers) == len(_WITHOUT_STRAY[name]) + 1:
        return name, [registers[place] for place in _WITHOUT_STRAY[name]], False
    operands = OPCODES[OPCODE_NUMBERS.get(name, 0)].operands
    if operands == "xxx-" and len(registers) == 2:
        # One of gem5's printers shows only the first source, so a repeated register may hide the second.
        return name, [registers[0], *registers], registers[0] != registers[1]
    if operands == "xx--" and len(registers) == 1 and name != "jalr":
        return name, registers * 2, True
    return name, registers, True


def _fields(opcode: Opcode, registers: list[str]) -> tuple[list[int], bool]:
    """rd, rs1, rs2 and rs3, and whether the text names just the registers that the opcode has."""
    order = (0, 2, 1, 3) if opcode.store_bytes else range(4)  # the data is written before the address
    slots = [slot for slot in order if opcode.operands[slot] != "-"]
    fields, fits = [0] * 4, len(slots) == len(registers)
    for slot, register in zip(slots, registers, strict=False):
        file, field = _REGISTERS.get(register, ("", 0))
        if file == opcode.operands[slot]:
            fields[slot] = field
        else:
            fits = False
    return fields, fits


def _immediate(opcode: Opcode, words: list[str]) -> int:
    if opcode.immediate == "csr":
        return next(
            (number for word in words for name, number in FP_CSRS.items() if word.startswith(name)), 0
        )
    number = next((int(word, 0) for word in words if _NUMBER.fullmatch(word)), 0)
    signed = (number + (1 << 63)) % (1 << 64) - (1 << 63)  # some are printed unsigned
    return signed if opcode.immediate else 0
