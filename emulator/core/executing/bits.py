"""The job of every bit of an entry. Flags are lowest, then comes an index, and bits above that are spare."""

import numpy as np

from emulator.core import index_fields
from emulator.riscv import semantics
from emulator.riscv.opcodes import OPCODES
from emulator.riscv.semantics import SEMANTICS
from monitor.base import instructions as isa

# IQ opcode: the operation's number in OPCODES, and these. If only rs2 is read, source 1 holds it.
OPERATION_MASK, READS_RS1, READS_RS2, WRITES_RD, IS_COMPRESSED = 0xFF, 1 << 8, 1 << 9, 1 << 10, 1 << 11
OPCODE_BITS = 12
# IQ source: a flag and the tag.
READY, TAG_SHIFT = 1, index_fields.TAG_SHIFT
# IQ displacement. Floating point has its rounding mode there, and then its third source.
DISPLACEMENT_BITS, ROUNDING_MASK, SOURCE_3_SHIFT = 32, 7, 3
# IQ branch control: a flag and the predictor's index. IQ memory control: a flag and the LDB or STB index.
PREDICTED_TAKEN = IS_RETURN = WAITS_FOR_STORES = 1  # of a branch, a jump and a load
CONTROL_INDEX_SHIFT = index_fields.CONTROL_INDEX_SHIFT

# ROB status.
DONE, EXCEPTION, REPLAY, IS_LOAD, IS_STORE, HAS_RESULT = (1 << bit for bit in range(6))
STATUS_BITS = ARCHITECTURAL_BITS = 6
# ROB branch outcome: two flags and the predictor's index.
TRAINS, TAKEN, OUTCOME_INDEX_SHIFT = 1, 2, index_fields.OUTCOME_INDEX_SHIFT
# ROB memory index: a store's STB index, or else the floating-point exception flags.
FP_FLAG_BITS = index_fields.FP_FLAG_BITS

# LDB control: two flags and the ROB index. STB control: two flags, the size's logarithm and the ROB index.
ADDRESS_KNOWN = 1
DATA_RETURNED, LDB_ROB_SHIFT = 2, index_fields.LDB_ROB_SHIFT
COMMITTED, SIZE_SHIFT, STB_ROB_SHIFT = 2, 2, index_fields.STB_ROB_SHIFT
# LDB size and sign: a load's `variant`. No load is both unsigned and floating-point, so that marks one to x0.
SIZE_AND_SIGN_BITS, NO_DESTINATION = 4, semantics.UNSIGNED | semantics.TO_FP_FILE

UNUSED = -1  # in place of a register file

# What the issue logic decodes from the opcode field.
_MEANING = np.dtype(
    [(name, "i1") for name in ("kind", "function", "variant", "operation", "unit")]
    + [(name, "i1") for name in ("file_1", "file_2", "file_3", "result_file")]
)
_UNITS = {semantics.LOAD: isa.LOAD, semantics.ATOMIC: isa.LOAD, semantics.STORE: isa.STORE}
_UNITS |= dict.fromkeys((semantics.BRANCH, semantics.JAL, semantics.JALR), isa.CONTROL)
_UNITS[semantics.FLOAT] = isa.FLOATING


def _meaning(field: int) -> tuple[int, ...]:
    number = field & OPERATION_MASK if field & OPERATION_MASK < len(OPCODES) else 0
    opcode, does = OPCODES[number], SEMANTICS[number]
    rd, rs1, rs2, rs3 = (isa.FP_FILE if file == "f" else isa.INT_FILE for file in opcode.operands)
    sources = [file for file, flag in ((rs1, READS_RS1), (rs2, READS_RS2)) if field & flag] + [UNUSED] * 2
    third = rs3 if opcode.operands[3] == "f" else UNUSED
    return (
        *does,
        opcode.operation,
        _UNITS.get(does.kind, 0),
        *sources[:2],
        third,
        rd if field & WRITES_RD else UNUSED,
    )


MEANINGS = np.array([_meaning(field) for field in range(1 << OPCODE_BITS)], _MEANING)
