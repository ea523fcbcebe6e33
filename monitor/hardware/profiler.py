"""Makes a PVS profile from a training run, with the three savings of the HVF paper's section 6.2."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.avf.liveness import DEAD, Analysed, Liveness
from monitor.base.instructions import NO_FILE, Block, architectural_registers
from monitor.base.jit import Array
from monitor.hardware.call_stack import NOBODY, CallStack
from monitor.hardware.maskable_bits import MASKABLE_COLUMNS, MaskableBits, live_shares
from monitor.hardware.profile import InstrumentedProgram, Profile
from monitor.hardware.pvs import MaskableValues, PvsValues

# The paper names its savings but not these limits, which are assumptions.
SHORT_INSTRUCTIONS = 10_000  # a function whose calls last less on average, callees included, is skipped
_ROUND_ROBIN_FUNCTIONS = 3
_ROUND_ROBIN_TURNS = 4  # how often one function must follow another to be part of a pattern
_LONGEST_TURN_INSTRUCTIONS = 1 << 18  # longer turns are phases, which deserve their own values


@dataclass(frozen=True)
class Training:
    profile: Profile
    own: dict[str, tuple[int, PvsValues]]  # every function's own instructions and values, before any saving
    merged: list[list[str]]
    memory_ops: int  # that write the paper's three registers
    maskable_memory_ops: int = 0  # and the queues' own
    own_maskable: dict[str, MaskableValues] = field(default_factory=dict)


def _live_counts(block: Block, liveness: Liveness | None, register_files: Array) -> Array:
    """One row per instruction, in the order of PvsValues and then a 1 to count it."""
    assert liveness
    counts = np.ones((len(block), len(PvsValues._fields) + 1), np.int64)
    counts[:, :NO_FILE] = liveness.live_bytes(block, register_files)
    counts[:, NO_FILE] = liveness.instructions["masking"] != DEAD
    return counts


def _values(counts: Array, register_files: Array) -> PvsValues:
    eighths = 8 * architectural_registers(register_files)
    return PvsValues(*(counts[:-1] / counts[-1] / [*eighths, 1]).tolist())


def _all_counts(analysed: Analysed, bits: MaskableBits, register_files: Array, starts: Array) -> Array:
    """Sums from each start to the next: of the maskable bits, then of the live counts."""
    block, liveness = analysed
    assert liveness
    parts = bits.counts(block, liveness), _live_counts(block, liveness, register_files)
    return np.hstack([np.add.reduceat(part, starts) for part in parts])


def _all_values(counts: Array, register_files: Array) -> tuple[PvsValues, MaskableValues]:
    values = _values(counts[MASKABLE_COLUMNS:], register_files)
    return values, live_shares(counts[:MASKABLE_COLUMNS], values.instructions)


def flat_profile(analysed: Iterable[Analysed], register_files: Array) -> Profile:
    """One set of values for a whole stretch."""
    bits, whole = MaskableBits(), np.zeros(1, np.int64)
    counts = np.sum([_all_counts(each, bits, register_files, whole)[0] for each in analysed], axis=0)
    values, maskable = _all_values(counts, register_files)
    return Profile(values, training_instructions=int(counts[-1]), maskable_start=maskable)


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
    stack = CallStack()
    for block, _ in passes():
        stack.owners(block, np.zeros(len(names), bool))
    is_long = (stack.mean_call_lengths() >= short_instructions) & np.array([bool(name) for name in names])

    # A short function runs under its caller's values, so it counts towards them. The last row is NOBODY's.
    columns = MASKABLE_COLUMNS + len(PvsValues._fields) + 1
    own, covered = np.zeros((2, len(names) + 1, columns), np.int64)
    stack, bits, turns = CallStack(), MaskableBits(), [np.array([NOBODY])]
    for block, liveness in passes():
        functions, owners = block.functions(), stack.owners(block, is_long)
        starts = np.flatnonzero(np.diff(functions, prepend=-1) | np.diff(owners, prepend=0))
        counts = _all_counts((block, liveness), bits, register_files, starts)
        np.add.at(own, functions[starts], counts)
        np.add.at(covered, owners[starts], counts)
        turns.append(owners[np.diff(owners, prepend=NOBODY - 1) != 0])

    all_turns = np.concatenate(turns)
    all_turns = all_turns[1:][np.diff(all_turns) != 0]
    order = all_turns[all_turns != NOBODY]
    groups = _round_robin_groups(order, covered[:, -1])
    for group in groups:
        covered[group] = covered[group].sum(axis=0)
    listed = {names[f]: _all_values(covered[f], register_files) for f in dict.fromkeys(order.tolist())}
    start, maskable_start = _all_values(own.sum(axis=0), register_files)
    profile = Profile(
        start,
        {name: values for name, (values, _) in listed.items()},
        threshold,
        training_instructions=int(own[:, -1].sum()),
        maskable_start=maskable_start,
        maskable_functions={name: maskable for name, (_, maskable) in listed.items()},
    )
    alone = {f: _all_values(own[f], register_files) for f in np.flatnonzero(own[:, -1]).tolist()}
    memory_ops: Counter[type] = Counter()
    for _, values, cost in InstrumentedProgram(profile, names, with_maskable=True).writes_for(all_turns):
        memory_ops[type(values)] += cost
    return Training(
        profile,
        {names[f]: (int(own[f, -1]), values) for f, (values, _) in alone.items()},
        [[names[function] for function in group] for group in groups],
        memory_ops[PvsValues],
        memory_ops[MaskableValues],
        {names[f]: maskable for f, (_, maskable) in alone.items()},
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
