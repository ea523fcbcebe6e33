"""From ChampSim records to instructions. The format has no opcodes, so all is inferred from operands."""

from typing import NamedTuple

import numpy as np

from emulator.readers.champsim_registers import (
    ARM_NO_RESULT,
    FLAGS,
    INSTRUCTION_POINTER,
    STACK_POINTER,
    Numbering,
)
from monitor.instructions import (
    BLOCK_INSTRUCTIONS,
    CALL,
    CONDITIONAL,
    INDIRECT_CALL,
    INDIRECT_JUMP,
    INSTRUCTION,
    INT,
    JUMP,
    NO_BRANCH,
    OPERAND_SLOTS,
    RESULT,
    RETURN,
    SYSTEM_CALL,
    derive_traits,
)
from monitor.jit import Array, Record, inline, kernel

_WORDS = INSTRUCTION.itemsize // 8
_MEMO_BITS = 12
_MEMO_KEY = np.dtype([("registers", "u8"), ("accesses", "i8")])

# Where the registers of one record stand.
_STACK, _FLAGS, _POINTER, _ORDINARY = 1, 2, 4, 8


class _Rows(NamedTuple):
    """Instructions, and the same memory as words, since Numba copies a record byte by byte."""

    instructions: Array
    words: Array

    @classmethod
    def of(cls, instructions: Array) -> "_Rows":
        return cls(instructions, instructions.view([("words", "u8", _WORDS)]))


class _Memo(NamedTuple):
    keys: Array
    rows: _Rows


