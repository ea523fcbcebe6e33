"""What the deadness analysis says of each instruction, and the live registers that follow from it."""

from dataclasses import dataclass

import numpy as np

from monitor.base.instructions import FP_FILE, INT_FILE, NO_FILE, OPERAND_SLOTS, Block
from monitor.base.jit import Array, Record, inline, kernel

# How much of an instruction is masked. DEAD + k is a live store of which k bytes are dead.
LIVE, DEAD = 0, 1
MASKING_LEVELS = 9

# Why a result has dead bytes. An instruction's event is 1 + an index into this, or 0 if it has none.
DEAD_EVENTS = ("dead", "transitively_dead", "transitively_masked", "masked")

# The masks have one bit per eighth of a register, and one mask per operand slot.
LIVENESS = np.dtype(
    [
        ("masking", "u1"),
        ("event", "u1"),
        ("spare", "u2"),  # zero; it makes a row two words
        ("read_bytes", "u1", OPERAND_SLOTS),  # needed by this instruction
        ("last_read_bytes", "u1", OPERAND_SLOTS),  # and by no later one
        ("result_bytes", "u1", OPERAND_SLOTS),  # of the register just written, needed later
    ]
)
BITS_SET = np.array([mask.bit_count() for mask in range(256)])


@dataclass(frozen=True)
class Liveness:
    instructions: Array  # of LIVENESS
    live_in: Array  # by register: the bytes that are needed before the block
    certain: "Liveness | None" = None  # the same, if what the trace leaves open is taken as not needed

    def dead_count(self) -> int:
        return int(np.count_nonzero(self.instructions["masking"] == DEAD))

    def live_before(self, block: Block, count: int) -> Array:
        """By register, the bytes that are needed once `count` of the block's instructions have run."""
        live = self.live_in.copy()
        _advance(block.instructions[:count], self.instructions, live)
        return live

    def live_bytes(self, block: Block, register_files: Array) -> Array:
        """Before each instruction, the eighths of registers needed in the integer and the FP file."""
        counts = np.empty((len(block), NO_FILE), np.int64)
        in_file = np.bincount(register_files, BITS_SET[self.live_in], NO_FILE + 1).astype(np.int64)
        _count(block.instructions, self.instructions, self.live_in.copy(), register_files, in_file, counts)
        return counts


Analysed = tuple[Block, Liveness | None]


def masking_of(block: Block, liveness: Liveness | None) -> Array:
    """Each instruction's level. Without liveness nothing is masked."""
    return liveness.instructions["masking"] if liveness else np.full(len(block), LIVE, np.uint8)


def split(analysed: Analysed, count: int) -> tuple[Analysed, Analysed]:
    block, liveness = analysed
    head, tail = block.split(count)
    if liveness is None:
        return (head, None), (tail, None)
    (_, certain_before), (_, certain_after) = split((block, liveness.certain), count)
    before = Liveness(liveness.instructions[:count], liveness.live_in, certain_before)
    after = Liveness(liveness.instructions[count:], liveness.live_before(block, count), certain_after)
    return (head, before), (tail, after)


@inline
def _changes(instruction: Record, mark: Record, live: Array, step: int) -> tuple[int, int]:
    """An instruction's reads and then its writes, one per step: a register and its new live bytes."""
    if step < OPERAND_SLOTS:
        register = instruction.sources[step]
        return register, live[register] & ~mark.last_read_bytes[step]
    return instruction.destinations[step - OPERAND_SLOTS], mark.result_bytes[step - OPERAND_SLOTS]


@kernel
def _advance(instructions: Array, marks: Array, live: Array) -> None:
    for i in range(len(instructions)):
        for step in range(2 * OPERAND_SLOTS):
            register, mask = _changes(instructions[i], marks[i], live, step)
            live[register] = mask


@kernel
def _count(
    instructions: Array, marks: Array, live: Array, files: Array, in_file: Array, counts: Array
) -> None:
    for i in range(len(instructions)):
        counts[i, INT_FILE], counts[i, FP_FILE] = in_file[INT_FILE], in_file[FP_FILE]
        for step in range(2 * OPERAND_SLOTS):
            register, mask = _changes(instructions[i], marks[i], live, step)
            if register:
                in_file[files[register]] += BITS_SET[mask] - BITS_SET[live[register]]
                live[register] = mask
