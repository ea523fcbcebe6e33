"""Wrong-path filler: what occupies free entries between a mispredicted branch's dispatch and its completion.

It is taken to be like the instructions before the branch: it arrives in fetch groups of their mean size, and
waits in the IQ as long as they did on average. It takes only entries that nothing else wants and never
commits, so it changes occupancy and no timing.
"""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from emulator.core.settings import CoreSettings
from monitor.base.host_cache import preload
from monitor.base.instructions import INT_FILE, LOAD, STORE, Block, architectural_registers
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.timeline import AT_EXECUTE, TIMING, Span, load_release

STRUCTURES = ("rob", "iq", "ldb", "stb", "rf")
_ROB, _IQ, _LDB, _STB, _RF = range(len(STRUCTURES))
_ByStructure = Any  # an array, or a tuple, which stays in the host's registers
_NONE = (0,) * len(STRUCTURES)
_CYCLES_AT_ONCE = 256
_MOST_RECENT_INSTRUCTIONS = 64

# The filler behind one branch, as a flow: its counts are fractions until they become entries.
WRONG_PATH = np.dtype([(name, "f8") for name in ("group_size", "issue_rate", "in_rob", "in_iq")])


class _Rules(NamedTuple):
    entries: Array
    shares: Array
    width: int
    loads_held_to_commit: bool
    recent_instructions: int


def filler_shares(core: CoreSettings) -> Array:
    """Of the filler that is dispatched, the part that takes an entry in each of STRUCTURES."""
    return np.array([1.0, 1.0, core.filler_load_share, core.filler_store_share, core.filler_result_share])


def recent_instructions(core: CoreSettings) -> int:
    """How many the filler is modelled on, the branch included."""
    return min(core.rob, _MOST_RECENT_INSTRUCTIONS)


class Filler:
    def __init__(self, core: CoreSettings, register_files: Array) -> None:
        spare_registers = core.int_registers - architectural_registers(register_files)[INT_FILE]
        self._rules = _Rules(
            np.array([core.rob, core.iq, core.ldb, core.stb, spare_registers]),
            filler_shares(core),
            core.width,
            core.loads_held_to_commit,
            recent_instructions(core),
        )
        self._changes = np.zeros((_CYCLES_AT_ONCE + 1, len(STRUCTURES)), np.int64)
        self._paths = np.zeros(1, WRONG_PATH)
        self._recent: Array = np.zeros(0, TIMING)  # the last rows that were dispatched before the next span

    def add(self, block: Block) -> None:
        """Nothing to note: filler follows from the timeline alone."""

    def cap(self, rob_entries: int, iq_entries: int) -> None:
        """For the spans from now on."""
        self._rules.entries[[_ROB, _IQ]] = rob_entries, iq_entries

    def entry_cycles(self, span: Span) -> Array:
        """For each of STRUCTURES, the filler's entries summed over the span's cycles. Spans come in order."""
        totals, count = np.zeros(len(STRUCTURES), np.int64), self._rules.recent_instructions
        new = span.timings[bisect_left(span.timings["dispatch"], span.start) :]
        # As bytes, which NumPy copies many times faster than records.
        seam = np.concatenate([self._recent.view(np.uint8), new[:count].view(np.uint8)]).view(TIMING)
        _fill(
            self._rules,
            span.timings,
            span.statistics.redirected_rows,
            seam,
            len(self._recent) + len(new) - len(span.timings),
            span.start,
            span.stop,
            self._paths,
            self._changes,
            totals,
        )
        self._recent = (seam if len(new) < count else new)[-count:].view(np.uint8).copy().view(TIMING)
        return totals


@inline
def begin_wrong_path(path: Record, timings: Array, branch_row: int, recent: int) -> None:
    instructions = groups = iq_cycles = 0
    fetch = -1
    for row in range(branch_row, max(branch_row - recent, -1), -1):
        timing = timings[np.uint64(row)]
        if timing.fetch < 0:  # before the start. This exit also keeps the compiler from slow vector gathers
            break
        instructions += 1
        groups += timing.fetch != fetch
        iq_cycles += timing.issue - timing.dispatch
        fetch = timing.fetch
    path.group_size, path.issue_rate = instructions / groups, instructions / iq_cycles
    path.in_rob = path.in_iq = 0.0


