"""Prediction along a trace. It learns at fetch from the committed path, so it does not depend on timing."""

import numpy as np

from emulator.core import lru
from emulator.core.branch.direction import look_up, new_tables, train
from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import (
    Tables,
    btb_tag,
    extend_history,
    follow_calls,
    indirect_index,
    shifted_in,
)
from monitor.base.instructions import (
    CALL,
    CONDITIONAL,
    INDIRECT_CALL,
    INDIRECT_JUMP,
    JUMP,
    NO_BRANCH,
    RETURN,
    Block,
)
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.timeline import AT_DECODE, AT_EXECUTE, NO_REDIRECT

# Traces give no instruction lengths, so a return is right if it lands this close after its call.
_LONGEST_INSTRUCTION_BYTES = 15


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
    tag = btb_tag(pc)
    entry = lru.find(tables.btb, tag)
    if taken or entry.tag == tag:
        entry = lru.use(tables.btb, tag)
    known = entry.tag == tag
    indirect = indirect_index(tables, pc, state.path)

    index, guess_taken = look_up(tables, pc, state.history)
    if kind == CONDITIONAL or tables.train_unconditional:
        train(tables, index, taken)
        extend_history(state, taken)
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
        state.path = shifted_in(state.path, taken)
    follow_calls(tables, kind, pc)

    if kind == CONDITIONAL and guess_taken != taken:
        return AT_EXECUTE
    if right_target or not taken:
        return NO_REDIRECT
    return AT_DECODE if kind in (JUMP, CALL, CONDITIONAL) else AT_EXECUTE
