"""Tiny RISC-V programs, encoded by hand from the specification's formats."""

import struct
from pathlib import Path

from emulator.riscv.opcodes import OPCODE_NUMBERS, OPCODES
from emulator.workloads.programs.program import load_program

CODE, DATA = 0x10000, 0x20000
A0, A1, A2, A7, BASE = 10, 11, 12, 17, 31


def encode(name, rd=0, rs1=0, rs2=0, imm=0, rs3=0):
    opcode = OPCODES[OPCODE_NUMBERS[name]]
    immediate = {
        "": 0,
        "i": (imm & 0xFFF) << 20,
        "csr": imm << 20,
        "shift": imm << 20,
        "u": imm << 12,
        "s": (imm >> 5 & 0x7F) << 25 | (imm & 31) << 7,
        "b": (imm >> 12 & 1) << 31 | (imm >> 5 & 63) << 25 | (imm & 30) << 7 | (imm >> 11 & 1) << 7,
        "j": (imm >> 20 & 1) << 31 | (imm & 0x7FE) << 20 | (imm >> 11 & 1) << 20 | imm & 0xFF000,
    }[opcode.immediate]
    fields = zip(opcode.operands, (rd << 7, rs1 << 15, rs2 << 20, rs3 << 27), strict=True)
    return opcode.match | immediate | sum(field for file, field in fields if file != "-")


def li(register, value):
    return encode("addi", register, imm=value)


def system_call(number):
    return [li(A7, number), encode("ecall")]


POINT_AT_DATA = encode("lui", BASE, imm=DATA >> 12)
EXIT = [li(A0, 0), *system_call(93)]


def print_data(offset, count):
    return [li(A0, 1), encode("addi", A1, BASE, imm=offset), li(A2, count), *system_call(64)]


def elf(code, data=b"", machine=243, interpreter=False, data_address=DATA):
    """The code is bytes, or a list of 32-bit instructions."""
    text = code if isinstance(code, bytes) else struct.pack(f"<{len(code)}I", *code)
    padded = text + bytes(-len(text) % 4096 if data else 0)  # Linux maps whole pages of the file
    segments = [
        (1, 5, 0x1000, CODE, len(text), len(text)),
        (1, 6, 0x1000 + len(padded), data_address, len(data), max(len(data), 4096)),
    ]
    segments += [(3, 4, 0, 0, 1, 1)] * interpreter
    head = b"\x7fELF\x02\x01\x01" + bytes(9)
    head += struct.pack("<HHIQQQIHHHHHH", 2, machine, 1, CODE, 64, 0, 5, 64, 56, len(segments), 64, 0, 0)
    for kind, flags, offset, address, file_bytes, memory_bytes in segments:
        head += struct.pack("<IIQQQQQQ", kind, flags, offset, address, address, file_bytes, memory_bytes, 1)
    return head.ljust(0x1000, b"\0") + padded + data


def program(code, data=b""):
    Path("tiny.elf").write_bytes(elf(code, data))
    return load_program("tiny.elf")
