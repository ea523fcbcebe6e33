"""What the register numbers in a ChampSim trace mean. That depends on the tool that wrote it."""

from typing import NamedTuple

import numpy as np

from monitor.base.instructions import ALL_BYTES, FP_FILE, REGISTERS, register_files
from monitor.base.jit import Array

STACK_POINTER, FLAGS, INSTRUCTION_POINTER = 6, 25, 26
ARM_NO_RESULT = 67  # the Arm converter's destination for instructions without one, and also its x0
ARM_NO_TARGET = 56  # its source for indirect jumps and calls
PIN_INTEGERS = range(3, 19)

# Kinds of register. UNTRACKED ones are not followed from write to read: x87, masks, control registers.
VECTOR, MERGING_VECTOR, UNTRACKED, NEVER_NAMED, NEVER_TESTED = (1 << bit for bit in range(5))

_LOW_BYTE, _HIGH_BYTE, _WORD, _DOUBLE_WORD = 0x01, 0x02, 0x03, 0x0F

# Pin's numbers for the parts of each 64-bit register, from its reg_ia32.PH.
_PIN_PARTS = {
    10: {27: _LOW_BYTE, 28: _HIGH_BYTE, 29: _WORD, 56: _DOUBLE_WORD},  # rax
    9: {30: _LOW_BYTE, 31: _HIGH_BYTE, 32: _WORD, 55: _DOUBLE_WORD},  # rcx
    8: {33: _LOW_BYTE, 34: _HIGH_BYTE, 35: _WORD, 54: _DOUBLE_WORD},  # rdx
    7: {36: _LOW_BYTE, 37: _HIGH_BYTE, 38: _WORD, 53: _DOUBLE_WORD},  # rbx
    5: {50: _LOW_BYTE, 39: _WORD, 49: _DOUBLE_WORD},  # rbp
    4: {48: _LOW_BYTE, 40: _WORD, 47: _DOUBLE_WORD},  # rsi
    3: {46: _LOW_BYTE, 41: _WORD, 45: _DOUBLE_WORD},  # rdi
    STACK_POINTER: {52: _LOW_BYTE, 42: _WORD, 51: _DOUBLE_WORD},
    FLAGS: {43: _WORD, 57: _DOUBLE_WORD},
    INSTRUCTION_POINTER: {44: _WORD, 58: _DOUBLE_WORD},
    **{11 + k: {59 + 3 * k: _LOW_BYTE, 60 + 3 * k: _WORD, 61 + 3 * k: _DOUBLE_WORD} for k in range(8)},
}
# Pin 3 numbers 32 vector registers of each width in a row. Masks count eighths of a ZMM register.
_XMM0 = 91
_PIN_VECTORS = {_XMM0: 0x03, _XMM0 + 32: 0x0F, _XMM0 + 64: ALL_BYTES}


class Numbering(NamedTuple):
    """Tables indexed by the register number in the trace."""

    whole_register: Array
    bytes_read: Array
    bytes_written: Array
    files: Array
    is_pin: bool


def _one_number_per_register(files: Array, is_pin: bool) -> Numbering:
    every_byte = np.full(REGISTERS, ALL_BYTES, np.uint8)
    return Numbering(np.arange(REGISTERS, dtype=np.uint8), every_byte, every_byte.copy(), files, is_pin)


def unmerged_numbering() -> Numbering:
    """Pin's files, for a trace whose numbers may mean something else."""
    files = register_files(list(PIN_INTEGERS), list(range(_XMM0, _XMM0 + 16)))
    return _one_number_per_register(files, is_pin=True)


def pin_numbering() -> Numbering:
    numbering = unmerged_numbering()
    for whole, parts in _PIN_PARTS.items():
        for part, mask in parts.items():
            numbering.whole_register[part] = whole
            numbering.bytes_read[part] = mask
            numbering.bytes_written[part] = ALL_BYTES if mask == _DOUBLE_WORD else mask  # it zero-extends
    for first, mask in _PIN_VECTORS.items():
        width = slice(first, first + 32)
        numbering.whole_register[width] = np.arange(_XMM0, _XMM0 + 32)
        numbering.bytes_read[width] = numbering.bytes_written[width] = mask
    return numbering


def arm_numbering() -> Numbering:
    """That of the CVP-1 converter, which moves x26, x6, x25 and x0 to 64-67."""
    special = (STACK_POINTER, FLAGS, INSTRUCTION_POINTER)
    int_registers = [number for number in (*range(1, 32), *range(64, 68)) if number not in special]
    return _one_number_per_register(register_files(int_registers, list(range(32, 64))), is_pin=False)


def pin_kinds() -> Array:
    """By the number in the trace."""
    whole, kinds = pin_numbering().whole_register, np.full(REGISTERS, UNTRACKED, np.uint8)
    kinds[np.isin(whole, (*PIN_INTEGERS, FLAGS, INSTRUCTION_POINTER))] = 0
    kinds[_XMM0 : _XMM0 + 32] = VECTOR | MERGING_VECTOR
    kinds[_XMM0 + 32 : _XMM0 + 64] = VECTOR
    kinds[_XMM0 + 64 : _XMM0 + 96] = VECTOR | UNTRACKED  # Pin 2 has its x87 registers here
    kinds[INSTRUCTION_POINTER + 1 :] |= NEVER_TESTED  # by a conditional branch
    kinds[[55, *_PIN_PARTS[FLAGS], *_PIN_PARTS[INSTRUCTION_POINTER]]] = 0  # jecxz tests ecx
    kinds[:3] = 0, NEVER_NAMED, NEVER_NAMED
    return kinds


def arm_kinds() -> Array:
    return np.where(arm_numbering().files == FP_FILE, VECTOR, 0).astype(np.uint8)


def has_lost_flags(records: Array) -> bool:
    """Whether branches read flags that nothing writes."""
    return bool((records["sources"] == FLAGS).any() and not (records["destinations"] == FLAGS).any())


def has_invented_results(records: Array) -> bool:
    """Whether most stores claim to write the Arm converter's stand-in register."""
    stores = records["destinations"][records["stores"][:, 0] != 0, 0]
    return bool(2 * np.count_nonzero(stores == ARM_NO_RESULT) > len(stores))


def is_from_arm(records: Array) -> bool:
    """Aligned instructions, and registers that Pin never names (1, 2) or x86 code never writes (19-22)."""
    if (records["pc"] & np.uint64(3)).any():
        return False
    foreign = np.isin(records["destinations"], [1, 2, 19, 20, 21, 22]).any()
    return bool(foreign or np.isin(records["sources"], [1, 2]).any() or has_invented_results(records))
