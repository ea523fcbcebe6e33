"""From decoded RISC-V instructions to the rows of a block."""

import numpy as np

from emulator.riscv.decode import FIRST_FP_REGISTER, Decoded
from emulator.riscv.opcodes import FP_CSRS
from monitor.avf import masking
from monitor.base import instructions as isa
from monitor.base.instructions import DETAIL, INSTRUCTION, OPERAND_SLOTS, Block, classify_all
from monitor.base.jit import Array

REGISTER_FILES = isa.register_files(
    list(range(1, 32)), list(range(FIRST_FP_REGISTER, FIRST_FP_REGISTER + 32))
)

_LINK_REGISTERS = (1, 5)
_FP_FLAG_CSRS = (FP_CSRS["fflags"], FP_CSRS["fcsr"])
_SHIFTS = (masking.SHIFT_LEFT, masking.SHIFT_RIGHT, masking.SHIFT_RIGHT_SIGNED)


def value_registers(decoded: Decoded) -> tuple[int, ...]:
    """The registers whose values, as they are before the instruction, masking needs."""
    if decoded.rs1 and decoded.rs2:
        if decoded.opcode.rule in (masking.AND, masking.OR):
            return decoded.rs1, decoded.rs2
        if decoded.opcode.rule in _SHIFTS:
            return (decoded.rs2,)
    return ()


class Shapes:
    """The distinct instructions of a trace. Each executed one is a shape's number and a few words of data.

    The data are whichever it has of its load address, its store address and its `value_registers`' values.
    """

    def __init__(self, xlen: int = 64) -> None:
        self._register_bytes = xlen // 8
        self._instructions, self._details = np.zeros(0, INSTRUCTION), np.zeros(0, DETAIL)
        self._new: list[tuple[dict[str, object], dict[str, int], bool]] = []

    def add(self, pc: int, decoded: Decoded, function: int = 0, has_values: bool = True) -> int:
        """A new shape's number. Without values, the instruction masks only what its encoding shows."""
        rule, constant, sources = self._dependence(decoded, has_values)
        opcode, unused = decoded.opcode, [0] * OPERAND_SLOTS
        registers = [register for register, _ in sources] + unused
        destinations = [decoded.rd, *unused][:OPERAND_SLOTS]
        accesses = opcode.load_bytes or opcode.store_bytes
        instruction: dict[str, object] = {
            "pc": pc,
            "operation": opcode.operation,
            "branch": branch_kind(decoded),
            "sources": registers[:OPERAND_SLOTS],
            "named_sources": registers[:OPERAND_SLOTS],
            "source_bytes": ([mask for _, mask in sources] + unused)[:OPERAND_SLOTS],
            "destinations": destinations,
            "named_destinations": destinations,
            "destination_bytes": [self._whole(register) for register in destinations],
            "loads": opcode.load_bytes > 0,
            "stores": opcode.store_bytes > 0,
            "access_bytes": accesses,
            "address_sources": bool(accesses and decoded.rs1),
        }
        reads_flags = opcode.immediate == "csr" and decoded.immediate in _FP_FLAG_CSRS and decoded.rd
        detail = {
            "encoding": decoded.encoding,
            "function": function,
            "rule": rule,
            "constant": constant,
            "width_bytes": min(opcode.width_bytes, self._whole(decoded.rd).bit_count() or 8),
            "flags": opcode.flags | (masking.READS_FP_FLAGS if reads_flags else 0),
            "values": len(value_registers(decoded)) if has_values else 0,
        }
        self._new.append((instruction, detail, bool(opcode.immediate)))
        return len(self._instructions) + len(self._new) - 1

    def block(self, numbers: Array, data: Array, taken: Array) -> Block:
        """`taken` says for each instruction whether the next one is not the one that follows it in memory."""
        self._build_new()
        instructions, details = self._instructions.take(numbers), self._details.take(numbers)
        words = instructions["loads"] + instructions["stores"] + details["values"]
        ends = np.cumsum(words, dtype=np.uint32)
        assert ends[-1] == len(data), "each instruction must come with exactly its data"
        branch = instructions["branch"]
        instructions["first_address"] = ends - words
        instructions["taken"] = np.where(branch == isa.CONDITIONAL, taken, branch != isa.NO_BRANCH)
        return Block(instructions, data, 0, details=details)

    def _build_new(self) -> None:
        if not self._new:
            return
        instructions, details, displacements = zip(*self._new, strict=True)
        rows = _table(instructions, INSTRUCTION)
        classify_all(rows, REGISTER_FILES, np.array(displacements))
        self._instructions = np.concatenate([self._instructions, rows])
        self._details = np.concatenate([self._details, _table(details, DETAIL)])
        self._new = []

    def _whole(self, register: int) -> int:
        if register == 0:
            return 0
        return isa.ALL_BYTES if register >= FIRST_FP_REGISTER else (1 << self._register_bytes) - 1

    def _dependence(self, decoded: Decoded, has_values: bool) -> tuple[int, int, list[tuple[int, int]]]:
        """The masking rule, its constant, and each source with the bytes that can matter at all."""
        opcode, immediate = decoded.opcode, decoded.immediate
        rule, masks = opcode.rule, [isa.ALL_BYTES] * 3
        registers = (decoded.rs1, decoded.rs2, decoded.rs3)
        has_two = bool(decoded.rs1 and decoded.rs2)
        if opcode.width_bytes == 4 and not opcode.load_bytes:
            masks = [0x0F] * 3
        if opcode.store_bytes:
            masks[1] = (1 << opcode.store_bytes) - 1
        if rule in (masking.AND, masking.OR) and not (has_two and has_values):
            if not has_two:  # the other operand is the immediate, or x0
                blocking = 0 if rule == masking.AND else 0xFF
                mask = sum((immediate >> 8 * byte & 0xFF != blocking) << byte for byte in range(8))
                # An immediate that a disassembly leaves out reads as 0.
                masks = [mask if mask or decoded.encoding else isa.ALL_BYTES] * 3
            rule = masking.BYTEWISE
        elif rule in _SHIFTS and not opcode.immediate and not (has_two and has_values):
            rule, masks[1] = masking.WHOLE, 0x01
        elif opcode.name in ("add", "addi", "addw", "addiw") and not has_two and immediate == 0:
            rule = masking.BYTEWISE  # a move
        sources = [
            (register, mask & self._whole(register)) for register, mask in zip(registers, masks, strict=True)
        ]
        return rule, immediate & 63 if rule in _SHIFTS else 0, [source for source in sources if source[0]]


def _table(rows: tuple[dict[str, object], ...], dtype: np.dtype[np.void]) -> Array:
    table = np.zeros(len(rows), dtype)
    for name in rows[0]:
        table[name] = np.array([row[name] for row in rows], dtype[name].base)
    return table


def branch_kind(decoded: Decoded) -> int:
    """Calls and returns are jumps through the link registers, as the calling convention has it."""
    links = decoded.rd in _LINK_REGISTERS
    match decoded.opcode.name:
        case "jal":
            return isa.CALL if links else isa.JUMP
        case "jalr" if links:
            return isa.INDIRECT_CALL
        case "jalr":
            return isa.RETURN if decoded.rs1 in _LINK_REGISTERS else isa.INDIRECT_JUMP
        case "mret" | "sret":
            return isa.INDIRECT_JUMP
    return isa.CONDITIONAL if decoded.opcode.immediate == "b" else isa.NO_BRANCH
