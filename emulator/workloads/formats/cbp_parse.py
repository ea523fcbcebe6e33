"""The kernel that parses the records of the 2025 Championship Branch Prediction."""

import numpy as np

from emulator.workloads.formats.record_trace import FIRST_FAULT, IS_FULL, NEEDS_DATA, PROGRESS, number_at
from monitor.base import instructions as isa
from monitor.base.jit import Array, Record, inline, kernel

LOAD, STORE, CONDITIONAL, FLOATING, SLOW, UNDEFINED, LAST_CLASS = 1, 2, 3, 6, 7, 8, 11
BRANCHES = np.zeros(LAST_CLASS + 1, np.uint8)  # by class
BRANCHES[[3, 4, 5]] = isa.CONDITIONAL, isa.JUMP, isa.INDIRECT_JUMP
BRANCHES[[9, 10, 11]] = isa.CALL, isa.INDIRECT_CALL, isa.RETURN
FIRST_VECTOR, FLAGS, ZERO = 32, 64, 65  # as the trace numbers them; ours are one higher

STATE = np.dtype([*PROGRESS, ("next_pc", "u8")])
ROW = np.dtype([("instruction", isa.INSTRUCTION), ("address", "u8")])
_CLASS, _FLAG, _REGISTER, _NO_PC = range(FIRST_FAULT, FIRST_FAULT + 4)
FAULTS = {
    _CLASS: "is damaged: there is no class {}",
    _FLAG: "is damaged: a flag is {}, and neither 0 nor 1",
    _REGISTER: "is damaged: there is no register {}",
    _NO_PC: "is damaged: its address is 0",
}


@kernel
def parse(data: Array, states: Array, rows: Array) -> int:
    state, end = states[0], len(data)
    while state.place + 11 <= end:  # the shortest record
        start = state.place
        kind, place = np.int64(data[start + 8]), start + 9
        if kind > LAST_CLASS or kind == UNDEFINED:
            state.culprit = kind
            return _CLASS
        if not number_at(data, start, 8):  # a stretch of zeros would pass for records
            return _NO_PC
        is_access = LOAD <= kind <= STORE
        first_flag = place + 9 * is_access
        place = first_flag + (kind if is_access else np.int64(BRANCHES[kind] != isa.NO_BRANCH))
        if place > end:
            break
        for k in range(first_flag, place):
            if data[k] > 1:
                state.culprit = data[k]
                return _FLAG
        is_taken = BRANCHES[kind] != isa.NO_BRANCH and data[first_flag] == 1
        sources = place + 8 * is_taken  # each list begins with its length
        if sources >= end or sources + 1 + data[sources] >= end:
            break
        results = sources + 1 + np.int64(data[sources])
        place = values = results + 1 + np.int64(data[results])
        if values > end:
            break
        for k in range(sources + 1, values):
            if k != results and data[k] > ZERO:
                state.culprit = data[k]
                return _REGISTER
            if k > results:
                place += 16 if FIRST_VECTOR <= data[k] < FLAGS else 8
        if place > end:
            break
        if state.count == len(rows):
            return IS_FULL

        row = rows[state.count].instruction
        row.pc, row.branch = number_at(data, start, 8), BRANCHES[kind]
        row.taken = is_taken if kind == CONDITIONAL else row.branch != isa.NO_BRANCH
        row.operation = isa.FP if kind == FLOATING else isa.INT_MULTIPLY if kind == SLOW else isa.INT
        if state.next_pc and row.pc != state.next_pc:  # what was left out may have read anything
            row.operation = isa.SYSTEM_CALL
        state.next_pc = number_at(data, sources - 8, 8) if is_taken else row.pc + np.uint64(4)
        _fill(row.sources, row.named_sources, row.source_bytes, data, sources)
        _fill(row.destinations, row.named_destinations, row.destination_bytes, data, results)
        if is_access:
            rows[state.count].address = number_at(data, start + 9, 8)
            _describe_access(row, int(kind), data, first_flag, sources)
        state.place, state.count = place, state.count + 1
    return NEEDS_DATA


@inline
def _fill(slots: Array, named: Array, slot_bytes: Array, data: Array, first: int) -> None:
    """Each register once, as far as there are slots."""
    for k in range(first + 1, first + 1 + data[first]):
        if data[k] != ZERO:
            for slot in range(isa.OPERAND_SLOTS):
                if slots[slot] == 0 or slots[slot] == data[k] + 1:
                    slots[slot] = named[slot] = data[k] + 1
                    slot_bytes[slot] = isa.ALL_BYTES
                    break


@inline
def _describe_access(row: Record, kind: int, data: Array, first_flag: int, sources: int) -> None:
    """A store names its base, then any offset, then its data."""
    row.loads, row.stores, row.access_bytes = kind == LOAD, kind == STORE, data[first_flag - 1]
    count = np.int64(data[sources])
    in_address = count if kind == LOAD else min(count, 1 + np.int64(data[first_flag + 1]))
    for slot in range(isa.OPERAND_SLOTS):
        for k in range(in_address):
            if row.sources[slot] == data[sources + 1 + k] + 1:
                row.address_sources |= 1 << slot
        if data[first_flag] and in_address == 1 and row.destinations[slot] == row.sources[0]:
            row.stack_pointer = row.sources[0]  # an updated base does not wait for the access
