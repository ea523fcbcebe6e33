"""The decoder against Capstone, an independent disassembler."""

import io
import random
from functools import cache

import capstone
import pytest
from capstone import riscv as cs
from elftools.elf.elffile import ELFFile

from emulator.riscv.decode import decode
from emulator.riscv.opcodes import OPCODES
from emulator.workloads import catalogue

# Capstone's short forms: the full name, and the operands in the order rd, rs1, rs2 with "." for x0 or none.
SHORT = {
    "c.add": "add 001", "c.addw": "addw 001", "c.sub": "sub 001", "c.subw": "subw 001", "c.and": "and 001",
    "c.or": "or 001", "c.xor": "xor 001", "c.mv": "add 0.1", "c.addi": "addi 00", "c.addiw": "addiw 00",
    "c.addi16sp": "addi 00", "c.addi4spn": "addi 01", "c.li": "addi 0", "c.lui": "lui 0", "c.nop": "addi .",
    "c.andi": "andi 00", "c.slli": "slli 00", "c.srli": "srli 00", "c.srai": "srai 00", "c.j": "jal .",
    "c.jal": "jal r", "c.jr": "jalr .0", "c.jalr": "jalr r0", "c.beqz": "beq .0", "c.bnez": "bne .0",
    "j": "jal .", "jr": "jalr .0", "ret": "jalr .r", "nop": "addi .", "mv": "addi 01", "not": "xori 01",
    "neg": "sub 0.1", "negw": "subw 0.1", "sext.w": "addiw 01", "seqz": "sltiu 01", "snez": "sltu 0.1",
    "sltz": "slt 01", "sgtz": "slt 0.1", "beqz": "beq .0", "bnez": "bne .0", "blez": "bge ..0",
    "bgez": "bge .0", "bltz": "blt .0", "bgtz": "blt ..0", "c.ebreak": "ebreak .",
    "fmv.s": "fsgnj.s 011", "fneg.s": "fsgnjn.s 011", "fabs.s": "fsgnjx.s 011",
    "fmv.d": "fsgnj.d 011", "fneg.d": "fsgnjn.d 011", "fabs.d": "fsgnjx.d 011",
}  # fmt: skip
IMPLIED_IMMEDIATES = {"not": -1, "seqz": 1}


@cache
def capstone_for(xlen):
    mode = (capstone.CS_MODE_RISCV64 if xlen == 64 else capstone.CS_MODE_RISCV32) | capstone.CS_MODE_RISCVC
    disassembler = capstone.Cs(capstone.CS_ARCH_RISCV, mode)
    disassembler.detail = True
    return disassembler


def capstone_reads(encoding, xlen=64):
    """Name, (rd, rs1, rs2, rs3), immediate and length, or None."""
    found = next(capstone_for(xlen).disasm(encoding.to_bytes(4, "little"), 0, 1), None)
    if found is None or found.mnemonic == "c.unimp":
        return None
    registers, immediate = [], IMPLIED_IMMEDIATES.get(found.mnemonic, 0)
    for operand in found.operands:
        if operand.type == cs.RISCV_OP_IMM:
            immediate = operand.imm
            continue
        number = operand.reg if operand.type == cs.RISCV_OP_REG else operand.mem.base
        immediate = operand.mem.disp if operand.type == cs.RISCV_OP_MEM else immediate
        is_fp = number >= cs.RISCV_REG_F0_32
        registers.append(32 + (number - cs.RISCV_REG_F0_32) // 2 if is_fp else number - cs.RISCV_REG_X0)

    name, _, order = SHORT.get(
        found.mnemonic, found.mnemonic.removeprefix("c.").removesuffix("sp")
    ).partition(" ")
    name = name.removesuffix(".aqrl").removesuffix(".aq").removesuffix(".rl")
    if not order:
        order = "0123"[: len(registers)]
        if name in ("sb", "sh", "sw", "sd", "fsw", "fsd"):
            order = ".10"
        elif name.startswith(("amo", "sc.")):
            order = "021"
        elif name.startswith("b") or name == "sfence.vma":
            order = f".{order}"
        elif name in ("jal", "jalr") and len(registers) == (name == "jalr"):
            order = f"r{order}"
    if name in ("lui", "auipc"):
        immediate = ((immediate & 0xFFFFF ^ 0x80000) - 0x80000) << 12
    if xlen == 32:
        immediate = (immediate + 2**31) % 2**32 - 2**31
    operands = [{".": 0, "r": 1}[place] if place in ".r" else registers[int(place)] for place in order]
    return name, (*operands, 0, 0, 0, 0)[:4], immediate, found.size


def we_read(encoding, xlen=64):
    decoded = decode(encoding, xlen)
    return decoded.opcode.name, decoded[1:5], decoded.immediate, decoded.length_bytes


@pytest.mark.parametrize("workload", catalogue.descriptions())
def test_every_instruction_of_the_workloads(workload):
    text = ELFFile(io.BytesIO(catalogue.executable_bytes(workload))).get_section_by_name(".text").data()
    place = 0
    assert len(text) > 500
    while place < len(text):
        encoding = int.from_bytes(text[place : place + 4], "little")
        expected = capstone_reads(encoding) or ("unknown", (0, 0, 0, 0), 0, 2)  # zeros pad the functions
        assert we_read(encoding) == expected, f"{encoding:#x}"
        assert expected[0] != "unknown" or encoding & 0xFFFF == 0
        place += expected[-1]


@pytest.mark.parametrize("xlen", [32, 64])
def test_compressed_instructions(xlen):
    compared = 0
    for encoding in range(0, 1 << 16, 3):
        expected = capstone_reads(encoding, xlen) if encoding & 3 != 3 else None
        is_reserved = expected and expected[0] == "lui" and expected[2] == 0
        is_hint = encoding & 0xEF83 == 1  # c.nop with an immediate, which Capstone drops
        if expected and not is_reserved and not is_hint:
            assert we_read(encoding, xlen) == expected, f"{encoding:#x}"
            compared += 1
    assert compared > 13_000


def test_every_opcode_with_random_operands():
    draw = random.Random(0)
    # Capstone gives no operands for control registers and fences, and prints some by other names.
    for opcode in (op for op in OPCODES[1:] if not op.name.startswith(("csr", "fence"))):
        encodings = [opcode.match | draw.getrandbits(32) & ~opcode.mask for _ in range(40)]
        pairs = [
            (we_read(encoding), expected) for encoding in encodings if (expected := capstone_reads(encoding))
        ]
        assert pairs, opcode.name
        assert all(ours == expected for ours, expected in pairs), (opcode.name, pairs[:2])
