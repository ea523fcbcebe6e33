"""The kernel that parses STF records. An opcode ends its instruction, so the other records come before it."""

import numpy as np

from emulator.workloads.formats.record_trace import FIRST_FAULT, IS_FULL, NEEDS_DATA, PROGRESS, number_at
from monitor.base.jit import Array, Record, inline, kernel

_VERSION, _COMMENT, _ISA, _MODE, _ORIGIN, _FEATURES, _PROCESS, _FORCED_PC, _VECTOR_BITS = range(2, 11)
_ISA_TEXT, _TARGET, _REGISTER, _WALK, _ACCESS, _EVENT, _EVENT_TARGET = 13, 31, 40, 50, 60, 100, 101
_OPCODE_32, _OPCODE_16 = 240, 241
_OF_TRANSACTIONS = (11, 12, 250, 251)
_RISC_V, _VECTOR_REGISTER, _HAS_WIDE_EVENTS = 1, 3, 0x80000
_CHANGE_OF_PRIVILEGE = 1 << 30  # as a narrow event; a wide one has its top bits 32 higher
_MOST_TEXT_BYTES, _MOST_VECTOR_BITS = 1 << 24, 1 << 16

# By type, the bytes of a body up to any part of varying length.
_FIXED = {1: 3, 19: 0, 41: 2, 61: 8, 62: 17, 63: 8, 230: 5}  # these are passed over
_FIXED |= {_COMMENT: 4, _ISA: 2, _MODE: 2, _ORIGIN: 6, _FEATURES: 8, _PROCESS: 12, _FORCED_PC: 8}
_FIXED |= {_VECTOR_BITS: 4, _ISA_TEXT: 4, _TARGET: 8, _REGISTER: 11, _WALK: 21, _ACCESS: 13, _EVENT: 5}
_FIXED |= {_VERSION: 8, _EVENT_TARGET: 8, _OPCODE_32: 4, _OPCODE_16: 2}
_FIXED_BYTES = np.array([_FIXED.get(kind, -1) for kind in range(256)])

# What came with an instruction.
READS, WRITES, HAS_EVENT, SWITCHES, _HAS_TARGET = (1 << bit for bit in range(5))
ROW = np.dtype(
    [
        *((name, "u8") for name in ("pc", "next_pc", "read", "written")),
        ("encoding", "u4"),
        ("length_bytes", "u2"),
        ("marks", "u2"),
    ]
)
STATE = np.dtype(
    [
        *PROGRESS,
        *((name, "i8") for name in ("xlen", "vector_bits", "wide_events", "marks", "has_pc", "has_process")),
        *((name, "u8") for name in ("pc", "target", "read", "written", "thread", "space")),
    ]
)
_TYPE, _TEXT, _OTHER_ISA, _BAD_MODE, _VECTORS, _KIND, _LONG, _HEADLESS, _TRANSACTIONS, _NEWER = range(
    FIRST_FAULT, FIRST_FAULT + 10
)
FAULTS = {
    _TYPE: "is damaged: there is no record of type {}",
    _TEXT: f"is damaged: a text of {{:,}} bytes is over the limit of {_MOST_TEXT_BYTES >> 20} MiB",
    _OTHER_ISA: "is of instruction set {}, and avfmon reads STF traces of RISC-V only",
    _BAD_MODE: "has encoding mode {}; a trace must be all RV32 (1) or all RV64 (2)",
    _VECTORS: f"is damaged: a vector register has {{:,}} bits, and not 1 to {_MOST_VECTOR_BITS:,}",
    _KIND: "is damaged: an access of kind {} is neither a read nor a write",
    _LONG: "is damaged: {:#x} is no 16-bit opcode",
    _HEADLESS: "is damaged: no encoding mode or no address comes before it",
    _TRANSACTIONS: "has a record of type {}, as in a trace of transactions, which avfmon does not read",
    _NEWER: "is of STF version {}, and avfmon reads versions 0 and 1",
}


