"""Instructions as every trace reader delivers them, whatever the format."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.base.errors import InputError
from monitor.base.jit import Array, Record, inline, kernel

BLOCK_INSTRUCTIONS = 1 << 17
REGISTERS = 256  # register 0 marks an unused slot
OPERAND_SLOTS = 4
ALL_BYTES = 0xFF

# Operations. A system call may read any register and any memory.
INT, INT_MULTIPLY, INT_DIVIDE, FP, FP_DIVIDE, SYSTEM_CALL = range(6)

NO_BRANCH, JUMP, INDIRECT_JUMP, CONDITIONAL, CALL, INDIRECT_CALL, RETURN = range(7)

# Register files. Flags and control registers carry dependences but belong to neither.
INT_FILE, FP_FILE, NO_FILE = range(3)

# An instruction's class, stored in the field `traits`: what a decoder knows of it, and so which fields of an
# entry it fills.
CONTROL, LOAD, STORE, FLOATING, SOURCE_1, SOURCE_2, RESULT, DISPLACEMENT, ADDRESS_1, ADDRESS_2 = (
    1 << bit for bit in range(10)
)
KINDS = 1 << 4  # a class % KINDS keeps the first four, which decide the functional unit
STORE_SIZE_SHIFT = 10  # two bits: the base-2 logarithm of the bytes stored, up to 8 bytes
INSTRUCTION_CLASSES = 1 << 12

INSTRUCTION = np.dtype(
    [
        ("pc", "u8"),
        ("first_address", "u4"),  # index into the block's addresses: loads first, then stores
        ("traits", "u2"),
        ("operation", "u1"),
        ("branch", "u1"),
        ("sources", "u1", OPERAND_SLOTS),
        ("source_bytes", "u1", OPERAND_SLOTS),  # one bit per eighth of the register
        ("destinations", "u1", OPERAND_SLOTS),
        ("destination_bytes", "u1", OPERAND_SLOTS),
        # As the trace numbers them: parts of a register apart, and the instruction pointer included.
        ("named_sources", "u1", OPERAND_SLOTS),
        ("named_destinations", "u1", OPERAND_SLOTS),
        ("loads", "u1"),
        ("stores", "u1"),
        ("access_bytes", "u1"),  # 0 when the trace does not say
        ("address_sources", "u1"),  # one bit per source slot
        ("int_results", "u1"),
        ("fp_results", "u1"),
        ("stack_pointer", "u1"),  # the destination that moves by a constant, or 0
        ("taken", "u1"),
    ]
)


# What a trace with opcodes adds. monitor/avf/masking.py explains the rules.
DETAIL = np.dtype(
    [
        ("encoding", "u4"),
        ("function", "u4"),  # index into the trace's function names; 0 where it is unknown
        ("rule", "u1"),
        ("constant", "u1"),
        ("width_bytes", "u1"),
        ("flags", "u1"),
        ("values", "u4"),  # how many operand values follow the instruction's addresses
    ]
)

# What a system call does beyond its operands: it reads a register, or reads or writes a range of memory.
READS_REGISTER, READS_MEMORY, WRITES_MEMORY = range(3)
EFFECT = np.dtype([("instruction", "i8"), ("kind", "i8"), ("place", "u8"), ("bytes", "i8")])

# What a trace may leave unsaid of an instruction. Each lower bit stands for a destination slot, and says that
# the register may keep some or all of its old value.
HAS_OTHER_EFFECTS, READS_ANY_REGISTER = 1 << OPERAND_SLOTS, 2 << OPERAND_SLOTS


class RecordedTiming(NamedTuple):
    """Timing that came with the trace, as rows of TIMING."""

    committed: Array  # one row per instruction of the block
    squashed: Array  # wrong-path instructions that were dispatched; `commit` is when they were squashed


@dataclass(frozen=True)
class Block:
    """Consecutive instructions of a trace."""

    instructions: Array
    addresses: Array
    next_pc: int  # of the instruction after the block; 0 only at the end of the trace
    fraction_read: float | None = None  # of the whole trace, once this block is done
    warnings: tuple[str, ...] = ()  # found while reading this block
    details: Array | None = None  # of DETAIL, one row per instruction
    effects: Array | None = None  # of EFFECT, in order. Without them a system call may read anything
    recorded: RecordedTiming | None = None
    hidden: Array | None = None  # one byte per instruction: what the trace may leave unsaid

    def __len__(self) -> int:
        return len(self.instructions)

    def functions(self) -> Array:
        """Each instruction's function."""
        return (
            np.zeros(len(self), np.int64)
            if self.details is None
            else self.details["function"].astype(np.int64)
        )

    def split(self, count: int) -> tuple["Block", "Block"]:
        """The first `count` instructions and the rest; neither may be empty."""
        head = replace(self._part(0, count), next_pc=int(self.instructions["pc"][count]) or 1)
        return head, self._part(count, len(self))

    def _part(self, first: int, stop: int) -> "Block":
        effects, recorded = self.effects, self.recorded
        if effects is not None:
            effects = effects[(first <= effects["instruction"]) & (effects["instruction"] < stop)]
            effects["instruction"] -= first
        if recorded:
            # A squashed instruction goes with the last committed one that was dispatched no later.
            elders = np.searchsorted(recorded.committed["dispatch"], recorded.squashed["dispatch"], "right")
            elder = np.maximum(elders - 1, 0)
            recorded = RecordedTiming(
                recorded.committed[first:stop], recorded.squashed[(first <= elder) & (elder < stop)]
            )
        details = None if self.details is None else self.details[first:stop]
        return replace(
            self,
            instructions=self.instructions[first:stop],
            details=details,
            effects=effects,
            recorded=recorded,
            hidden=None if self.hidden is None else self.hidden[first:stop],
        )


