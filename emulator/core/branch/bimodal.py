"""Smith's bimodal predictor, as in ChampSim: two-bit counters, indexed by the address modulo a prime."""

from math import isqrt

import numpy as np

from emulator.core.branch import gshare
from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import Tables
from monitor.base.jit import Array, inline


def new_counters(settings: BranchSettings) -> Array:
    count = 1 << settings.history_bits
    while any(count % divisor == 0 for divisor in range(2, isqrt(count) + 1)):
        count -= 1
    return np.zeros(count, np.int8)


@inline
def look_up(tables: Tables, pc: int, history: int) -> tuple[int, bool]:
    index = np.uint64(pc) % np.uint64(len(tables.counters))
    return np.int64(index), tables.counters[index] >= 2  # type: ignore[return-value]


@inline
def train(tables: Tables, index: int, taken: bool) -> None:
    if index < len(tables.counters):  # a flipped bit can point past the prime
        gshare.train(tables, index, taken)