@kernel
def parse(data: Array, states: Array, rows: Array) -> int:
    state = states[0]
    while state.place < len(data):
        kind, body = int(np.int64(data[state.place])), state.place + 1
        if _FIXED_BYTES[kind] < 0:
            return _fault(state, _TRANSACTIONS if kind in _OF_TRANSACTIONS else _TYPE, kind)
        end = body + _FIXED_BYTES[kind] + 4 * (kind == _EVENT) * state.wide_events
        if end > len(data):
            break
        word = number_at(data, body, min(8, end - body))
        number = int(np.int64(word))
        if kind in (_COMMENT, _ISA_TEXT):
            if number > _MOST_TEXT_BYTES:
                return _fault(state, _TEXT, number)
            end += number
        elif kind == _ORIGIN:
            end += number >> 32
        elif kind in (_WALK, _EVENT):
            end += (16 if kind == _WALK else 8) * int(data[end - 1])
        elif kind == _REGISTER and data[body + 2] & 15 == _VECTOR_REGISTER:
            if not 0 < state.vector_bits <= _MOST_VECTOR_BITS:
                return _fault(state, _VECTORS, state.vector_bits)
            end += (state.vector_bits - 1) // 64 * 8
        if end > len(data):
            break
        if kind >= _OPCODE_32:
            stop = _end_instruction(state, rows, number, end - body)
        else:
            stop = _note(state, rows, kind, word, data, body)
        if stop:
            return stop
        state.place = end
    return NEEDS_DATA


@inline
def _fault(state: Record, fault: int, culprit: int) -> int:
    state.culprit = culprit
    return fault


@inline
def _end_instruction(state: Record, rows: Array, encoding: int, length_bytes: int) -> int:
    if not (state.xlen and state.has_pc):
        return _HEADLESS
    if length_bytes == 2 and encoding & 3 == 3:
        return _fault(state, _LONG, encoding)
    if state.count == len(rows):
        return IS_FULL
    row = rows[state.count]
    row.pc, row.encoding, row.length_bytes = state.pc, encoding, length_bytes
    row.read, row.written, row.marks = state.read, state.written, state.marks
    state.pc = state.target if state.marks & _HAS_TARGET else state.pc + np.uint64(length_bytes)
    row.next_pc, state.marks, state.count = state.pc, 0, state.count + 1
    return 0


@inline
def _note(state: Record, rows: Array, kind: int, word: np.uint64, data: Array, body: int) -> int:
    """Takes in a whole record, whose body begins with `word`. Returns any fault."""
    number = int(np.int64(word))
    if kind == _ACCESS:
        access = int(data[body + 12])
        if not READS <= access <= WRITES:
            return _fault(state, _KIND, access)
        if not state.marks & access:  # of several parts, the first
            if access == READS:
                state.read = word
            else:
                state.written = word
        state.marks |= access
    elif kind in (_TARGET, _EVENT_TARGET):
        state.target = word
        state.marks |= _HAS_TARGET
    elif kind == _EVENT:
        # Tracers note the privilege at the start and at returns, too. A trap has an event of its own.
        event = number if state.wide_events else (number & 0xFFFFFFFF) << 32
        state.marks |= HAS_EVENT * (event != _CHANGE_OF_PRIVILEGE << 32)
    elif kind == _VERSION and number & 0xFFFFFFFF > 1:
        return _fault(state, _NEWER, number & 0xFFFFFFFF)
    elif kind == _FORCED_PC:
        state.pc, state.has_pc = word, 1
        if state.count:
            rows[state.count - 1].next_pc = word
    elif kind == _PROCESS:
        space = number_at(data, body + 8, 4)
        if state.has_process and (word != state.thread or space != state.space):
            state.marks |= SWITCHES
        state.thread, state.space, state.has_process = word, space, 1
    elif kind == _MODE:
        if not 1 <= number <= 2 or (state.xlen and state.xlen != 32 * number):
            return _fault(state, _BAD_MODE, number)
        state.xlen = 32 * number
    elif kind == _ISA and number != _RISC_V:
        return _fault(state, _OTHER_ISA, number)
    elif kind == _FEATURES:
        state.wide_events = number & _HAS_WIDE_EVENTS != 0
    elif kind == _VECTOR_BITS:
        state.vector_bits = number
    return 0
