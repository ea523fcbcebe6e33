"""Seeded random RV64GC programs that are hard on an out-of-order core, and always end."""

from compressed_forms import full
from random_instructions import (
    CALL_STACK,
    CHECKSUM,
    CONSTANTS,
    DOUBLES,
    FREE,
    INNER_COUNT,
    INTEGERS,
    OTHER_LINK,
    OUTER_COUNT,
    RA,
    SINGLES,
    SP,
    Instructions,
    constants,
)
from riscv import A0, A7, BASE, CODE, elf

from emulator.riscv.opcodes import FP_CSRS, OPCODES

# Four pages of data: constants, two of scratch memory, and the final registers below the call stack.
PAGE_BYTES = 4096
DATA, DATA_BYTES = 0x4000000, 4 * PAGE_BYTES
SAVED_REGISTERS = 3 * PAGE_BYTES  # x0 to x31, f0 to f31 and fcsr, in 8 bytes each

_BRANCHES = [opcode.name for opcode in OPCODES if opcode.immediate == "b"]
_STRAIGHT = {
    **{"integer": 14, "floating": 14, "compressed": 8, "load": 3, "store": 3, "edge_division": 2},
    **{"late_store": 3, "late_load": 1, "forwarding": 2, "atomic": 2, "reservation": 1},
    **{"read_flags": 2, "csr_access": 1, "set_rounding": 1, "fence": 0.4, "system_call": 0.2},
}
_CONTROL = {
    "branch": 5,
    "loop": 3,
    "switch": 1,
    "local_call": 1,
    "call": 2,
    "wrong_path": 4,
    "guarded_load": 1,
}
_COUNTS = (OUTER_COUNT, INNER_COUNT)  # of loops, by their depth
_FUNCTIONS = 4


def random_program(seed, length, beyond_unicorn=False):
    """A static executable with about `length` random instructions, of which some run many times or never.

    It ends by writing its data and registers to standard output, and exits with 0. It does nothing in which
    Unicorn departs from the ISA, except that Unicorn leaves a single-precision result unboxed. With
    `beyond_unicorn` it also meets bad NaN boxes and every use of a NaN, and QEMU is the reference.
    """
    writer = _Writer(seed, beyond_unicorn)
    code = bytearray(writer.start())
    stop_bytes = len(code) + length * 7 // 2
    while len(code) < stop_bytes:
        code += writer.piece(0)
    data = constants(seed).ljust(PAGE_BYTES, b"\0") + writer.rng.randbytes(2 * PAGE_BYTES)
    return elf(bytes(code + writer.finish()), data.ljust(DATA_BYTES, b"\0"), data_address=DATA)


