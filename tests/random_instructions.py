"""The straight pieces of a random program. Each is a few instructions that are safe in any state."""

import random

import float_cases
import numpy as np
from compressed_forms import FORMS, encodings, full, short
from riscv import A0, A1, A2, A7, BASE

from emulator.riscv.opcodes import FP_CSRS, OPCODES
from monitor.base import instructions as isa

# Registers with a job. BASE points at a page boundary with a page of scratch memory on either side.
RA, SP, OTHER_LINK, CHECKSUM, CALL_STACK, CONSTANTS, OUTER_COUNT, INNER_COUNT = 1, 2, 5, 26, 27, 28, 29, 30
FREE = [3, 4, *range(6, 26)]
DYNAMIC = 7  # the rounding mode that reads frm
CONSTANTS_OF_A_KIND = 80
INTEGERS, SINGLES, DOUBLES = (8 * CONSTANTS_OF_A_KIND * k for k in range(3))  # offsets from CONSTANTS

_ORDINARY = [op for op in OPCODES if op.match & 0x7F in (0x13, 0x17, 0x1B, 0x33, 0x37, 0x3B)]
_DIVISIONS = [op for op in _ORDINARY if op.operation == isa.INT_DIVIDE]
_FLOATING = [op for op in OPCODES if op.operation in (isa.FP, isa.FP_DIVIDE)]
_LOADS = [op for op in OPCODES if op.load_bytes and op.immediate]
_STORES = [op for op in OPCODES if op.store_bytes and op.immediate]
_ATOMICS = [op for op in OPCODES if op.name.startswith("amo")]
_CSR_ACCESSES = [(op.name, csr) for op in OPCODES if op.immediate == "csr" for csr in FP_CSRS.values()]
_ROUNDED = [(op, mode) for op in _FLOATING for mode in ([0] if op.mask & 0x7000 else [*range(5), DYNAMIC])]
_STRAIGHT_FORMS = [form for form in FORMS if form[2:] not in ("j", "jr", "jalr", "beqz", "bnez", "ebreak")]
_EDGE_INTEGERS = [0, -1, -(2**63), -(2**31), 1, 2**63 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**32]
_EDGE_DIVISIONS = [(None, 0), (-(2**63), -1), (-(2**31), -1), (None, 2**32), (None, -1)]


def constants(seed):
    rng, third = np.random.default_rng(seed), CONSTANTS_OF_A_KIND // 3
    tables = [np.array(_EDGE_INTEGERS).view(np.uint64)]
    tables.append(float_cases.random_integers(rng, CONSTANTS_OF_A_KIND - len(_EDGE_INTEGERS)))
    for is_double, (_, _, real, word) in float_cases.FORMATS.items():
        plain = rng.normal(0, 100, CONSTANTS_OF_A_KIND - 2 * third).astype(real)
        tables.append(float_cases.boxed(plain.view(word), is_double))
        tables.append(rng.choice(float_cases.edge_floats(is_double), third, replace=False))
        tables.append(float_cases.random_floats(rng, third, is_double))
    return np.concatenate(tables).tobytes()


