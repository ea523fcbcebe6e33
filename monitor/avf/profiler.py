"""Makes a PVS profile from a training run, with the three savings of the HVF paper's section 6.2."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.avf.liveness import DEAD, Analysed, Liveness
from monitor.avf.profile import InstrumentedProgram, Profile
from monitor.avf.pvs import PvsValues
from monitor.instructions import CALL, INDIRECT_CALL, NO_FILE, RETURN, Block
from monitor.jit import Array, inline, kernel

# The paper names its savings but not these limits, which are assumptions.
SHORT_INSTRUCTIONS = 10_000  # a function whose calls last less on average, callees included, is skipped
_ROUND_ROBIN_FUNCTIONS = 3
_ROUND_ROBIN_TURNS = 4  # how often one function must follow another to be part of a pattern
_LONGEST_TURN_INSTRUCTIONS = 1 << 18  # longer turns are phases, which deserve their own values
_MOST_CALL_DEPTH = 1 << 16

_CALLS = np.dtype([("calls", "i8"), ("instructions", "i8"), ("depth", "i8"), ("since", "i8")])


@dataclass(frozen=True)
class Training:
    profile: Profile
    own: dict[str, tuple[int, PvsValues]]  # every function's own instructions and values, before any saving
    merged: list[list[str]]
    memory_ops: int


def _live_counts(block: Block, liveness: Liveness | None, register_files: Array) -> Array:
    """One row per instruction, in the order of PvsValues and then a 1 to count it."""
    assert liveness
    counts = np.ones((len(block), len(PvsValues._fields) + 1), np.int64)
    counts[:, :NO_FILE] = liveness.live_bytes(block, register_files)
    counts[:, NO_FILE] = liveness.instructions["masking"] != DEAD
    return counts


def _values(counts: Array, register_files: Array) -> PvsValues:
    eighths = 8 * np.bincount(register_files, minlength=NO_FILE)[:NO_FILE]
    return PvsValues(*(counts[:-1] / counts[-1] / [*eighths, 1]).tolist())


def mean_values(analysed: Iterable[Analysed], register_files: Array) -> PvsValues:
    """The live fractions of a whole stretch, with instructions as time: its PVF."""
    totals = [_live_counts(block, liveness, register_files).sum(axis=0) for block, liveness in analysed]
    return _values(np.sum(totals, axis=0), register_files)


def train(
    passes: Callable[[], Iterable[Analysed]],
    names: Sequence[str],
    register_files: Array,
    threshold: float,
    short_instructions: int,
) -> Training:
    """Goes through the trace twice: for how long calls last, then for the values."""
    is_long = _mean_call_lengths((block for block, _ in passes()), names) >= short_instructions
    is_long &= np.array([bool(name) for name in names])
    own = np.zeros((len(names), len(PvsValues._fields) + 1), np.int64)
    # The last row is for what runs before the first long function.
    covered, owner, turns = np.zeros((len(names) + 1, own.shape[1]), np.int64), len(names), []
    for block, liveness in passes():
        functions = block.functions()
        starts = np.flatnonzero(np.diff(functions, prepend=-1))
        counts = np.add.reduceat(_live_counts(block, liveness, register_files), starts)
        np.add.at(own, functions[starts], counts)
        # A short function runs under the values of the last long one, so it counts towards them.
        candidates = np.concatenate([[owner], functions[starts]])
        owners = candidates[
            np.maximum.accumulate(np.arange(len(candidates)) * np.append(True, is_long[candidates[1:]]))
        ]
        np.add.at(covered, owners[1:], counts)
        turns.append(owners[1:][np.diff(owners) != 0])
        owner = owners[-1]

    order = np.concatenate(turns)
    groups = _round_robin_groups(order, covered[:, -1])
    for group in groups:
        covered[group] = covered[group].sum(axis=0)
    values = {names[f]: _values(covered[f], register_files) for f in dict.fromkeys(order.tolist())}
    profile = Profile(_values(own.sum(axis=0), register_files), values, threshold)
    return Training(
        replace(profile, training_instructions=int(own[:, -1].sum())),
        {
            names[f]: (int(own[f, -1]), _values(own[f], register_files))
            for f in np.flatnonzero(own[:, -1]).tolist()
        },
        [[names[function] for function in group] for group in groups],
        sum(memory_ops for _, _, memory_ops in InstrumentedProgram(profile, names).writes(order)),
    )


def _round_robin_groups(order: Array, instructions: Array) -> list[list[int]]:
    """Sets of functions that keep following one another in a circle, in short turns."""
    from scipy.sparse import coo_array, csgraph

    count = len(instructions)
    follows = coo_array((np.ones(len(order[1:])), (order[:-1], order[1:])), (count, count)).tocsr()
    _, labels = csgraph.connected_components(follows >= _ROUND_ROBIN_TURNS, connection="strong")
    turns = np.bincount(order, minlength=count)
    circles = [
        np.flatnonzero(labels == label)
        for label in np.flatnonzero(np.bincount(labels) >= _ROUND_ROBIN_FUNCTIONS)
    ]
    return [
        circle.tolist()
        for circle in circles
        if instructions[circle].sum() < _LONGEST_TURN_INSTRUCTIONS * turns[circle].sum()
    ]


def _mean_call_lengths(blocks: Iterable[Block], names: Sequence[str]) -> Array:
    """By function, in instructions. Of a recursion only the outermost call counts."""
    calls: Array = np.zeros(0, _CALLS)
    stack, depth, now, last_branch = np.zeros(_MOST_CALL_DEPTH, np.int64), 0, 0, CALL
    for block in blocks:
        calls = np.concatenate([calls, np.zeros(len(names) - len(calls), _CALLS)])
        branches = np.append(np.uint8(last_branch), block.instructions["branch"])
        depth = _follow_calls(block.functions(), branches, now, calls, stack, depth)
        now, last_branch = now + len(block), branches[-1]
    unfinished = (calls["depth"] > 0) * (now - calls["since"])
    lengths: Array = (calls["instructions"] + unfinished) / np.maximum(calls["calls"], 1)
    return lengths


@kernel
def _follow_calls(
    functions: Array, branches_before: Array, now: int, calls: Array, stack: Array, depth: int
) -> int:
    for i in range(len(functions)):
        function, branch = functions[i], branches_before[i]
        if branch == RETURN and depth > 1:
            depth -= 1
            _leave(calls, stack[depth], now + i)
        is_call = branch in (CALL, INDIRECT_CALL) and depth < len(stack)
        if is_call or stack[depth - 1] != function:
            if not is_call:  # a tail call, which takes its caller's place
                depth -= 1
                _leave(calls, stack[depth], now + i)
            stack[depth] = function
            depth += 1
            if calls[function].depth == 0:
                calls[function].calls += 1
                calls[function].since = now + i
            calls[function].depth += 1
    return depth


@inline
def _leave(calls: Array, function: int, now: int) -> None:
    calls[function].depth -= 1
    if calls[function].depth == 0:
        calls[function].instructions += now - calls[function].since
