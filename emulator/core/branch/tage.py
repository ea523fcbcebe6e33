"""Seznec and Michaud's TAGE: a bimodal base, and tagged tables that see geometrically longer histories."""

import numpy as np

from emulator.core.branch.long_history import enqueue, queued
from emulator.core.branch.settings import BranchSettings
from emulator.core.branch.tables import Tables
from monitor.base.jit import Array, Record, inline

_HISTORY_LENGTHS = (5, 9, 15, 25, 44, 76, 130)
_TABLES, _BASE = len(_HISTORY_LENGTHS), -1
_TAG_BITS = 11
_AGING_BRANCHES = 1 << 18
# Counters are signed, and predict taken from 0. The base's follow those of the tagged tables.
# The words are these two, and then each tagged entry's tag and usefulness.
_TRUST_ALTERNATE, _TRAINED, _ENTRIES = 0, 1, 2


def _index_bits(settings: BranchSettings) -> int:
    return max(settings.history_bits - 4, 1)


def new_counters(settings: BranchSettings) -> Array:
    return np.full((_TABLES << _index_bits(settings)) + (1 << settings.history_bits), -1, np.int8)


def new_words(settings: BranchSettings) -> Array:
    words = np.zeros(_ENTRIES + (2 * _TABLES << _index_bits(settings)), np.int32)
    words[_ENTRIES::2] = -1  # no tag
    return words


def folded_histories(settings: BranchSettings) -> list[tuple[int, int]]:
    widths = _index_bits(settings), _TAG_BITS, _TAG_BITS - 1
    return [(length, width) for width in widths for length in _HISTORY_LENGTHS]


@inline
def _place(tables: Tables, branch: Record, table: int) -> int:
    address, bits = branch.pc ^ branch.pc >> 2, tables.folds[0].width
    if table == _BASE:
        return int((_TABLES << bits) + (address & ((1 << tables.history_bits) - 1)))
    return int((table << bits) + ((address ^ address >> bits ^ branch.folded[table]) & ((1 << bits) - 1)))


@inline
def _tag(branch: Record, table: int) -> int:
    history = branch.folded[_TABLES + table] ^ branch.folded[2 * _TABLES + table] << 1
    return int((branch.pc ^ branch.pc >> 2 ^ history) & ((1 << _TAG_BITS) - 1))


@inline
def _tag_word(place: int) -> int:
    return _ENTRIES + 2 * place


@inline
def _useful_word(place: int) -> int:
    return _ENTRIES + 2 * place + 1


@inline
def _predict(tables: Tables, branch: Record) -> tuple[int, bool, bool, bool]:
    """The longest table that hits, whether its entry is new, the alternate prediction, and the final one."""
    provider = _BASE
    counter = alternate = tables.counters[_place(tables, branch, _BASE)]
    is_useless = False
    for table in range(_TABLES):
        place = _place(tables, branch, table)
        if tables.words[_tag_word(place)] == _tag(branch, table):
            provider, alternate, counter = table, counter, tables.counters[place]
            is_useless = tables.words[_useful_word(place)] == 0
    is_new = is_useless and -1 <= counter <= 0
    chosen = alternate if is_new and tables.words[_TRUST_ALTERNATE] >= 0 else counter
    return provider, is_new, alternate >= 0, chosen >= 0


@inline
def look_up(tables: Tables, pc: int, history: int) -> tuple[int, bool]:
    index = enqueue(tables, pc, history)
    return index, _predict(tables, queued(tables, index))[3]


@inline
def _stepped(value: int, up: bool, least: int, most: int) -> int:
    return min(most, max(least, value + (1 if up else -1)))


@inline
def train(tables: Tables, index: int, taken: bool) -> None:
    """It reads the tables again, as older branches may have replaced entries since the look-up."""
    branch, words = queued(tables, index), tables.words
    provider, is_new, alternate, final = _predict(tables, branch)
    place = _place(tables, branch, provider)
    own, most = tables.counters[place] >= 0, 1 if provider == _BASE else 3
    tables.counters[place] = _stepped(tables.counters[place], taken, -most - 1, most)
    if own != alternate:
        words[_useful_word(place)] = _stepped(words[_useful_word(place)], own == taken, 0, 3)
        if is_new:
            words[_TRUST_ALTERNATE] = _stepped(words[_TRUST_ALTERNATE], alternate == taken, -8, 7)
    if final != taken and own != taken:
        _allocate(tables, branch, provider, taken)
    words[_TRAINED] = (words[_TRAINED] + 1) % _AGING_BRANCHES
    if words[_TRAINED] == 0:
        for word in range(_useful_word(0), len(words), 2):
            words[word] >>= 1


@inline
def _allocate(tables: Tables, branch: Record, provider: int, taken: bool) -> None:
    """In the first longer table whose entry is useless; a third of the time in the second, to end duels."""
    words, chosen = tables.words, _BASE
    wanted = 2 if words[_TRAINED] % 3 == 0 else 1
    for table in range(provider + 1, _TABLES):
        if wanted and words[_useful_word(_place(tables, branch, table))] == 0:
            chosen, wanted = table, wanted - 1
    if chosen == _BASE:
        for table in range(provider + 1, _TABLES):
            words[_useful_word(_place(tables, branch, table))] -= 1
    else:
        place = _place(tables, branch, chosen)
        words[_tag_word(place)], tables.counters[place] = _tag(branch, chosen), 0 if taken else -1