def register_files(int_registers: list[int], fp_registers: list[int]) -> Array:
    """The file of each register number."""
    files = np.full(REGISTERS, NO_FILE, np.uint8)
    files[int_registers] = INT_FILE
    files[fp_registers] = FP_FILE
    return files


def architectural_registers(files: Array) -> Array:
    """How many each file has, by INT_FILE and FP_FILE."""
    return np.bincount(files, minlength=NO_FILE)[:NO_FILE]


def unit_of(traits: int) -> str:
    """The functional unit or port that an instruction issues to."""
    by_priority = {LOAD: "load", STORE: "store", CONTROL: "branch", FLOATING: "fp"}
    return next((unit for flag, unit in by_priority.items() if traits & flag), "int")


def linked(blocks: Iterable[Block]) -> Iterator[Block]:
    """Tell each block where its last instruction went. The last block keeps a next_pc of 0."""
    held = None
    try:
        for block in blocks:
            if held:
                yield replace(held, next_pc=int(block.instructions["pc"][0]) or 1)
            held = block
    except InputError:
        if held:  # what precedes damage is still good
            yield held
        raise
    if held:
        yield replace(held, fraction_read=1.0)


@inline
def classify(instruction: Record, files: Array, has_displacement: bool) -> None:
    """Fill in the class and result counts from the operands, which fill their slots from the first."""
    traits = DISPLACEMENT if has_displacement else 0
    if instruction.sources[0]:
        traits |= SOURCE_1 | (ADDRESS_1 if instruction.address_sources & 1 else 0)
    if instruction.sources[1]:
        traits |= SOURCE_2 | (ADDRESS_2 if instruction.address_sources & 2 else 0)
    if instruction.destinations[0]:
        traits |= RESULT
    if instruction.branch != NO_BRANCH:
        traits |= CONTROL
    if instruction.operation in (FP, FP_DIVIDE):
        traits |= FLOATING
    if instruction.loads:
        traits |= LOAD
    if instruction.stores:
        size = instruction.access_bytes or 8
        traits |= STORE | (int(size > 1) + int(size > 2) + int(size > 4)) << STORE_SIZE_SHIFT
    instruction.traits = traits
    instruction.int_results = instruction.fp_results = 0
    for slot in range(OPERAND_SLOTS):
        instruction.int_results += files[instruction.destinations[slot]] == INT_FILE
        instruction.fp_results += files[instruction.destinations[slot]] == FP_FILE


@kernel
def classify_all(instructions: Array, files: Array, has_displacement: Array) -> None:
    for i in range(len(instructions)):
        classify(instructions[i], files, has_displacement[i])
