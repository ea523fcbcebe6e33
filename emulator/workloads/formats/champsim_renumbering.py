"""Finds the special registers of a ChampSim trace whose tracer numbered them otherwise."""

from typing import NamedTuple

import numpy as np

from emulator.workloads.formats.champsim_registers import (
    FLAGS,
    INSTRUCTION_POINTER,
    PIN_INTEGERS,
    STACK_POINTER,
)
from monitor.base.instructions import REGISTERS
from monitor.base.jit import Array

_NAMES = {INSTRUCTION_POINTER: "instruction pointer", FLAGS: "flags", STACK_POINTER: "stack pointer"}


class Renumbering(NamedTuple):
    usual: Array  # by number in the trace
    is_shift: bool  # whether all of Pin's list has moved, so that every register is known
    warning: str

    def apply(self, records: Array) -> Array:
        records = records.copy()
        for side in ("sources", "destinations"):
            records[side] = self.usual[records[side]]
        return records


def find_renumbering(records: Array) -> Renumbering | None:
    """None if the usual numbers fit."""
    found = _special_registers(records)
    moved = {usual: number for usual, number in found.items() if number != usual}
    if not moved or len(set(found.values())) < len(found):
        return None
    numbers, shift = np.arange(REGISTERS), found[INSTRUCTION_POINTER] - INSTRUCTION_POINTER
    # Older Pin versions begin their list with some kinds of operand.
    is_shift = (
        shift > 0
        and FLAGS in found
        and all(number - usual == shift for usual, number in found.items())
        and named_registers(records).min() >= PIN_INTEGERS.start + shift
    )
    if is_shift:
        numbers[1:] = np.roll(numbers[1:], shift)
    for usual, number in moved.items():
        numbers[numbers == usual], numbers[number] = numbers[number], usual
    listed = ", ".join(f"{_NAMES[usual]} {number} (usually {usual})" for usual, number in moved.items())
    warning = f"Its branches show other register numbers than ChampSim's, and it is read by those: {listed}."
    return Renumbering(numbers.astype(np.uint8), bool(is_shift), warning)


def named_registers(records: Array) -> Array:
    counts = sum(
        np.bincount(records[side].ravel(), minlength=REGISTERS) for side in ("sources", "destinations")
    )
    named: Array = np.flatnonzero(np.asarray(counts)[1:]) + 1
    return named


def _special_registers(records: Array) -> dict[int, int]:
    """By usual number, those that the records show."""
    flagged = records["is_branch"] == 1
    written = records["destinations"][flagged]
    if 2 * np.count_nonzero(written == INSTRUCTION_POINTER) >= len(written):
        pointer = INSTRUCTION_POINTER
    elif not (pointer := _shared(written, 0.9)) or _is_plain_result(records, pointer):
        return {}
    found = {INSTRUCTION_POINTER: pointer}
    branches = records[(records["destinations"] == pointer).any(axis=1)]
    sources, results = (np.where(branches[s] == pointer, 0, branches[s]) for s in ("sources", "destinations"))
    accesses = branches["loads"].any(axis=1) | branches["stores"].any(axis=1)

    # Calls and returns access memory, and read the other register that they write.
    moves = accesses & results.any(axis=1) & (sources == results.max(axis=1)[:, None]).any(axis=1)
    if stack := _shared(results[moves], 0.9):
        found[STACK_POINTER] = stack
    is_relative = (branches["sources"] == pointer).any(axis=1)
    flags = _shared(sources[is_relative & ~accesses & sources.any(axis=1) & ~results.any(axis=1)], 0.9)
    # Among the usual numbers, a branch may well test an ordinary register.
    if flags and (pointer != INSTRUCTION_POINTER or _are_flags(records, flags)):
        found[FLAGS] = flags
    return found


def _shared(rows: Array, share: float) -> int:
    """The register that this share of the rows names, or 0."""
    counts = np.bincount(rows.ravel(), minlength=REGISTERS)
    counts[0] = 0
    return int(counts.argmax()) if counts.max() >= share * len(rows) else 0


def _is_plain_result(records: Array, register: int) -> bool:
    """Whether it is mostly written by what cannot be a branch, a call or a return."""
    writers = records[(records["destinations"] == register).any(axis=1)]
    plain = (writers["is_branch"] == 0) & (np.count_nonzero(writers["destinations"], axis=1) == 1)
    return bool(2 * np.count_nonzero(plain) > len(writers))


def _are_flags(records: Array, register: int) -> bool:
    """x86 arithmetic writes the flags as its second result."""
    is_second = (records["destinations"][:, 1] == register).any()
    return register == FLAGS or bool(is_second and FLAGS not in named_registers(records))
