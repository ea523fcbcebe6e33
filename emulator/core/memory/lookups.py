"""A first-level cache's limited tag look-ups, as a ring over the coming cycles.

Reads of one line merge while they wait, and a line on its way back serves every read that is issued by then.
If translation is slower than the tags, a look-up is made twice, unless one in the cycle before has asked for
the same page.
"""

import numpy as np

from emulator.core.memory.state import NEVER
from monitor.base.jit import Array, Record, inline

RATE_BITS = 8
_CYCLES = 1024
# A cycle's words: loads that the core sent; look-ups taken, by all demands, by each kind and by prefetches;
# the last one's page; the line of the last read that began, and when it ends; that of the last that ended.
_FIELDS = np.arange(11, dtype=np.uint64)
_CYCLE, _SENT, _TAKEN, _READS, _WRITES, _PREFETCHES, _PAGE, _BEGUN, _BEGUN_ENDS, _ENDED, _CELL_WORDS = _FIELDS


def new_port() -> Array:
    return np.full(_CYCLES * int(_CELL_WORDS), -NEVER)


@inline
def _place(level: Record, cycle: int) -> np.uint64:
    return np.uint64(np.uint64(level.port) + np.uint64(cycle & _CYCLES - 1) * _CELL_WORDS)


@inline
def _was(words: Array, level: Record, cycle: int, field: np.uint64, value: int) -> bool:
    cell = _place(level, cycle)
    return bool((words[cell + _CYCLE] == cycle) & (words[cell + field] == value))


@inline
def _cell(words: Array, level: Record, cycle: int) -> np.uint64:
    cell = _place(level, cycle)
    if words[cell + _CYCLE] != cycle:
        words[cell + _CYCLE] = cycle
        words[cell + _SENT] = words[cell + _PREFETCHES] = 0
        words[cell + _TAKEN] = words[cell + _READS] = words[cell + _WRITES] = 0
        words[cell + _PAGE] = words[cell + _BEGUN] = words[cell + _ENDED] = -1
    return cell


@inline
def _room(words: Array, level: Record, cell: np.uint64) -> int:
    """A rate of 1.5 gives 1, 2, 1, 2."""
    carried = words[cell + _CYCLE] * level.lookup_rate & (1 << RATE_BITS) - 1
    return int((carried + level.lookup_rate >> RATE_BITS) - words[cell + _TAKEN])


@inline
def take_spare(words: Array, level: Record, cycle: int, stop: int) -> int:
    """A prefetch's cycle: the first with a look-up left over. It takes none from `stop` on."""
    while level.lookup_rate and cycle < stop:
        cell = _cell(words, level, cycle)
        if _room(words, level, cell) > words[cell + _PREFETCHES]:
            words[cell + _PREFETCHES] += 1
            break
        cycle += 1
    return cycle


@inline
def look_up(
    state: Record, words: Array, level: Record, line: int, writes: bool, cycle: int
) -> tuple[int, int]:
    """The cycle of this access's own look-up, and of the first one whose data serves it."""
    served, queue, page = NEVER, _WRITES if writes else _READS, line >> state.page_shift
    if not writes:
        while words[_cell(words, level, cycle) + _SENT] >= level.requests:
            cycle += 1
        words[_place(level, cycle) + _SENT] += 1
        for earlier in range(cycle - 1, cycle - 1 - level.return_cycles, -1):
            if _was(words, level, earlier, _ENDED, line):
                served = earlier
    while True:
        cell = _cell(words, level, cycle)
        if not writes and words[cell + _ENDED] == line and level.return_cycles:
            served = min(served, cycle)
        if not writes and words[cell + _BEGUN] == line:
            return words[cell + _BEGUN_ENDS], min(served, words[cell + _BEGUN_ENDS])
        if _room(words, level, cell) and words[cell + queue] < level.queue_lookups:
            break
        cycle += 1
    words[cell + _TAKEN] += 1
    words[cell + queue] += 1
    words[cell + _PAGE], last = page, cell
    if state.replay_cycles and not _was(words, level, cycle - 1, _PAGE, page):
        cycle += state.replay_cycles
        while not _room(words, level, _cell(words, level, cycle)):
            cycle += 1
        last = _place(level, cycle)
        words[last + _TAKEN] += 1
    if not writes:
        words[cell + _BEGUN], words[cell + _BEGUN_ENDS], words[last + _ENDED] = line, cycle, line
    return cycle, min(served, cycle)