class Decoder:
    """Records with the same operands decode alike, so recent results are kept."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        self._memo = _Memo(
            np.zeros(1 << _MEMO_BITS, _MEMO_KEY), _Rows.of(np.zeros(1 << _MEMO_BITS, INSTRUCTION))
        )
        self._memo.keys["accesses"] = -1
        self._instructions = np.empty(BLOCK_INSTRUCTIONS, INSTRUCTION)
        self._addresses = np.empty(BLOCK_INSTRUCTIONS * 2 * OPERAND_SLOTS, np.uint64)
        self._count = self._addresses_used = 0

    def add(self, records: Array) -> int:
        """Add records to the block, up to the first that cannot be an instruction. Returns how many."""
        room = _Rows.of(self._instructions[self._count :])
        assert len(records) <= len(room.instructions)
        decoded, self._addresses_used = _decode(
            records, self._numbering, self._memo, room, self._addresses, self._addresses_used
        )
        self._count += decoded
        return decoded

    def take_block(self) -> tuple[Array, Array]:
        """The instructions added so far, and their addresses."""
        block = self._instructions[: self._count], self._addresses[: self._addresses_used].copy()
        self._instructions = np.empty(BLOCK_INSTRUCTIONS, INSTRUCTION)
        self._count = self._addresses_used = 0
        return block


@kernel
def _decode(
    records: Array, numbering: Numbering, memo: _Memo, out: _Rows, addresses: Array, used: int
) -> tuple[int, int]:
    for i in range(len(records)):
        record = records[i]
        pc = record.pc
        loads = _gather(record.loads, addresses, used)
        stores = _gather(record.stores, addresses, used + loads)
        if (pc == 0) | (record.is_branch > 1) | (record.taken > 1):
            return i, used
        registers = _as_number(record.sources) << np.uint64(32) | _as_number(record.destinations)
        accesses = (loads * 8 + stores) * 2 + record.taken
        mixed = (registers ^ np.uint64(accesses << 24)) * np.uint64(0x9E3779B97F4A7C15)
        slot = mixed >> np.uint64(64 - _MEMO_BITS)
        if (memo.keys[slot].registers != registers) | (memo.keys[slot].accesses != accesses):
            memo.keys[slot].registers, memo.keys[slot].accesses = registers, accesses
            _interpret(record, loads, stores, numbering, memo.rows.instructions[slot])
        for word in range(_WORDS):
            out.words[i].words[word] = memo.rows.words[slot].words[word]
        out.instructions[i].pc, out.instructions[i].first_address = pc, used
        used += loads + stores
    return len(records), used


@inline
def _gather(slots: Array, addresses: Array, first: int) -> int:
    """Copy the used slots and count them. Nearly always that is the first or none, which needs no branch."""
    addresses[np.uint64(first)] = slots[0]
    count, others = int(slots[0] != 0), np.uint64(0)
    for k in range(1, len(slots)):
        others |= slots[k]
    if others:
        for k in range(1, len(slots)):
            addresses[first + count] = slots[k]
            count += slots[k] != 0
    return count


@inline
def _as_number(registers: Array) -> np.uint64:
    number = np.uint64(0)
    for k in range(len(registers)):
        number |= np.uint64(registers[k]) << np.uint64(8 * k)
    return number


@inline
def _interpret(record: Record, loads: int, stores: int, numbering: Numbering, instruction: Record) -> None:
    reads = _merge(
        record.sources, numbering, numbering.bytes_read, instruction.sources, instruction.source_bytes
    )
    writes = _merge(
        record.destinations,
        numbering,
        numbering.bytes_written,
        instruction.destinations,
        instruction.destination_bytes,
    )
    _copy_names(record.sources, instruction.named_sources)
    _copy_names(record.destinations, instruction.named_destinations)
    branch = _branch_kind(reads, writes)
    instruction.branch = branch
    instruction.taken = record.taken if branch == CONDITIONAL else branch != NO_BRANCH
    # Pin shows a system call as writing the instruction pointer and rcx, and hides its arguments.
    is_system_call = numbering.is_pin and writes & _POINTER and writes & _ORDINARY
    instruction.operation = SYSTEM_CALL if is_system_call else INT

    memory = loads + stores > 0
    instruction.loads, instruction.stores, instruction.access_bytes = loads, stores, 0
    instruction.address_sources = (1 << OPERAND_SLOTS) - 1 if memory else 0
    moves_by_a_constant = branch != NO_BRANCH or memory or not reads & _ORDINARY
    instruction.stack_pointer = STACK_POINTER if writes & _STACK and moves_by_a_constant else 0

    has_immediate = branch == NO_BRANCH and instruction.sources[1] == 0 and writes != 0
    derive_traits(
        instruction, numbering.files, memory or has_immediate or branch in (JUMP, CALL, CONDITIONAL)
    )
    if stores and not numbering.is_pin and _as_number(instruction.destinations) == ARM_NO_RESULT:
        instruction.traits &= ~RESULT
        instruction.int_results = 0


@inline
def _copy_names(numbers: Array, names: Array) -> None:
    for slot in range(OPERAND_SLOTS):
        names[slot] = numbers[slot] if slot < len(numbers) else 0


@inline
def _merge(numbers: Array, numbering: Numbering, byte_masks: Array, registers: Array, masks: Array) -> int:
    """List each whole register once, without the instruction pointer. Returns the kinds that were named."""
    kinds = 0
    for slot in range(OPERAND_SLOTS):
        registers[slot] = masks[slot] = 0
    for k in range(len(numbers)):
        register = numbering.whole_register[numbers[k]]
        if register == INSTRUCTION_POINTER:
            kinds |= _POINTER
        elif register:
            kinds |= _STACK if register == STACK_POINTER else _FLAGS if register == FLAGS else _ORDINARY
            slot = 0
            while registers[slot] and registers[slot] != register:
                slot += 1
            registers[slot] = register
            masks[slot] |= byte_masks[numbers[k]]
    return kinds


@inline
def _branch_kind(reads: int, writes: int) -> int:
    """ChampSim's rules. Its kinds "conditional" and "other" both follow the taken flag."""
    if not writes & _POINTER:
        return NO_BRANCH
    if reads & ~_POINTER == 0:
        return JUMP
    if reads == _ORDINARY:
        return INDIRECT_JUMP
    if reads & _STACK and writes & _STACK:
        if not reads & _POINTER:
            return RETURN
        if not reads & _FLAGS:
            return INDIRECT_CALL if reads & _ORDINARY else CALL
    return CONDITIONAL
