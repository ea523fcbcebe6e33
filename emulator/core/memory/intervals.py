"""Lists of the half-open stretches of cycles in which something is taken: MSHRs, a bank, a bus.

Accesses are timed out of order, so one cycle from which it is free would not do. A list lies in an array
of words: its length, its room, and then a start and an end for each stretch. A full list takes no more.
"""

import numpy as np

from emulator.core.memory.state import NEVER
from monitor.base.jit import Array, inline, kernel


def new_list(room: int) -> Array:
    words = np.zeros(list_words(room), np.int64)
    words[1] = room
    return words


def list_words(room: int) -> int:
    return 2 + 2 * room


@inline
def _stretch(words: Array, place: int, k: int) -> tuple[int, int]:
    first = np.uint64(place + 2 + 2 * k)
    return words[first], words[first + np.uint64(1)]


@inline
def _put(words: Array, place: int, k: int, start: int, end: int) -> None:
    first = np.uint64(place + 2 + 2 * k)
    words[first], words[first + np.uint64(1)] = start, end


@kernel
def release(words: Array, place: int, cycle: int) -> None:
    """Forget what has ended by `cycle`."""
    kept = 0
    for k in range(words[place]):
        start, end = _stretch(words, place, k)
        _put(words, place, kept, start, end)
        kept += end > cycle
    words[place] = kept


@inline
def hold_one(words: Array, place: int, start: int, end: int) -> None:
    """One of several like things."""
    if words[place] < words[place + 1]:
        _put(words, place, words[place], start, end)
        words[place] += 1


@kernel
def held_in(words: Array, place: int, cycle: int) -> tuple[int, int]:
    """How many are taken in this cycle, and when the first of them comes back."""
    count, first_end = 0, NEVER
    for k in range(words[place]):
        start, end = _stretch(words, place, k)
        is_held = (start <= cycle) & (cycle < end)
        count += is_held
        first_end = min(first_end, end if is_held else NEVER)
    return count, first_end


@inline
def first_free(words: Array, place: int, cycle: int, most: int) -> int:
    while words[place] >= most:
        count, first_end = held_in(words, place, cycle)
        if count < most:
            break
        cycle = first_end
    return cycle


@kernel
def occupy(words: Array, place: int, start: int, end: int) -> None:
    """The only one of its kind. Such a list is sorted by start, and a stretch joins one that reaches it."""
    count = k = words[place]
    while k and _stretch(words, place, k - 1)[0] > start:
        k -= 1
    if k and _stretch(words, place, k - 1)[1] >= start:
        earlier_start, earlier_end = _stretch(words, place, k - 1)
        _put(words, place, k - 1, earlier_start, max(end, earlier_end))
    elif count < words[place + 1]:
        for later in range(count, k, -1):
            later_start, later_end = _stretch(words, place, later - 1)
            _put(words, place, later, later_start, later_end)
        _put(words, place, k, start, end)
        words[place] += 1


@kernel
def first_gap(words: Array, place: int, cycle: int, length: int) -> int:
    """In a sorted list, the first start from `cycle` on of `length` free cycles."""
    for k in range(words[place]):
        start, end = _stretch(words, place, k)
        if start >= cycle + length:
            break
        cycle = max(cycle, end)
    return cycle
