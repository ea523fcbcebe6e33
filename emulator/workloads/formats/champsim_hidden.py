"""What a ChampSim record may leave unsaid, and where records contradict the reader. See docs/traces.md.

All of it follows from decoded instructions, so it also reaches a trace that was converted earlier.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from emulator.workloads.formats import champsim_registers as registers
from emulator.workloads.formats.champsim_registers import (
    ARM_NO_RESULT,
    ARM_NO_TARGET,
    FLAGS,
    INSTRUCTION_POINTER,
    STACK_POINTER,
)
from monitor.base import instructions as isa
from monitor.base.host_cache import preload
from monitor.base.instructions import HAS_OTHER_EFFECTS, INSTRUCTION, OPERAND_SLOTS, READS_ANY_REGISTER, Block
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel

_LONGEST_INSTRUCTION_BYTES = 15
_MOST_DEPARTURE_SHARE = 0.002  # signals and interrupts are rarer
_FEWEST_DEPARTURES = 16
_EVERY_DESTINATION = (1 << OPERAND_SLOTS) - 1
_EDX, _EAX = 54, 56
_LOW_BYTE = 0x01

_MEMO_BITS = 12
_ROWS_AHEAD = 128
_KNOWN = np.dtype([("names", "u8"), ("uses", "u4"), ("hidden", "u4")])
_NAMES = np.dtype(
    {
        "names": ["names"],  # of the sources and the destinations, as one number
        "formats": ["<u8"],
        "offsets": [dict(INSTRUCTION.fields or {})["named_sources"][1]],
        "itemsize": INSTRUCTION.itemsize,
    }
)
_STATE = np.dtype([("last_pc", "u8"), ("may_jump", "?"), ("no_pointer", "?"), ("foreign", "?")], align=True)

_DEPARTURES = (
    "Instructions that are no taken branch are often followed by one far away, first in records {:,} to "
    "{:,}. Threads may be mixed, records or their operands missing, or branches lost by an earlier "
    "`avfmon convert`. Dependences, branch prediction, IPC and AVF are unreliable there."
)
_NO_POINTER = (
    "Some records are flagged as branches but do not write the instruction pointer. Each is taken as a "
    "conditional branch that may read any register. If the register numbers change within the trace, "
    "dependences and AVF are unreliable from there on."
)
_FOREIGN = (
    "The trace is read by Pin's register numbers, but some records name register 1 or 2, or branch on a "
    "register that x86 branches cannot test. Its dependences and dead instructions may be wrong."
)


def with_hidden(
    blocks: Iterable[Block], register_files: Array, finds_dead: bool, records_before: int = 0
) -> Iterator[Block]:
    """The blocks of one pass over a ChampSim trace, with `hidden` and the warnings of contradictions."""
    is_pin = not np.array_equal(register_files, registers.arm_numbering().files)
    kinds = registers.pin_kinds() if is_pin else registers.arm_kinds()
    known, state = np.zeros(1 << _MEMO_BITS, _KNOWN), np.array([(0, True, False, False)], _STATE)
    count, departs = records_before, ""
    for block in blocks:
        rows, hidden = block.instructions, np.empty(len(block), np.uint8)
        departures = _annotate(rows, rows.view(_NAMES), kinds, is_pin, known, state, hidden)
        if departures >= max(_FEWEST_DEPARTURES, _MOST_DEPARTURE_SHARE * len(block)):
            departs = departs or _DEPARTURES.format(count + 1, count + len(block))
        count += len(block)
        found = {
            departs: bool(departs),
            _NO_POINTER: state["no_pointer"][0],
            _FOREIGN: state["foreign"][0] and finds_dead,
        }
        new = [warning for warning, holds in found.items() if holds and warning not in block.warnings]
        yield replace(block, hidden=hidden, warnings=(*new, *block.warnings))


@kernel
def _annotate(
    rows: Array, names: Array, kinds: Array, is_pin: bool, known: Array, states: Array, hidden: Array
) -> int:
    """Returns how many instructions the one before cannot have led to. `names` is a view of the rows."""
    state, departures = states[0], 0
    last_pc, may_jump = state.last_pc, state.may_jump
    for i in range(len(rows)):
        preload(rows, i + _ROWS_AHEAD)
        row, key = rows[i], names[i].names
        # They show loads, stores and branches; 0 is an empty entry.
        uses = np.uint64(row.traits) + np.uint64(1)
        entry = known[(key + uses) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _MEMO_BITS)]
        if rarely(entry.names != key) or rarely(entry.uses != uses):
            entry.names, entry.uses, entry.hidden = key, uses, _hidden(row, kinds, is_pin, state)
        # A signal's handler or another thread may follow, and what it overwrites comes back unseen.
        departs = (row.pc - last_pc > np.uint64(_LONGEST_INSTRUCTION_BYTES)) & (not may_jump)
        hidden[i] = entry.hidden | departs * READS_ANY_REGISTER
        departures += departs
        last_pc, may_jump = row.pc, row.taken != 0
    state.last_pc, state.may_jump = last_pc, may_jump
    return departures


@inline
def _has(numbers: Array, number: int) -> bool:
    found = False
    for slot in range(OPERAND_SLOTS):
        found |= numbers[slot] == number
    return found


@inline
def _kinds(numbers: Array, kinds: Array) -> int:
    found = 0
    for slot in range(OPERAND_SLOTS):
        found |= kinds[numbers[slot]]
    return found


@inline
def _hidden(row: Record, kinds: Array, is_pin: bool, state: Record) -> int:
    reads, writes = _kinds(row.named_sources, kinds), _kinds(row.named_destinations, kinds)
    hidden = _pin_hidden(row, reads, writes) if is_pin else _arm_hidden(row)
    if row.named_sources[OPERAND_SLOTS - 1]:  # a fifth source has no slot
        hidden |= READS_ANY_REGISTER
    if reads & registers.VECTOR:  # it may raise a floating-point flag, and those only accumulate
        hidden |= HAS_OTHER_EFFECTS
    if row.branch != isa.NO_BRANCH and not _has(row.named_destinations, INSTRUCTION_POINTER):
        hidden, state.no_pointer = hidden | READS_ANY_REGISTER, True
    if (reads | writes) & registers.NEVER_NAMED or (
        row.branch == isa.CONDITIONAL and reads & registers.NEVER_TESTED
    ):
        state.foreign = True
    return hidden


@inline
def _pin_hidden(row: Record, reads: int, writes: int) -> int:
    sources, destinations, hidden = row.named_sources, row.named_destinations, 0
    if _may_overflow(row):  # the lost result may be needed, and has perhaps replaced the first source
        hidden |= HAS_OTHER_EFFECTS | (READS_ANY_REGISTER if sources[0] else 0)
    if row.branch != isa.NO_BRANCH and (sources[0] == 0 or _has(destinations, FLAGS)):  # int, sysenter
        hidden |= READS_ANY_REGISTER
    if row.stores and _has(sources, _EAX) and _has(sources, _EDX):  # xsave
        hidden |= READS_ANY_REGISTER
    if writes & registers.UNTRACKED:  # x87 names move with its stack, and control registers are read unseen
        hidden |= HAS_OTHER_EFFECTS | _EVERY_DESTINATION
    sets_flags = _has(destinations, FLAGS)
    if sets_flags and (sources[0] == 0 or (_has(destinations, STACK_POINTER) and row.loads)):
        hidden |= HAS_OTHER_EFFECTS  # std, cld or popf: the direction flag outlasts arithmetic
    for slot in range(OPERAND_SLOTS):
        register = row.destinations[slot]
        if register == FLAGS:
            may_keep = not _sets_all_flags(row, reads)
        elif writes & registers.VECTOR:  # movss, movhps, cvtsi2sd and the like, or a write under a mask
            may_keep = bool(writes & registers.MERGING_VECTOR or reads & registers.UNTRACKED)
        else:  # cmov, but not setcc; bsf and bsr of zero
            is_conditional = _has(sources, FLAGS) or (sets_flags and not _has(row.sources, register))
            may_keep = is_conditional and row.destination_bytes[slot] & 3 == 3
        hidden |= int(may_keep and register != 0) << slot
    return hidden


@inline
def _may_overflow(row: Record) -> bool:
    """Whether a further destination may follow. Pin lists the flags last, or else a pushed stack pointer."""
    destinations = row.named_destinations
    last = destinations[3] if destinations[2] else destinations[1]
    return bool(last and last != FLAGS and not (last == STACK_POINTER and (row.stack_pointer or row.loads)))


@inline
def _sets_all_flags(row: Record, reads: int) -> bool:
    """inc, dec, bt, bts, rotates and shifts by cl do not, and their operands look like those of cmp and add.

    But none of them compares bytes or vectors, or combines memory into a register.
    """
    if row.stores:
        return False
    if row.destinations[0] == FLAGS and row.destinations[1] == 0:
        return _has(row.source_bytes, _LOW_BYTE) or reads & registers.VECTOR != 0
    return bool(row.loads) and _has(row.sources, row.destinations[0])


@inline
def _arm_hidden(row: Record) -> int:
    """The converter keeps one result, and puts stand-ins for the operands of branches."""
    if row.branch == isa.RETURN or (row.branch != isa.NO_BRANCH and _has(row.named_sources, ARM_NO_TARGET)):
        return READS_ANY_REGISTER
    if row.destinations[0] == ARM_NO_RESULT:  # perhaps no result at all, and without sources perhaps svc
        return HAS_OTHER_EFFECTS | _EVERY_DESTINATION | (0 if row.sources[0] else READS_ANY_REGISTER)
    return HAS_OTHER_EFFECTS if row.loads else 0  # a pair, or a base that is updated