@inline
def follow_wrong_path(path: Record, shares: _ByStructure, free: _ByStructure, slots: int) -> float:
    """One cycle's issue and dispatch, with `free` entries left by the right path. Returns how much came."""
    path.in_iq -= path.in_iq * path.issue_rate
    arriving: float = min(path.group_size, slots, free[_IQ] - path.in_iq)
    for structure in (_ROB, _LDB, _STB, _RF):
        if (path.in_rob + arriving) * shares[structure] > free[structure]:  # a full queue stalls dispatch
            arriving = free[structure] / shares[structure] - path.in_rob
    arriving = max(arriving, 0.0)
    path.in_rob += arriving
    path.in_iq += arriving
    return arriving


@inline
def wrong_path_entries(path: Record, shares: _ByStructure, free: _ByStructure, structure: int) -> int:
    wanted = path.in_iq if structure == _IQ else path.in_rob * shares[structure]
    entries: int = max(0, min(int(wanted + 0.5), free[structure]))  # a lowered cap leaves less than 0
    return entries


@kernel
def _fill(
    rules: _Rules,
    timings: Array,
    redirected_rows: Array,
    seam: Array,
    seam_offset: int,
    start: int,
    stop: int,
    paths: Array,
    changes: Array,
    totals: Array,
) -> None:
    """`seam` has the rows on both sides of the span's start, each `seam_offset` later than in `timings`."""
    path, shares, filled = paths[0], _plus(_NONE, rules.shares), _NONE
    for place, row in enumerate(redirected_rows):
        following = redirected_rows[min(place + 1, len(redirected_rows) - 1)]
        for coming in range(max(row, following - rules.recent_instructions), following):
            preload(timings, coming + 1)
        branch = timings[row]
        if branch.redirect != AT_EXECUTE:
            continue
        if branch.dispatch >= start:
            if row + seam_offset < len(seam):
                begin_wrong_path(path, seam, row + seam_offset, rules.recent_instructions)
            else:
                begin_wrong_path(path, timings, row, rules.recent_instructions)
        squash = min(branch.complete, stop)
        for first in range(max(branch.dispatch + 1, start), squash, _CYCLES_AT_ONCE):
            cycles = min(_CYCLES_AT_ONCE, squash - first)
            free = _free_entries(rules, timings, row, first, cycles, changes)
            for offset in range(cycles):
                free = _plus(free, changes[np.uint64(offset)])
                follow_wrong_path(path, shares, free, rules.width)
                filled = _plus(filled, _all_entries(path, shares, free))
    for structure in range(len(STRUCTURES)):
        totals[structure] = filled[structure]


@inline
def _free_entries(
    rules: _Rules, timings: Array, row: int, first: int, cycles: int, changes: Array
) -> _ByStructure:
    """What the right path leaves free, before `changes` gives entries back in each cycle from `first` on."""
    for offset in range(cycles + 1):
        for structure in range(len(STRUCTURES)):
            changes[np.uint64(offset), structure] = 0
    free = _plus(_NONE, rules.entries)
    while row >= 0 and timings[np.uint64(row)].drained > first:
        timing = timings[np.uint64(row)]
        release = load_release(timing, rules.loads_held_to_commit)
        taken = (
            _hold(changes, _ROB, 1, timing.commit - first, cycles),
            _hold(changes, _IQ, 1, timing.issue - first, cycles),
            _hold(changes, _LDB, int(timing.traits & LOAD != 0), release - first, cycles),
            _hold(changes, _STB, int(timing.traits & STORE != 0), timing.drained - first, cycles),
            _hold(changes, _RF, int(np.int64(timing.int_results)), timing.commit - first, cycles),
        )
        free, row = _plus(free, taken), row - 1
    return free


@inline
def _hold(changes: Array, structure: int, entries: int, until: int, cycles: int) -> int:
    """Returns the change in free entries."""
    changes[np.uint64(min(max(until, 0), cycles)), structure] += entries
    return -entries


@inline
def _all_entries(path: Record, shares: _ByStructure, free: _ByStructure) -> _ByStructure:
    return (
        wrong_path_entries(path, shares, free, _ROB),
        wrong_path_entries(path, shares, free, _IQ),
        wrong_path_entries(path, shares, free, _LDB),
        wrong_path_entries(path, shares, free, _STB),
        wrong_path_entries(path, shares, free, _RF),
    )


@inline
def _plus(left: _ByStructure, right: _ByStructure) -> _ByStructure:
    return left[0] + right[0], left[1] + right[1], left[2] + right[2], left[3] + right[3], left[4] + right[4]
