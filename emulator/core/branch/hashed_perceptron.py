"""Tarjan and Skadron's hashed perceptron, with ChampSim's histories and O-GEHL's moving threshold."""

import numpy as np

from emulator.core.branch.long_history import enqueue, queued
from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import Tables
from monitor.base.jit import Array, Record, inline

_HISTORY_LENGTHS = (3, 4, 6, 8, 10, 14, 19, 26, 36, 49, 67, 91, 125, 170, 232)  # and a last table sees none
_TABLES = len(_HISTORY_LENGTHS) + 1
_FIRST_THRESHOLD, _THRESHOLD_STEP_AT = 10, 18
_THRESHOLD, _BALANCE = 0, 1  # the words


def _index_bits(settings: BranchSettings) -> int:
    return max(settings.history_bits - 2, 1)


def new_counters(settings: BranchSettings) -> Array:
    return np.zeros(_TABLES << _index_bits(settings), np.int8)


def new_words(settings: BranchSettings) -> Array:
    """What it learns that does not fit in a byte."""
    return np.array([_FIRST_THRESHOLD, 0], np.int32)


def folded_histories(settings: BranchSettings) -> list[tuple[int, int]]:
    """The length and the width of each that `enqueue` is to keep."""
    return [(length, _index_bits(settings)) for length in _HISTORY_LENGTHS]


@inline
def _place(tables: Tables, branch: Record, table: int) -> np.uint64:
    weights = len(tables.counters) // _TABLES
    return np.uint64(table * weights + ((branch.pc ^ branch.folded[table]) & (weights - 1)))


@inline
def look_up(tables: Tables, pc: int, history: int) -> tuple[int, bool]:
    index, total = enqueue(tables, pc, history), 0
    branch = queued(tables, index)
    for table in range(_TABLES):
        total += tables.counters[_place(tables, branch, table)]
    branch.output = total
    return index, total >= 1


@inline
def train(tables: Tables, index: int, taken: bool) -> None:
    branch, words = queued(tables, index), tables.words
    was_wrong = (branch.output >= 1) != taken
    if was_wrong or abs(branch.output) < words[_THRESHOLD]:
        for table in range(_TABLES):
            place = _place(tables, branch, table)
            tables.counters[place] = min(127, max(-128, tables.counters[place] + (1 if taken else -1)))
        step = 1 if was_wrong else -1
        words[_BALANCE] += step
        if abs(words[_BALANCE]) == _THRESHOLD_STEP_AT:
            words[_THRESHOLD] += step
            words[_BALANCE] = 0