class _Writer(Instructions):
    """Control flow, which nests two deep around straight pieces."""

    def start(self):
        """Set every register, and jump over the functions."""
        places = {CONSTANTS: 0, BASE: 2 * PAGE_BYTES, SP: 2 * PAGE_BYTES - 128, CALL_STACK: DATA_BYTES}
        code = b"".join(self.set(register, DATA + offset) for register, offset in places.items())
        for register in (*FREE, RA, OTHER_LINK, CHECKSUM, *_COUNTS):
            code += self.constant("ld", register, INTEGERS)
        for register in range(0, 32, 2):
            code += self.constant("fld", register, DOUBLES) + self.constant("flw", register + 1, SINGLES)
        self._functions, functions = [], b""
        for _ in range(_FUNCTIONS):
            self._functions.append(CODE + len(code) + 4 + len(functions))
            functions += self._function()
        return code + full("jal", imm=4 + len(functions)) + functions

    def finish(self):
        code = self.set(CALL_STACK, DATA + SAVED_REGISTERS)
        for register in range(32):
            store = "fsw" if register % 2 and not self._beyond_unicorn else "fsd"
            code += full("sd", 0, CALL_STACK, register, 8 * register)
            code += full(store, 0, CALL_STACK, register, 8 * (32 + register))
        code += full("csrrs", A0, imm=FP_CSRS["fcsr"]) + full("sd", 0, CALL_STACK, A0, 8 * 64)
        code += self.write(0, DATA_BYTES, CONSTANTS)
        return code + full("addi", A0) + full("addi", A7, imm=93) + full("ecall")

    def piece(self, depth):
        weights = _STRAIGHT | _CONTROL if depth < len(_COUNTS) else _STRAIGHT
        (kind,) = self.rng.choices(list(weights), weights.values())
        return getattr(self, kind)(depth) if kind in _CONTROL else getattr(self, kind)()

    def _body(self, depth, most_pieces=4):
        return b"".join(self.piece(depth + 1) for _ in range(self.rng.randint(1, most_pieces)))

    def _straight_body(self):
        return self._body(len(_COUNTS), 3)

    def _function(self):
        """It calls itself until INNER_COUNT runs out."""
        code = self.emit("addi", CALL_STACK, CALL_STACK, imm=-8) + self.emit("sd", 0, CALL_STACK, RA)
        code += self._straight_body() + self.emit("addi", INNER_COUNT, INNER_COUNT, imm=-1)
        code += full("beq", rs1=INNER_COUNT, imm=8) + full("jal", RA, imm=-len(code) - 4)
        code += self._straight_body() + self.emit("ld", RA, CALL_STACK)
        return code + self.emit("addi", CALL_STACK, CALL_STACK, imm=8) + self.emit("jalr", 0, RA)

    def call(self, depth):
        """Now and then deeper than a return address stack."""
        pointer, nesting = (
            self.free(),
            40 if depth == 0 and self.rng.random() < 0.1 else self.rng.randint(1, 3),
        )
        code = self.emit("addi", INNER_COUNT, imm=nesting) + self.set(
            pointer, self.rng.choice(self._functions)
        )
        return code + self.emit("jalr", RA, pointer)

    def local_call(self, depth):
        link = self.rng.choice((RA, OTHER_LINK))
        function = self._straight_body() + self.emit("jalr", 0, link)
        return self.skip(function) + full("jal", link, imm=-len(function))

    def branch(self, depth):
        tested = self.free()
        if self.rng.random() < 0.5:
            code = self.emit("andi", tested, CHECKSUM, imm=1 << self.rng.randrange(8))
            condition = {"name": self.rng.choice(("beq", "bne")), "rs1": tested}
        else:
            code = self.late(tested) if self.rng.random() < 0.3 else b""
            condition = {"name": self.deal(_BRANCHES), "rs1": tested, "rs2": self.source()}
        otherwise = self._body(depth, 2) if self.rng.random() < 0.5 else b""
        jump = self.skip(otherwise)[: -len(otherwise)] if otherwise else b""
        return code + self.skip(self._body(depth, 2) + jump, **condition) + otherwise

    def _repeat(self, count, body):
        """A fixed number of times, or one that depends on data."""
        if self.rng.random() < 0.5:
            code = self.emit("addi", count, imm=self.rng.randint(1, 12))
        else:
            code = self.emit("andi", count, CHECKSUM, imm=7) + self.emit("addi", count, count, imm=1)
        body += self.emit("addi", count, count, imm=-1)
        return code + body + full("bne", rs1=count, imm=-len(body))

    def loop(self, depth):
        return self._repeat(_COUNTS[depth], self._body(depth))

    def switch(self, depth):
        """An indirect jump into a table of four jumps. The lowest bit of its target does not count."""
        cases = b""
        starts_from_end = []
        for _ in range(4):
            cases = self._body(depth, 1) + self.skip(cases)
            starts_from_end.append(len(cases))
        table = b"".join(
            full("jal", imm=16 - 4 * k + len(cases) - start) for k, start in enumerate(starts_from_end)
        )
        index, pointer = self.two_free()
        code = (
            self.emit("andi", index, CHECKSUM, imm=12)
            + full("auipc", pointer)
            + full("add", pointer, pointer, index)
        )
        jump = full("jalr", self.rng.choice((0, pointer)), pointer, imm=12 + self.rng.randrange(2))
        return code + jump + table + cases

    def wrong_path(self, depth):
        """Harm that a slow branch always skips, or never jumps to, or that lies behind a slow jump."""
        harm = self._straight_body() if self.rng.random() < 0.3 else b""
        harm += b"".join(self.harmful() for _ in range(self.rng.randint(1, 3)))
        zero, pointer = self.two_free()
        code = self.late(zero) + self.emit("andi", zero, zero, imm=0)
        match self.rng.randrange(3):
            case 0:
                return code + self.skip(harm, "beq", rs1=zero)
            case 1:
                return self.skip(harm) + code + self.emit("bne", rs1=zero, imm=-len(harm + code))
        code += full("auipc", pointer) + full("add", pointer, pointer, zero)
        return code + full("jalr", 0, pointer, imm=12 + len(harm)) + harm

    def guarded_load(self, depth):
        """A loop teaches the predictor that a slowly checked pointer is good, but it is null at the end."""
        (pointer, checked), count = self.two_free(), _COUNTS[depth]
        body = full("sltiu", pointer, count, imm=2) + self.emit("addi", pointer, pointer, imm=-1)
        body += self.emit("and", pointer, pointer, BASE) + full("divu", checked, pointer, count)
        return self._repeat(count, body + self.skip(self.load(base=pointer), "beq", rs1=checked))
