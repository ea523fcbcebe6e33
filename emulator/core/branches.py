"""Branch prediction. It learns at fetch from the committed path, so it does not depend on timing."""

from typing import NamedTuple

import numpy as np

from emulator.core import lru
from emulator.core.settings import BranchSettings
from monitor.instructions import (
    CALL,
    CONDITIONAL,
    INDIRECT_CALL,
    INDIRECT_JUMP,
    JUMP,
    NO_BRANCH,
    RETURN,
    Block,
)
from monitor.jit import Array, Record, inline, kernel
from monitor.timeline import AT_DECODE, AT_EXECUTE, NO_REDIRECT

# Traces give no instruction lengths, so a return is right if it lands this close after its call.
_LONGEST_INSTRUCTION_BYTES = 15

_STATE = np.dtype([(name, "i8") for name in ("history", "path", "stack_top", "stack_depth")])


class Tables(NamedTuple):
    counters: Array
    btb: Array
    indirect_targets: Array
    call_pcs: Array
    state: Array
    history_bits: int
    taken_threshold: int
    train_unconditional: bool


def new_tables(settings: BranchSettings) -> Tables:
    return Tables(
        np.full(1 << settings.history_bits, settings.taken_threshold - 1, np.int8),
        lru.empty_sets(settings.btb_sets, settings.btb_ways, [("target", "i8"), ("kind", "i8")]),
        np.zeros(1 << settings.indirect_bits, np.int64),
        np.zeros(settings.return_stack, np.int64),
        np.zeros(1, _STATE),
        settings.history_bits,
        settings.taken_threshold,
        settings.train_unconditional,
    )


class BranchPredictor:
    def __init__(self, settings: BranchSettings) -> None:
        self.tables = new_tables(settings)

    def redirects(self, block: Block) -> Array:
        """For each instruction, the stage that finds it mispredicted, if any."""
        redirects = np.zeros(len(block), np.uint8)
        _predict(self.tables, block.instructions, np.uint64(block.next_pc), redirects)
        return redirects


@kernel
def _predict(tables: Tables, instructions: Array, next_pc: np.uint64, redirects: Array) -> None:
    for i in range(len(instructions)):
        redirects[i] = predict(tables, instructions, i, next_pc)


@inline
def predict(tables: Tables, instructions: Array, i: int, next_pc: np.uint64) -> int:
    """Learn from instruction `i`, and return the stage that finds it mispredicted, if any."""
    branch = instructions[np.uint64(i)]
    if branch.branch != NO_BRANCH:
        target = instructions[np.uint64(i + 1)].pc if i + 1 < len(instructions) else next_pc
        if target:
            return _predict_and_learn(tables, branch, np.int64(branch.pc), np.int64(target))
    return NO_REDIRECT


@inline
def _predict_and_learn(tables: Tables, branch: Record, pc: Record, target: Record) -> int:
    kind, taken, state = branch.branch, branch.taken != 0, tables.state[0]
    tag = (pc >> 2) & ((1 << 62) - 1)
    entry = lru.find(tables.btb, tag)
    if taken or entry.tag == tag:
        entry = lru.use(tables.btb, tag)
    known = entry.tag == tag
    indirect = np.uint64(((pc >> 2) ^ state.path) & (len(tables.indirect_targets) - 1))

    guess_taken = _gshare(tables, pc, taken, kind == CONDITIONAL or tables.train_unconditional)
    if known and entry.kind != CONDITIONAL:
        guess_taken = True
    if not (known and guess_taken):
        right_target = False
    elif entry.kind == RETURN:
        distance = target - tables.call_pcs[state.stack_top]
        right_target = state.stack_depth > 0 and 0 < distance <= _LONGEST_INSTRUCTION_BYTES
    elif entry.kind in (INDIRECT_JUMP, INDIRECT_CALL):
        right_target = tables.indirect_targets[indirect] == target
    else:
        right_target = entry.target == target

    if taken:
        entry.tag, entry.target, entry.kind = tag, target, kind
    if kind in (INDIRECT_JUMP, INDIRECT_CALL):
        tables.indirect_targets[indirect] = target
    if kind == CONDITIONAL:
        state.path = (state.path << 1 | taken) & (len(tables.indirect_targets) - 1)
    _follow_calls(tables, kind, pc)

    if kind == CONDITIONAL and guess_taken != taken:
        return AT_EXECUTE
    if right_target or not taken:
        return NO_REDIRECT
    return AT_DECODE if kind in (JUMP, CALL, CONDITIONAL) else AT_EXECUTE


@inline
def _gshare(tables: Tables, pc: int, taken: bool, learn: bool) -> bool:
    state, bits, mask = tables.state[0], tables.history_bits, len(tables.counters) - 1
    index = np.uint64((state.history ^ pc ^ pc >> bits ^ pc >> 2 * bits) & mask)
    counter: int = tables.counters[index]
    if learn:
        tables.counters[index] = min(3, max(0, counter + (1 if taken else -1)))
        state.history = (state.history << 1 | taken) & mask
    return counter >= tables.taken_threshold


@inline
def _follow_calls(tables: Tables, kind: int, pc: int) -> None:
    state, entries = tables.state[0], len(tables.call_pcs)
    if kind in (CALL, INDIRECT_CALL):
        state.stack_top = state.stack_top + 1 if state.stack_top + 1 < entries else 0
        state.stack_depth = min(state.stack_depth + 1, entries)
        tables.call_pcs[state.stack_top] = pc
    elif kind == RETURN and state.stack_depth:
        state.stack_top = (state.stack_top or entries) - 1
        state.stack_depth -= 1
