"""Prefetchers at work. Each sees the fetches, loads and prefetches from above that reach its cache.

The L1D's prefetches wait in a queue for a look-up that loads and stores leave, so a load can overtake them.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from emulator.core.memory.events import PREFETCH
from emulator.core.memory.intervals import held_in
from emulator.core.memory.lines import use_line
from emulator.core.memory.linking import linked
from emulator.core.memory.lookups import take_spare
from emulator.core.memory.prefetch import PREFETCHERS
from emulator.core.memory.state import L1D, L2, MOST_PREFETCHES, NO_LEVEL, PREFETCH_QUEUE, Hierarchy, level_of
from emulator.core.memory.tags import find
from monitor.base.jit import Array, Record, inline

MODULES = [import_module(f"emulator.core.memory.prefetch.{name}") for name in PREFETCHERS]


def _picked(number: int = 0) -> Callable[..., Any]:
    """`observe` of the level's prefetcher, which is this one or a later one."""
    own: Callable[..., Any] = MODULES[number].observe
    later = _picked(number + 1) if number + 1 < len(MODULES) else None

    @inline
    def last(level: Record, words: Array, pc: int, line: int) -> Any:
        return own(words, level.table, pc, line)

    if later is None:
        return last

    @inline
    def either(level: Record, words: Array, pc: int, line: int) -> Any:
        return last(level, words, pc, line) if level.prefetcher == number else later(level, words, pc, line)

    return either


_observe = _picked()


@linked(1)
def _issue(hierarchy: Hierarchy, number: int, tag: int, cycle: int) -> int:
    """Returns the lowest level that looked for the line."""
    level, entries = level_of(hierarchy.states[0], number), hierarchy.entries
    may_go_below = level.spares_mshrs and entries[find(entries, level, tag)].tag != tag
    if may_go_below and 2 * held_in(hierarchy.words, level.mshrs, cycle)[0] >= level.most_fills:
        number = level.below
    return use_line(hierarchy, number, tag, PREFETCH, cycle)[2]


@linked(0)
def prefetch(hierarchy: Hierarchy, number: int, lowest: int, tag: int, pc: int, cycle: int) -> None:
    """After an access that looked in the levels from `number` to `lowest`. A prefetch itself has no pc."""
    state = hierarchy.states[0]
    asked = done = 0
    while True:
        while NO_LEVEL < number <= lowest:
            level = level_of(state, number)
            stride = _observe(level, hierarchy.words, pc, tag) if level.degree else 0
            for step in range(1, (level.degree if stride else 0) + 1):
                wanted = tag + step * stride
                if wanted < 0 or (level.stays_in_page and (wanted ^ tag) >> state.page_shift):
                    break
                if number == L1D and not state.is_warming:
                    _enqueue(state, wanted, cycle)
                elif asked < MOST_PREFETCHES:
                    state.prefetches[asked].level, state.prefetches[asked].tag = number, wanted
                    asked += 1
            number = level.below
        if done == asked:
            return
        first, tag, pc = state.prefetches[done].level, state.prefetches[done].tag, 0
        done += 1
        number, lowest = level_of(state, first).below, _issue(hierarchy, first, tag, cycle)


@inline
def _enqueue(state: Record, tag: int, cycle: int) -> None:
    if state.waiting_count < PREFETCH_QUEUE:
        state.waiting[state.waiting_count].tag, state.waiting[state.waiting_count].cycle = tag, cycle
        state.waiting_count += 1


@linked(0)
def issue_waiting(hierarchy: Hierarchy, stored_tag: int, cycle: int) -> None:
    """Those that find a spare look-up before `cycle`, and any for the line of a store that is under way.

    So does the oldest of a full queue if its own cycle is still to come, as it is not in the queue by now.
    """
    state, kept = hierarchy.states[0], 0
    level, count = level_of(state, L1D), state.waiting_count
    for k in range(count):
        tag, asked = state.waiting[k].tag, state.waiting[k].cycle
        spare = take_spare(hierarchy.words, level, asked, cycle)
        if spare < cycle or tag == stored_tag or (k == 0 and count == PREFETCH_QUEUE and asked >= cycle):
            lowest = _issue(hierarchy, L1D, tag, spare)
            if lowest != L1D:
                prefetch(hierarchy, L2, lowest, tag, 0, spare)
        else:
            state.waiting[kept].tag, state.waiting[kept].cycle = tag, asked
            kept += 1
    state.waiting_count = kept
