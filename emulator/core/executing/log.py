"""The notes of instructions that have left the core, for a trace of the run. Nothing reads them back."""

from typing import NamedTuple

import numpy as np

from emulator.core.executing.state import NOTE, at
from emulator.core.sizes import MOST_ENTRIES
from monitor.base.intrinsics import copy
from monitor.base.jit import Array, Record, inline

_MOST_PER_CYCLE = 2 * MOST_ENTRIES


class Log(NamedTuple):
    committed: Array
    squashed: Array  # their `commit` is the cycle of the squash
    store_writes: Array  # the cycle in which each committed store reached the cache


def new_log(notes: int) -> Log:
    """With no room, nothing is logged."""
    rows = notes + _MOST_PER_CYCLE if notes else 0
    return Log(np.zeros(rows, NOTE), np.zeros(rows, NOTE), np.zeros(rows, np.int64))


@inline
def is_full(core: Record, log: Log) -> bool:
    most = max(core.committed_notes, core.squashed_notes, core.written_notes)
    return bool(len(log.committed) and most + _MOST_PER_CYCLE >= len(log.committed))


@inline
def note_leaving(core: Record, rows: Array, count: int, rob_index: int) -> int:
    """Returns the new count of rows."""
    if len(rows) == 0:
        return 0
    copy(at(rows, count), at(core.notes, rob_index))
    at(rows, count).commit = core.cycle
    return count + 1


@inline
def note_of(core: Record, rob_index: int) -> Record:
    return at(core.notes, rob_index & core.limits.rob_mask)
