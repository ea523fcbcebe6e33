"""From ChampSim records to instructions. The format has no opcodes, so all is inferred from operands."""

from functools import cache
from typing import Any

import numpy as np

from emulator.workloads.formats.champsim_registers import (
    ARM_NO_RESULT,
    FLAGS,
    INSTRUCTION_POINTER,
    STACK_POINTER,
    Numbering,
)
from monitor.base.host_cache import aligned_zeros, preload
from monitor.base.instructions import (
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
    REGISTERS,
    RESULT,
    RETURN,
    SYSTEM_CALL,
    classify,
)
from monitor.base.intrinsics import copy, rarely
from monitor.base.jit import Array, Record, inline, kernel

_MEMO_BITS = 13
_ROWS_AHEAD = 64
_KNOWN = np.dtype([("instruction", INSTRUCTION), ("operands", "u8"), ("uses", "u8")])
_NEVER = 1 << 63

# Where the registers of one record stand.
_STACK, _FLAGS, _POINTER, _ORDINARY = 1, 2, 4, 8


@cache
def _with_whole_numbers(layout: np.dtype[Any]) -> np.dtype[Any]:
    """The same layout, with each run of bytes as one number."""
    assert layout.fields
    fields = {"flags": ("<u2", layout.fields["is_branch"][1])}
    fields |= {
        name: (f"<u{layout[name].itemsize}", layout.fields[name][1]) for name in ("destinations", "sources")
    }
    names = ["pc", *fields, "stores", "loads"]
    formats, offsets = zip(*((fields.get(name) or layout.fields[name])[:2] for name in names), strict=True)
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": layout.itemsize})


class Decoder:
    """Records with the same operands decode alike, so recent results are kept."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        self._known = aligned_zeros(1 << _MEMO_BITS, _KNOWN)
        self._known["uses"] = _NEVER
        self._addresses = np.empty((BLOCK_INSTRUCTIONS + 1) * 2 * OPERAND_SLOTS, np.uint64)
        self._instructions = np.empty(BLOCK_INSTRUCTIONS, INSTRUCTION)
        self._count = self._addresses_used = 0

    def add(self, records: Array) -> int:
        """Add records to the block, up to the first that cannot be an instruction. Returns how many."""
        assert self._count + len(records) <= BLOCK_INSTRUCTIONS
        decoded, self._addresses_used = _decode(
            records, records.view(_with_whole_numbers(records.dtype)), self._numbering, self._known,
            self._instructions[self._count :], self._addresses, self._addresses_used,
        )  # fmt: skip
        self._count += decoded
        return decoded

    def take_block(self) -> tuple[Array, Array]:
        """The instructions added so far, and their addresses."""
        block = self._instructions[: self._count], self._addresses[: self._addresses_used].copy()
        self._instructions, self._count, self._addresses_used = np.empty_like(self._instructions), 0, 0
        return block


@kernel
def _decode(
    records: Array,
    numbers: Array,
    numbering: Numbering,
    known: Array,
    out: Array,
    addresses: Array,
    used: int,
) -> tuple[int, int]:
    """`numbers` is another view of the records."""
    for i in range(len(records)):
        preload(records, i + _ROWS_AHEAD)
        preload(out, i + _ROWS_AHEAD)
        record, pc = records[i], records[i].pc
        loads, stores = _gather(numbers[i], addresses, used)
        slot, operands, uses = _key(numbers[i], loads, stores)
        entry = known[slot]
        if rarely(pc == 0) or rarely(entry.operands != operands) or rarely(entry.uses != uses):
            if pc == 0 or record.is_branch > 1 or record.taken > 1:
                return i, used
            _interpret(record, loads, stores, numbering, entry.instruction)
            entry.operands, entry.uses = operands, uses
        copy(out[i], entry.instruction)
        out[i].pc, out[i].first_address = pc, used
        used += loads + stores
    return len(records), used


@inline
def _key(record: Record, loads: int, stores: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """A record's slot among the known, and all of it that decoding looks at."""
    operands = np.uint64(record.sources) << np.uint64(32) | np.uint64(record.destinations)
    uses = np.uint64(record.flags * 64 + loads * 8 + stores)
    mixed = (operands ^ uses << np.uint64(16)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed >> np.uint64(64 - _MEMO_BITS), operands, uses


@inline
def _gather(record: Record, addresses: Array, first: int) -> tuple[int, int]:
    """Copy the used address slots, and count those of loads and of stores."""
    load, store, others = record.loads[0], record.stores[0], np.uint64(0)
    for k in range(1, len(record.loads)):
        others |= record.loads[k]
    for k in range(1, len(record.stores)):
        others |= record.stores[k]
    # ChampSim's tracer writes a fifth source register past its slots, over the first store address.
    is_register = (store - np.uint64(1) < np.uint64(REGISTERS - 1)) & (record.sources >> 24 != 0)
    if rarely(others) or rarely(is_register):
        loads = _gather_all(record.loads, 0, addresses, first)
        return loads, _gather_all(record.stores, int(is_register), addresses, first + loads)
    # Nearly always only first slots are used, which needs no branch.
    addresses[np.uint64(first)], addresses[np.uint64(first + 1)] = load if load else store, store
    return int(load != 0), int(store != 0)


@inline
def _gather_all(slots: Array, skipped: int, addresses: Array, first: int) -> int:
    count = 0
    for k in range(skipped, len(slots)):
        addresses[np.uint64(first + count)] = slots[k]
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
    if numbering.is_pin and reads & _FLAGS and writes == _ORDINARY and not stores:
        _read_moved_destination(instruction)
    branch = _branch_kind(reads, writes)
    if branch == NO_BRANCH and record.is_branch:  # only the flags tell
        branch = CONDITIONAL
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
    classify(instruction, numbering.files, memory or has_immediate or branch in (JUMP, CALL, CONDITIONAL))
    if stores and not numbering.is_pin and _as_number(instruction.destinations) == ARM_NO_RESULT:
        instruction.traits &= ~RESULT
        instruction.int_results = 0


@inline
def _read_moved_destination(instruction: Record) -> None:
    """Pin does not list a conditional move's destination as a source. One of a single byte is a setcc."""
    register, written = instruction.destinations[0], instruction.destination_bytes[0]
    if instruction.destinations[1] == 0 and written & 3 == 3:
        for slot in range(OPERAND_SLOTS):
            if instruction.sources[slot] == 0 or instruction.sources[slot] == register:
                instruction.sources[slot] = register
                instruction.source_bytes[slot] |= written
                return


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
