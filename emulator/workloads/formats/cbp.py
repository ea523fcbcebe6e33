"""Traces of the 2025 Championship Branch Prediction: Arm64, with classes of operation but no opcodes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emulator.workloads.formats import cbp_parse as layout
from emulator.workloads.formats.declaration import BinaryFormat
from emulator.workloads.formats.record_trace import RecordTrace
from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base import instructions as isa
from monitor.base.instructions import Block
from monitor.base.jit import Array

NAME = "cbp"
_CHECKED_RECORDS, _CONVINCING_STEPS = 256, 4

_NO_OPCODES = (
    "CBP traces have no opcodes: field use is inferred from operands, nothing is logically masked, and "
    "divisions take as long as multiplications or other FP operations, so IPC is too high where they matter."
)
_KEPT = (
    "The trace does not show system calls, atomic accesses, vector lanes or who else reads memory, so every "
    "store and whatever those may need counts as live."
)
_GAP = (
    "The trace has traps or missing records, first before pc {:#x}. What it does not show there is not "
    "counted, and is taken to read every register."
)


class CbpTrace(RecordTrace):
    format, deadness, registers = NAME, "dataflow", "arm"
    register_files = isa.register_files(list(range(1, 33)), list(range(33, 65)))
    _parse = staticmethod(layout.parse)
    _state_type, _row_type, _faults = layout.STATE, layout.ROW, layout.FAULTS

    def __init__(self, stream: ByteStream) -> None:
        super().__init__(stream)
        self.warnings = [_NO_OPCODES, _KEPT]

    def _converter(self) -> Callable[[Array], Block]:
        warnings: list[str] = []

        def convert(parsed: Array) -> Block:
            rows = parsed["instruction"].copy()
            is_access = rows["loads"] + rows["stores"] > 0
            rows["first_address"] = np.cumsum(is_access, dtype=np.uint32) - is_access
            is_direct = np.isin(rows["branch"], (isa.CONDITIONAL, isa.JUMP, isa.CALL))
            has_constant = (rows["destinations"][:, 0] > 0) & (rows["sources"][:, 1] == 0)
            has_constant &= (rows["branch"] == isa.NO_BRANCH) & (rows["operation"] != isa.FP)
            isa.classify_all(rows, self.register_files, is_access | is_direct | has_constant)
            if not warnings and (gaps := rows["pc"][rows["operation"] == isa.SYSTEM_CALL]).size:
                warnings.append(_GAP.format(int(gaps[0])))
            return with_unsaid(Block(rows, parsed["address"][is_access], 0, warnings=tuple(warnings)))

        return convert


def with_unsaid(block: Block) -> Block:
    """Takes each record for the worst instruction that it could be."""
    rows = block.instructions
    sources, results = rows["sources"], rows["destinations"]
    # A write to a vector register or to the flags may keep the other lanes or flags.
    hidden = np.packbits(results > layout.FIRST_VECTOR, axis=1, bitorder="little")[:, 0]
    may_be_atomic = (rows["loads"] > 0) & (sources[:, 1] > 0)
    may_set_fp_flags = rows["operation"] == isa.FP
    is_kept = (rows["stores"] > 0) | may_be_atomic | may_set_fp_flags | (results[:, -1] > 0)
    is_plain = (rows["branch"] == isa.NO_BRANCH) & (rows["loads"] + rows["stores"] == 0)
    may_be_a_call = is_plain & (results[:, 0] == 0)
    hidden[is_kept] |= isa.HAS_OTHER_EFFECTS
    hidden[may_be_a_call | (sources[:, -1] > 0)] |= isa.READS_ANY_REGISTER  # full slots may have overflowed
    return replace(block, hidden=hidden)


def steps_along_a_path(head: bytes, flag_bytes: int) -> int:
    """How many of the first records lie where the one before leads. CBP adds flags to CVP-1's accesses."""
    place, steps, next_pc = 0, 0, None
    try:
        for _ in range(_CHECKED_RECORDS):
            pc, kind = int.from_bytes(head[place : place + 8], "little"), head[place + 8]
            if not pc or kind > layout.LAST_CLASS:
                break
            place, steps, next_pc = place + 9, steps + (pc == next_pc), pc + 4
            if kind in (layout.LOAD, layout.STORE):
                place += 9 + kind * flag_bytes
            elif layout.BRANCHES[kind]:  # whether it is taken, and then its target
                place += 1
                if head[place - 1]:
                    place, next_pc = place + 8, int.from_bytes(head[place : place + 8], "little")
            place += 1 + head[place]  # the sources
            results = head[place + 1 : place + 1 + head[place]]
            place += 1 + sum(17 if layout.FIRST_VECTOR <= each < layout.FLAGS else 9 for each in results)
            if place == len(head) and steps:  # a short file, all of which fits
                return steps + _CONVINCING_STEPS
    except IndexError:
        pass
    return steps


def is_cvp(head: bytes) -> bool:
    return steps_along_a_path(head, 0) > max(_CONVINCING_STEPS, steps_along_a_path(head, 1))


def _is_cbp(head: bytes) -> bool:
    return steps_along_a_path(head, 1) >= _CONVINCING_STEPS


FORMATS = (BinaryFormat("CBP-2025 traces", CbpTrace, fits=_is_cbp),)