class Instructions:
    """Each method returns machine code that can lie at any even address."""

    def __init__(self, seed, beyond_unicorn):
        self.rng, self._beyond_unicorn, self._decks = random.Random(seed), beyond_unicorn, {}

    def deal(self, cards):
        """A random one, but none again until all have come."""
        deck = self._decks.setdefault(tuple(cards), [])
        deck += [] if deck else self.rng.sample(cards, len(cards))
        return deck.pop()

    def emit(self, name, *fields, **named):
        return (self.rng.random() < 0.7 and short(name, *fields, **named)) or full(name, *fields, **named)

    def skip(self, body, name="jal", **registers):
        """The body, behind a jump or branch to its end."""
        branch = self.rng.random() < 0.7 and short(name, imm=len(body) + 2, **registers)
        return (branch or full(name, imm=len(body) + 4, **registers)) + body

    def free(self):
        """Mostly one of a few, which makes chains of dependences, and which compressed forms can name."""
        return self.rng.choice(FREE if self.rng.random() < 0.4 else range(8, 16))

    def two_free(self):
        first = self.free()
        return first, self.rng.choice([register for register in FREE if register != first])

    def target(self):
        return self.free() if self.rng.random() < 0.95 else 0

    def source(self):
        return self.free() if self.rng.random() < 0.85 else self.rng.randrange(32)

    def float_register(self, is_double):
        """Doubles live in even registers and singles in odd ones, as Unicorn keeps no NaN boxes."""
        strays = self._beyond_unicorn and self.rng.random() < 0.1
        return self.rng.choice(range(32) if self.rng.random() < 0.4 else range(8, 16)) & ~1 | (
            is_double == strays
        )

    def constant(self, name, register, kind):
        return self.emit(name, register, CONSTANTS, imm=kind + 8 * self.rng.randrange(CONSTANTS_OF_A_KIND))

    def note(self, register):
        """So that the output depends on a value that will be overwritten."""
        return self.emit("add", CHECKSUM, CHECKSUM, register)

    def late(self, register):
        """Give it some value, slowly."""
        code = self.emit("divu", register, CHECKSUM, self.source())
        for _ in range(self.rng.randrange(3)):
            code += self.emit(self.rng.choice(("rem", "mul")), register, register, self.source())
        return code

    def integer(self):
        opcode, rd = self.deal(_ORDINARY), self.target()
        widths = {"": 0, "i": self.rng.choice((4, 12)), "u": 20, "shift": 5 if opcode.width_bytes == 4 else 6}
        immediate = self.rng.getrandbits(widths[opcode.immediate])
        code = self.constant("ld", self.free(), INTEGERS) if self.rng.random() < 0.3 else b""
        code += self.emit(opcode.name, rd, self.source(), self.source(), immediate)
        return code + (self.note(rd) if self.rng.random() < 0.5 else b"")

    def edge_division(self):
        opcode, values = self.deal([(opcode, values) for opcode in _DIVISIONS for values in _EDGE_DIVISIONS])
        registers, rd, code = self.two_free(), self.free(), b""
        for register, value in zip(registers, values, strict=True):
            if value is not None:
                code += self.emit("ld", register, CONSTANTS, imm=INTEGERS + 8 * _EDGE_INTEGERS.index(value))
        return code + self.emit(opcode.name, rd, *registers) + self.note(rd)

    def floating(self):
        opcode, mode = self.deal(_ROUNDED)
        formats = opcode.name.split(".")[1:]
        writes_double, reads_double, code = formats[0] == "d", formats[-1] == "d", b""
        rd = self.target() if opcode.operands[0] == "x" else self.float_register(writes_double)
        sources = [
            self.float_register(reads_double) if file == "f" else self.source()
            for file in opcode.operands[1:]
        ]
        for register in sources[: opcode.operands[1:].count("f")]:
            if self.rng.random() < 0.5:  # or all would soon be NaNs
                code += self.constant(
                    "fld" if reads_double else "flw", register, DOUBLES if reads_double else SINGLES
                )
        operation = full(opcode.name, rd, *sources[:2], rs3=sources[2], other_bits=mode << 12)
        if not self._beyond_unicorn:
            operation = self._within_unicorn(opcode, sources, operation)
        return code + operation + (self.note(rd) if opcode.operands[0] == "x" else b"")

    def _within_unicorn(self, opcode, sources, operation):
        """Keep signaling NaNs from fmin and fmax, and NaNs from a fused addend."""
        if opcode.name.startswith(("fmin", "fmax")):
            return b"".join(full(opcode.name, each, each, each) for each in sources[:2]) + operation
        if opcode.operands == "ffff":
            is_number = self.free()
            test = full(f"feq.{opcode.name[-1]}", is_number, sources[2], sources[2])
            return test + self.skip(operation, "beq", rs1=is_number)
        return operation

    def read_flags(self):
        rd = self.free()
        return full("csrrw", rd, 0, imm=FP_CSRS["fflags"]) + self.note(rd)

    def csr_access(self):
        (name, csr), rd, source = self.deal(_CSR_ACCESSES), self.target(), self.source()
        code = full(name, rd, imm=csr, other_bits=source << 15) + self.note(rd)
        if csr == FP_CSRS["fflags"]:
            return code
        mode = self.free()  # frm may now hold no rounding mode
        code += (
            full("csrrs", mode, 0, imm=FP_CSRS["frm"]) + self.note(mode) + full("sltiu", mode, mode, imm=5)
        )
        return code + self.skip(self.set_rounding(), "bne", rs1=mode)

    def set_rounding(self):
        return full("csrrwi", imm=FP_CSRS["frm"], other_bits=self.deal(range(5)) << 15)

    def place(self):
        """An offset from BASE, mostly near the page boundary and often misaligned."""
        reach = self.rng.choice((8, 32, 32, 2000))
        return self.rng.randrange(-reach, reach) & self.rng.choice((-1, -4, -8))

    def load(self, offset=None, base=BASE):
        opcode, offset = self.deal(_LOADS), self.place() if offset is None else offset
        if opcode.operands[0] == "f":
            return self.emit(opcode.name, self.float_register(opcode.load_bytes == 8), base, imm=offset)
        rd = self.target()
        return self.emit(opcode.name, rd, base, imm=offset) + self.note(rd)

    def store(self, offset=None, base=BASE):
        opcode, offset = self.deal(_STORES), self.place() if offset is None else offset
        data = self.float_register(opcode.store_bytes == 8) if opcode.operands[2] == "f" else self.source()
        return self.emit(opcode.name, 0, base, data, offset)

    def _late_pointer(self, register):
        within = self.emit("andi", register, register, imm=self.rng.choice((0, 0, 3, 8, 15)))
        return self.late(register) + within + self.emit("add", register, register, BASE)

    def _near(self, offset):
        return offset + self.rng.choice((0, self.rng.randint(-7, 7)))

    def late_store(self):
        """Younger accesses to the same bytes are ready long before its address is."""
        pointer, offset = self.free(), self.place()
        code = self._late_pointer(pointer) + self.store(offset, pointer)
        code += self.store(self._near(offset)) if self.rng.random() < 0.3 else b""
        return code + b"".join(self.load(self._near(offset)) for _ in range(self.rng.randint(1, 3)))

    def late_load(self):
        """It must not see the younger store, which is ready first."""
        pointer, offset = self.free(), self.place()
        return self._late_pointer(pointer) + self.load(offset, pointer) + self.store(self._near(offset))

    def forwarding(self):
        """A division holds up commit, so the load's bytes are in several waiting stores."""
        offset, rd = self.place(), self.free()
        stores = b"".join(self.store(offset + self.rng.randint(-2, 7)) for _ in range(self.rng.randint(2, 5)))
        return self.late(self.free()) + stores + self.emit("ld", rd, BASE, imm=offset) + self.note(rd)

    def _atomic(self, name, rd, pointer):
        return full(name, rd, pointer, self.source(), other_bits=self.rng.randrange(4) << 25)  # aq and rl

    def atomic(self):
        opcode, pointer, rd = self.deal(_ATOMICS), self.free(), self.target()
        offset = self.place() & -opcode.load_bytes
        code = self.store(self._near(offset)) + self.emit("addi", pointer, BASE, imm=offset)
        return code + self._atomic(opcode.name, rd, pointer) + self.note(rd) + self.load(self._near(offset))

    def reservation(self):
        """Only where the ISA and QEMU agree on the outcome, and no reservation is left behind."""
        size, story = self.deal(
            [(size, story) for size in "wd" for story in ("kept", "used", "elsewhere", "none")]
        )
        (pointer, rd), offset = self.two_free(), self.place() & -8
        code = self.emit("addi", pointer, BASE, imm=offset)
        if story != "none":
            code += self._atomic(f"lr.{size}", rd, pointer) + self.note(rd)
        if story == "elsewhere":
            code += self.emit("addi", pointer, pointer, imm=1024)
        for _ in range(2 if story == "used" else 1):
            code += self._atomic(f"sc.{size}", rd, pointer) + self.note(rd)
        return code + self.load(offset)

    def fence(self):
        return self.deal(
            [full("fence.i"), *(full("fence", imm=0, other_bits=k << 20) for k in (0xFF, 0x23, 0x833))]
        )

    def compressed(self):
        form = self.deal(_STRAIGHT_FORMS)
        while not self._may_run(form, decoded := self.rng.choice(encodings(form))):
            pass
        code, opcode = decoded.encoding.to_bytes(2, "little"), decoded.opcode
        if form == "c.addi16sp":
            return code + self.store(0, SP) + self.emit("addi", SP, SP, imm=-decoded.immediate)
        if (opcode.load_bytes or opcode.store_bytes) and decoded.rs1 != SP:
            return self.emit("addi", decoded.rs1, BASE, imm=self.place()) + code
        return code

    @staticmethod
    def _may_run(form, decoded):
        if "f" in decoded.opcode.operands:
            return (decoded.rd | decoded.rs2) % 2 == 0
        return form == "c.addi16sp" or decoded.rd in (0, *FREE)

    def write(self, offset, count, base=BASE):
        code = self.emit("addi", A0, imm=1) + self.emit("addi", A1, base, imm=offset) + self.set(A2, count)
        return code + self.emit("addi", A7, imm=64) + full("ecall")

    def system_call(self):
        """It must see the store before it."""
        offset = self.place()
        return self.store(offset) + self.write(offset, 8) + self.note(A0)

    def set(self, register, value):
        """To a value from 0 to 2**31 - 2049."""
        upper = value + 0x800 >> 12
        return self.emit("lui", register, imm=upper) + self.emit(
            "addi", register, register, imm=value - (upper << 12)
        )

    def harmful(self):
        """For the wrong path only: it would end the program, or change what it prints."""
        wild, rd = self.free(), self.free()
        choices = [
            self.constant("ld", wild, INTEGERS) + self.load(0, wild),
            self.load(self.place(), 0),
            self.store(self.place(), wild),
            full("auipc", wild) + self.store(0, wild),
            self.emit("jalr", self.rng.choice((0, RA)), self.rng.choice((wild, RA, BASE))),
            self.emit("addi", A7, imm=93) + full("ecall"),
            self.emit("ebreak"),
            full(self.rng.choice(("mret", "sret", "wfi", "sfence.vma"))),
            full("csrrw", rd, wild, imm=self.rng.choice((0x300, 0xC00))),
            full("csrrwi", imm=FP_CSRS["frm"], other_bits=5 << 15) + full("fadd.d", other_bits=DYNAMIC << 12),
            full("fdiv.d", other_bits=self.rng.choice((5, 6)) << 12),
            full("lr.d", rd, BASE),
            full("addi", wild, BASE, imm=1) + full("amoadd.d", rd, wild, rd),
            self.emit("addi", self.rng.choice((SP, BASE, CALL_STACK, OUTER_COUNT))) + self.store(),
            self.rng.choice((bytes(2), b"\xff" * 4, b"\x00\x80", b"\x57\x80\x00\x02")),
            self.rng.randbytes(6),
        ]
        return choices[self.deal(range(len(choices)))]
