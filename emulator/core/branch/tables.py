"""What the branch predictor holds, and the steps on its history, indirect targets and return stack."""

from typing import NamedTuple

import numpy as np

from monitor.base.instructions import CALL, INDIRECT_CALL, RETURN
from monitor.base.jit import Array, Record, inline

# `history` feeds the direction predictor, and `path`, of conditional branches only, the indirect targets.
# `branches` counts the outcomes that have entered `history`.
STATE = np.dtype(
    [("history", "i8"), ("path", "i8"), ("branches", "i8"), ("stack_top", "i4"), ("stack_depth", "i4")]
)
_HISTORY_MASK = (1 << 62) - 1

# For long_history.py. Folds that a predictor does not ask for stay 0, and `output` is its own to use.
HISTORY_WORDS, MOST_FOLDS = 4, 24
LOOK_UP = np.dtype(
    [("pc", "i8"), ("output", "i8"), ("history", "i8", HISTORY_WORDS), ("folded", "i4", MOST_FOLDS)]
)
FOLD = np.dtype([(name, "i8") for name in ("oldest", "width", "leaves_at")])


class Tables(NamedTuple):
    counters: Array
    btb: Array
    indirect_targets: Array
    call_pcs: Array  # the return address stack
    state: Array
    history_bits: int
    taken_threshold: int
    train_unconditional: bool
    direction_predictor: int = 0  # its place in DIRECTION_PREDICTORS
    words: Array = np.zeros(0, np.int32)  # what it learns besides `counters`
    folds: Array = np.zeros(0, FOLD)
    look_ups: Array = np.zeros(0, LOOK_UP)


@inline
def shifted_in(history: int, taken: bool) -> int:
    return (history << 1 | taken) & _HISTORY_MASK


@inline
def extend_history(state: Record, taken: bool) -> None:
    state.history, state.branches = shifted_in(state.history, taken), state.branches + 1


@inline
def btb_tag(pc: int) -> int:
    return (pc >> 2) & ((1 << 62) - 1)


@inline
def indirect_index(tables: Tables, pc: int, path: int) -> np.uint64:
    return np.uint64(((pc >> 2) ^ path) & (len(tables.indirect_targets) - 1))


@inline
def follow_calls(tables: Tables, kind: int, address: int) -> None:
    """A call pushes `address` on the return stack, and a return pops."""
    state, entries = tables.state[0], len(tables.call_pcs)
    if kind in (CALL, INDIRECT_CALL):
        state.stack_top = state.stack_top + 1 if state.stack_top + 1 < entries else 0
        state.stack_depth = min(state.stack_depth + 1, entries)
        tables.call_pcs[state.stack_top] = address
    elif kind == RETURN and state.stack_depth:
        state.stack_top = (state.stack_top or entries) - 1
        state.stack_depth -= 1
