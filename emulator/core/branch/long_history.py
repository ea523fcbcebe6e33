"""A history of up to 256 outcomes, and the queue in which a look-up waits for its branch to train.

A branch's entries in the core carry only its place in the queue. Each look-up extends the history of the one
before it, so a squash repairs the history by restoring the count of branches. It can affect only timing.
"""

from collections.abc import Sequence

import numpy as np

from emulator.core.branch.tables import FOLD, HISTORY_WORDS, LOOK_UP, MOST_FOLDS, Tables
from monitor.base.jit import Array, Record, inline


def new_folds(lengths_and_widths: Sequence[tuple[int, int]]) -> Array:
    """A fold cuts the latest `length` outcomes into pieces of `width` bits, and is their XOR."""
    assert len(lengths_and_widths) <= MOST_FOLDS
    assert all(0 < length <= 64 * HISTORY_WORDS for length, _ in lengths_and_widths)
    return np.array([(length - 1, width, length % width) for length, width in lengths_and_widths], FOLD)


def new_queue(in_flight: int) -> Array:
    """With a place for each branch between look-up and training, and for the one before them."""
    return np.zeros(1 << in_flight.bit_length(), LOOK_UP)


@inline
def queued(tables: Tables, index: int) -> Record:
    """Any index selects some look-up, so a flipped bit only trains the wrong counters."""
    return tables.look_ups[np.uint64(index & (len(tables.look_ups) - 1))]


@inline
def enqueue(tables: Tables, pc: int, history: int) -> int:
    """Note the branch's address and folded histories, and return their index."""
    index: int = tables.state[0].branches & (len(tables.look_ups) - 1)
    before, own, newest = queued(tables, index - 1), queued(tables, index), history & 1
    own.pc, carry = pc, newest
    for word in range(HISTORY_WORDS):
        own.history[word], carry = before.history[word] << 1 | carry, before.history[word] >> 63 & 1
    for k in range(len(tables.folds)):
        fold = tables.folds[k]
        oldest = before.history[np.uint64(fold.oldest >> 6)] >> (fold.oldest & 63) & 1
        shifted = (before.folded[k] << 1 | newest) ^ oldest << fold.leaves_at
        own.folded[k] = (shifted ^ shifted >> fold.width) & ((1 << fold.width) - 1)
    return index
