"""The bytes that a block of instructions fetches, needs from memory and overwrites there."""

import numpy as np

from monitor.avf import masking
from monitor.avf.caches.history import ACCESS, FETCH, READ, READ_ANY, WRITE
from monitor.avf.liveness import DEAD, LIVENESS, Liveness
from monitor.base import instructions as isa
from monitor.base.instructions import ALL_BYTES, Block
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel

WORD_BYTES = 8  # an access of unknown size is taken to reach the end of its word
_ASSUMED_INSTRUCTION_BYTES, _LONGEST_INSTRUCTION_BYTES = 4, 15
_PIECE_BYTES = 128  # of a system call's buffer, or of a run of instructions
_NO_MARKS, _NO_DETAILS, _NO_EFFECTS = (np.zeros(0, kind) for kind in (LIVENESS, isa.DETAIL, isa.EFFECT))


def accesses_of(
    block: Block,
    liveness: Liveness | None,
    timings: Array,
    line_bytes: int,
    knows_live_bytes: bool,
    is_executed: bool,
) -> Array:
    """In program order. `timings` has the block's rows.

    On the executing core each access has its own cycle. Otherwise it counts when its instruction commits.
    """
    effects = _NO_EFFECTS if block.effects is None else block.effects
    pieces = int((effects["bytes"] // _PIECE_BYTES + 1).sum())
    rows = np.empty(2 * len(block) + len(block.addresses) + 2 * pieces, ACCESS)
    count = _list_accesses(
        block.instructions,
        _NO_DETAILS if block.details is None else block.details,
        np.zeros(0, np.uint8) if block.hidden is None else block.hidden,
        block.addresses,
        effects,
        liveness.instructions if liveness else _NO_MARKS,
        (liveness.certain or liveness).instructions if liveness else _NO_MARKS,
        timings,
        np.uint64(block.next_pc),
        np.uint64(min(line_bytes, _PIECE_BYTES)),
        (block.effects is not None, knows_live_bytes, is_executed),
        rows,
    )
    return rows[:count]


@kernel
def _list_accesses(
    instructions: Array,
    details: Array,
    hidden: Array,
    addresses: Array,
    effects: Array,
    marks: Array,
    certain_marks: Array,
    timings: Array,
    last_next_pc: np.uint64,
    run_bytes: np.uint64,
    facts: tuple[bool, bool, bool],
    rows: Array,
) -> int:
    knows_effects, knows_live_bytes, is_executed = facts
    count = effect = 0
    run_start = instructions[0].pc
    for i in range(len(instructions)):
        instruction, timing, turn = instructions[i], timings[i], 0 if is_executed else i
        if instruction.loads | instruction.stores:
            # An atomic one may fail to store.
            is_atomic = len(details) > 0 and details[i].rule == masking.ALWAYS_NEEDED
            may_fail = is_atomic or (len(hidden) > 0 and hidden[i] & isa.HAS_OTHER_EFFECTS != 0)
            read = (timing.issue if is_atomic else timing.complete) if is_executed else timing.commit
            for k in range(instruction.loads + instruction.stores * (not may_fail)):
                address = addresses[instruction.first_address + k]
                size = np.int64(instruction.access_bytes) or WORD_BYTES - (np.int64(address) & WORD_BYTES - 1)
                if k >= instruction.loads:
                    written = timing.drained if is_executed else timing.commit
                    count = _put(rows, count, written, turn, WRITE, address, size, ALL_BYTES, ALL_BYTES)
                    continue
                live = _live_bytes(marks, details, i, knows_live_bytes)
                if is_executed:
                    live &= ~_forwarded(instructions, addresses, timings, i, address, read)
                if live:
                    certain = live & _live_bytes(certain_marks, details, i, knows_live_bytes)
                    count = _put(rows, count, read, turn, READ, address, size, live, certain)
        if rarely(instruction.operation == isa.SYSTEM_CALL) and not knows_effects:
            count = _put(rows, count, timing.commit, turn, READ_ANY, np.uint64(0), 0, ALL_BYTES, 0)
        while effect < len(effects) and effects[effect].instruction == i:
            count = _put_effect(
                rows, count, timing.issue if is_executed else timing.commit, turn, effects[effect]
            )
            effect += 1

        is_last = i + 1 == len(instructions)
        next_pc = last_next_pc if is_last else instructions[i + 1].pc
        end = instruction.pc + np.uint64(_length_bytes(instruction, details, i, next_pc))
        if is_last or next_pc != end or next_pc ^ run_start >= run_bytes:
            fetched, size = timing.fetch if is_executed else timing.commit, np.int64(end - run_start)
            count = _put(rows, count, fetched, turn, FETCH, run_start, size, ALL_BYTES, ALL_BYTES)
            run_start = next_pc
    return count


@inline
def _put(
    rows: Array,
    count: int,
    cycle: int,
    turn: int,
    kind: int,
    address: Record,
    size: Record,
    live: int,
    certain: int,
) -> int:
    row = rows[np.uint64(count)]
    row.cycle, row.turn, row.kind, row.address = cycle, turn, kind, address
    row.size_bytes, row.live, row.certain = size, live, certain
    return count + 1


@inline
def _put_effect(rows: Array, count: int, cycle: int, turn: int, effect: Record) -> int:
    if effect.kind != isa.READS_REGISTER:
        kind = READ if effect.kind == isa.READS_MEMORY else WRITE
        for done in range(0, effect.bytes, _PIECE_BYTES):
            address, size = effect.place + np.uint64(done), min(_PIECE_BYTES, effect.bytes - done)
            count = _put(rows, count, cycle, turn, kind, address, size, ALL_BYTES, ALL_BYTES)
    return count


@inline
def _live_bytes(marks: Array, details: Array, i: int, knows_live_bytes: bool) -> int:
    if len(marks) == 0:
        return ALL_BYTES
    if marks[i].masking == DEAD:
        return 0
    if knows_live_bytes and len(details) > 0 and details[i].rule == masking.LOADED:
        return masking.computed_bytes(details[i], marks[i].result_bytes[0])
    return ALL_BYTES


@inline
def _forwarded(
    instructions: Array, addresses: Array, timings: Array, i: int, address: Record, cycle: int
) -> int:
    """The bytes of a load that come from the store buffer. Stores of earlier blocks are overlooked."""
    supplied = 0
    while i > 0 and timings[i - 1].drained > cycle:
        i -= 1
        older = instructions[i]
        if older.stores and not older.loads:
            ahead = int(np.int64(addresses[older.first_address] - address))
            if -WORD_BYTES < ahead < WORD_BYTES:
                supplied |= (
                    ((1 << min(older.access_bytes, WORD_BYTES)) - 1) << (WORD_BYTES + ahead) >> WORD_BYTES
                )
    return supplied


@inline
def _length_bytes(instruction: Record, details: Array, i: int, next_pc: Record) -> int:
    if len(details) > 0:
        return 4 if details[i].encoding & 3 == 3 else 2
    step = int(np.int64(next_pc - instruction.pc))
    is_shown = 0 < step <= _LONGEST_INSTRUCTION_BYTES and not instruction.taken
    return step if is_shown else _ASSUMED_INSTRUCTION_BYTES
