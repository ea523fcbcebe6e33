"""What the fault-free trace says of each fault: whether its instruction commits, and whether the bit is ACE.

The rules are those that the replay sums over all bits and cycles, here asked of one bit in one cycle.
"""

from collections.abc import Iterable

import numpy as np

from emulator.core.executing.faults import Target
from emulator.machine import Machine
from emulator.studies.injection.records import (
    STRUCTURE_CODES,
    STRUCTURE_NAMES,
    are_in,
)
from monitor.avf.fields import EVENTS, QUEUES, Field
from monitor.avf.liveness import DEAD, Analysed, Liveness
from monitor.base.instructions import OPERAND_SLOTS, Block
from monitor.base.jit import Array, Record, inline, kernel

REGISTER_FILES = ("rf", "fp_rf")

# `function` runs in the fault's cycle, as for AVF by function. `masking` and `traits` are the owner's, and
# `stage` is the last of EVENTS that it has passed.
VERDICT = np.dtype(
    [
        ("commits", "?"),
        ("is_ace", "?"),
        ("function", "i8"),
        ("masking", "i8"),
        ("traits", "i8"),
        ("stage", "i8"),
    ]
)


def verdicts(
    faults: Array, analysed: Iterable[Analysed], machine: Machine, targets: dict[str, Target], bits: int
) -> Array:
    """Of VERDICT. A fault of several bits is ACE if any of them is."""
    found, first = np.zeros(len(faults), VERDICT), 0
    owners, running = faults["owner_number"], np.maximum(faults["committed"] - 1, 0)
    in_register = are_in(faults, *REGISTER_FILES) & faults["is_occupied"]
    found["commits"] = in_register & (owners < 0)  # a value from before the first instruction
    # Until it is settled, a register's fault has the bytes that are in question.
    open_bytes, entry_bits = np.zeros(len(faults), np.int64), 64
    for offset in range(bits):
        open_bytes[in_register] |= 1 << (faults["bit"][in_register] + offset) % entry_bits // 8
    followed_from = np.maximum(owners + 1, faults["committed"])
    for block, liveness in analysed:
        assert liveness and block.recorded
        stop = first + len(block)
        here = (first <= running) & (running < stop)
        found["function"][here] = block.functions()[running[here] - first]
        owned = np.flatnonzero((first <= owners) & (owners < stop))
        owned = owned[
            block.recorded.committed["dispatch"][owners[owned] - first] == faults["owner_dispatch"][owned]
        ]
        _judge_owners(faults, owned, owners[owned] - first, block, liveness, found)
        for queue in QUEUES:
            own = owned[faults["structure_code"][owned] == STRUCTURE_CODES[queue]]
            for offset in range(bits):
                _judge_queue(
                    faults, own, owners[own] - first, offset, block, liveness, machine, targets[queue], found
                )
        is_written = found["commits"] & ((owners < 0) | (found["stage"] >= EVENTS.index("complete")))
        asked = np.flatnonzero((open_bytes != 0) & is_written & (followed_from < stop))
        asked = asked[np.argsort(followed_from[asked], kind="stable")]
        columns = followed_from[asked] - first, faults["owner_register"][asked], faults["cycle"][asked]
        left, is_ace = open_bytes[asked], np.zeros(len(asked), bool)
        _follow_values(
            block.instructions, liveness.instructions, block.recorded.committed, liveness.live_in.copy(),
            *columns, left, is_ace,
        )  # fmt: skip
        open_bytes[asked], found["is_ace"][asked] = left, is_ace
        first = stop
    found["is_ace"] |= (open_bytes != 0) & found["commits"] & (followed_from < first) & is_written
    return found


def _judge_owners(
    faults: Array, owned: Array, rows: Array, block: Block, liveness: Liveness, found: Array
) -> None:
    assert block.recorded
    timings = block.recorded.committed[rows]
    found["commits"][owned], found["traits"][owned] = True, timings["traits"]
    found["masking"][owned] = liveness.instructions["masking"][rows]
    found["stage"][owned] = sum(
        timings[stage] <= faults["cycle"][owned] for stage in ("issue", "complete", "commit")
    )


def _judge_queue(
    faults: Array,
    own: Array,
    rows: Array,
    offset: int,
    block: Block,
    liveness: Liveness,
    machine: Machine,
    target: Target,
    found: Array,
) -> None:
    if len(own) == 0:
        return
    start, place = 0, (faults["bit"][own] + offset) % target.entry_bits
    for field in machine.fields.of(STRUCTURE_NAMES[faults["structure_code"][own[0]]]).values():
        inside = (start <= place) & (place < start + field.bits)
        found["is_ace"][own[inside]] |= _is_ace(
            field, place[inside] - start, found[own[inside]], block, liveness, rows[inside]
        )
        start += field.bits


def _is_ace(field: Field, bit: Array, owners: Array, block: Block, liveness: Liveness, rows: Array) -> Array:
    is_exposed = (EVENTS.index(field.start) <= owners["stage"]) & (owners["stage"] < EVENTS.index(field.stop))
    is_dead = owners["masking"] == DEAD
    if field.used_by == "bytes_stored":  # a store of x0 has no source to tell which of its bytes are dead
        needed = liveness.instructions["read_bytes"][rows, 1].astype(np.int64)
        is_dead |= (block.instructions["sources"][rows, 1] != 0) & (needed >> bit // 8 & 1 == 0)
    is_masked = is_dead & field.masked_when_dead()[owners["traits"]]
    is_ace: Array = is_exposed & (bit < field.bits_used()[owners["traits"]]) & ~is_masked
    return is_ace


@kernel
def _follow_values(
    instructions: Array,
    marks: Array,
    timings: Array,
    live: Array,
    rows: Array,
    registers: Array,
    cycles: Array,
    open_bytes: Array,
    is_ace: Array,
) -> None:
    """Each struck value from its row on, until it is settled. A row of an earlier block is below 0."""
    reached = 0
    for k in range(len(rows)):
        while reached < rows[k]:
            _step(instructions[reached], marks[reached], live)
            reached += 1
        open_bytes[k] &= live[registers[k]]
        row = reached
        while open_bytes[k] and row < len(instructions):
            instruction, mark, is_later = instructions[row], marks[row], timings[row].issue > cycles[k]
            is_ace[k] = timings[row].dispatch > cycles[k]  # it is needed still, by this one or a later one
            settled = 0
            for slot in range(OPERAND_SLOTS):
                if instruction.sources[slot] == registers[k]:
                    is_ace[k] |= is_later and mark.read_bytes[slot] & open_bytes[k] != 0
                    settled |= mark.last_read_bytes[slot]
            if instruction.destinations[0] == registers[k]:
                is_ace[k] |= is_later and open_bytes[k] & ~settled != 0
                settled = -1
            open_bytes[k] &= 0 if is_ace[k] else ~settled
            row += 1


@inline
def _step(instruction: Record, mark: Record, live: Array) -> None:
    for slot in range(OPERAND_SLOTS):
        live[instruction.sources[slot]] &= ~mark.last_read_bytes[slot]
    live[instruction.destinations[0]] = mark.result_bytes[0]
