"""What each opcode does, as the numbers by which a compiled engine executes it."""

from typing import NamedTuple

from emulator.riscv.arithmetic import FUNCTIONS
from emulator.riscv.floating.operations import fp_operation
from emulator.riscv.opcodes import OPCODES, Opcode

# Kinds. Those from CSR on are serializing: they touch state that is not renamed.
(
    ILLEGAL, REGISTER_ALU, IMMEDIATE_ALU, AUIPC, BRANCH, JAL, JALR, LOAD, STORE, FLOAT, FENCE,
    CSR, ATOMIC, ECALL,
) = range(14)  # fmt: skip

# A load's, store's or atomic's `variant`: the base-2 logarithm of its bytes, and these.
SIZE_MASK, UNSIGNED, TO_FP_FILE = 3, 4, 8
# A floating-point operation's `variant`.
IS_DOUBLE, ROUNDS = 1, 2

_KIND_BY_NAME = {
    **{"auipc": AUIPC, "jal": JAL, "jalr": JALR, "ecall": ECALL, "fence": FENCE, "fence.i": FENCE},
    **dict.fromkeys(("unknown", "ebreak", "mret", "sret", "wfi", "sfence.vma"), ILLEGAL),
}
_ATOMIC_MAJOR, _FUNCT3_BITS = 0x2F, 0x7000


class Semantics(NamedTuple):
    kind: int
    # ALU: a place in FUNCTIONS. Branch and CSR: funct3. Atomic: funct5. Floating point: the operation.
    function: int = 0
    variant: int = 0


def _semantics(opcode: Opcode) -> Semantics:
    name, funct3 = opcode.name, opcode.match >> 12 & 7
    if name in _KIND_BY_NAME:
        return Semantics(_KIND_BY_NAME[name])
    if opcode.match & 0x7F == _ATOMIC_MAJOR:
        return Semantics(ATOMIC, opcode.match >> 27, funct3)
    if opcode.load_bytes:
        return Semantics(LOAD, 0, funct3 | TO_FP_FILE * (opcode.operands[0] == "f"))
    if opcode.store_bytes:
        return Semantics(STORE, 0, funct3)
    if opcode.immediate in ("b", "csr"):
        return Semantics(BRANCH if opcode.immediate == "b" else CSR, funct3)
    if floating := fp_operation(name):
        operation, is_double = floating
        return Semantics(FLOAT, operation, is_double | ROUNDS * (not opcode.mask & _FUNCT3_BITS))
    if opcode.immediate:
        return Semantics(IMMEDIATE_ALU, FUNCTIONS.index("add" if name == "lui" else name.replace("i", "")))
    return Semantics(REGISTER_ALU, FUNCTIONS.index(name))


SEMANTICS = tuple(map(_semantics, OPCODES))  # by the opcode's number
