"""McFarling's gshare: two-bit counters, indexed by the global history XOR the branch's address."""

import numpy as np

from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import Tables
from monitor.base.jit import Array, inline


def new_counters(settings: BranchSettings) -> Array:
    return np.full(1 << settings.history_bits, settings.taken_threshold - 1, np.int8)


@inline
def look_up(tables: Tables, pc: int, history: int) -> tuple[int, bool]:
    """The index to train later, of at most `history_bits` bits, and whether the branch is predicted taken."""
    bits = tables.history_bits
    index = (history ^ pc ^ pc >> bits ^ pc >> 2 * bits) & (len(tables.counters) - 1)
    return index, tables.counters[np.uint64(index)] >= tables.taken_threshold


@inline
def train(tables: Tables, index: int, taken: bool) -> None:
    counter = tables.counters[np.uint64(index)]
    tables.counters[np.uint64(index)] = min(3, max(0, counter + (1 if taken else -1)))
