"""From ChampSim records to instructions. The format has no opcodes, so all is inferred from operands."""

import numpy as np

from emulator.readers.champsim_registers import (
    ARM_NO_RESULT,
    FLAGS,
    INSTRUCTION_POINTER,
    STACK_POINTER,
    Numbering,
)
from monitor.instructions import (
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

_MEMO_BITS = 12
_MEMO_KEY = np.dtype([("registers", "u8"), ("accesses", "i8")])

# Where the registers of one record stand.
_STACK, _FLAGS, _POINTER, _ORDINARY = 1, 2, 4, 8


class Decoder:
    """Records with the same operands decode alike, so recent results are kept."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        self._memo = np.zeros(1 << _MEMO_BITS, INSTRUCTION)
        self._memo_keys = np.zeros(1 << _MEMO_BITS, _MEMO_KEY)
        self._memo_keys["accesses"] = -1

    def decode(self, records: Array) -> tuple[Array, Array]:
        """Instructions and their addresses, up to the first record that cannot be an instruction."""
        instructions = np.empty(len(records), INSTRUCTION)
        addresses = np.empty(len(records) * 2 * OPERAND_SLOTS, np.uint64)
        decoded, used = _decode(
            records, self._numbering, self._memo, self._memo_keys, instructions, addresses
        )
        return instructions[:decoded], addresses[:used].copy()


@kernel
def _decode(
    records: Array, numbering: Numbering, memo: Array, memo_keys: Array, instructions: Array, addresses: Array
) -> tuple[int, int]:
    used = 0
    for i in range(len(records)):
        record = records[i]
        if (record.pc == 0) | (record.is_branch > 1) | (record.taken > 1):
            return i, used
        after_loads = _gather(record.loads, addresses, used)
        after_stores = _gather(record.stores, addresses, after_loads)
        loads, stores = after_loads - used, after_stores - after_loads

        registers = _as_number(record.sources) << np.uint64(32) | _as_number(record.destinations)
        accesses = (loads * 8 + stores) * 2 + record.taken
        slot = (registers ^ np.uint64(accesses << 24)) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(
            64 - _MEMO_BITS
        )
        if (memo_keys[slot].registers != registers) | (memo_keys[slot].accesses != accesses):
            memo_keys[slot].registers, memo_keys[slot].accesses = registers, accesses
            _interpret(record, loads, stores, numbering, memo[slot])
        instructions[i] = memo[slot]
        instructions[i].pc, instructions[i].first_address = record.pc, used
        used = after_stores
    return len(records), used


@inline
def _gather(slots: Array, addresses: Array, used: int) -> int:
    for k in range(len(slots)):
        addresses[np.uint64(used)] = slots[k]
        used += slots[k] != 0
    return used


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
