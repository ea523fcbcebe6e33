"""What each interval of a trace does: its basic-block vector, and how often it would stall a plain core.

Code alone does not tell a first pass over some data from a later one, and the misses do.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from emulator.core.branch.along_trace import BranchPredictor
from emulator.core.branch.settings import BranchSettings
from monitor.base.instructions import NO_BRANCH, Block
from monitor.base.jit import Array, inline, kernel
from monitor.base.timeline import NO_REDIRECT

_BUCKET_BITS = 8
_BUCKETS = 1 << _BUCKET_BITS  # basic blocks are hashed into these, in place of SimPoint's random projection
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SHIFT = np.uint64(64 - _BUCKET_BITS)
_LINE_BITS = np.uint64(6)

# Rough cycles lost to each event. They only scale the distances between intervals, and time nothing.
STALL_CYCLES = np.array([12.0, 6.0, 3.0, 40.0, 20.0])
_MISPREDICTION, _L1I_MISS, _L1D_MISS, _L2_READ_MISS, _L2_WRITE_MISS = range(_BUCKETS, _BUCKETS + 5)
_L1I_LINES, _L1D_LINES, _L2_LINES = 1 << 9, 1 << 10, 1 << 15  # direct-mapped

_COLUMNS = _BUCKETS + len(STALL_CYCLES)
MOST_INTERVALS = 1 << 15


class Signatures(NamedTuple):
    """The last interval may be short."""

    interval: int
    counts: Array  # by interval: instructions by bucket, and then events

    @property
    def instructions(self) -> Array:
        instructions: Array = self.counts[:, : -len(STALL_CYCLES)].sum(axis=1, dtype=np.int64)
        return instructions

    @property
    def has_events(self) -> bool:
        return bool(self.counts[:, -len(STALL_CYCLES) :].any())

    def merged(self, times: int) -> "Signatures":
        firsts = np.arange(0, len(self.counts), times)
        return Signatures(self.interval * times, np.add.reduceat(self.counts, firsts, dtype=np.int64))


def of_blocks(blocks: Iterable[Block], interval: int) -> Signatures:
    """The interval doubles as often as it takes to keep memory bounded."""
    predictor, counts, done = BranchPredictor(BranchSettings()), np.zeros((64, _COLUMNS), np.int64), 0
    l1i, l1d, l2 = (np.zeros(lines, np.uint64) for lines in (_L1I_LINES, _L1D_LINES, _L2_LINES))
    bucket = -1
    for block in blocks:
        while done + len(block) > interval * len(counts):
            if len(counts) >= MOST_INTERVALS:
                interval, counts = Signatures(interval, counts).merged(2)
            counts = np.concatenate([counts, np.zeros_like(counts)])
        bucket = _count(
            block.instructions, block.addresses, block.functions(), predictor.redirects(block),
            l1i, l1d, l2, bucket, done, interval, counts,
        )  # fmt: skip
        done += len(block)
    return Signatures(interval, counts[: -(-done // interval)])


def of_vectors(vectors: Array, interval: int) -> Signatures:
    """From basic-block vectors alone."""
    return Signatures(interval, np.pad(vectors, [(0, 0), (0, len(STALL_CYCLES))]))


@inline
def _misses(tags: Array, line: np.uint64) -> bool:
    place = line & np.uint64(len(tags) - 1)
    missed: bool = tags[place] != line
    tags[place] = line
    return missed


@kernel
def _count(
    instructions: Array,
    addresses: Array,
    functions: Array,
    redirects: Array,
    l1i: Array,
    l1d: Array,
    l2: Array,
    bucket: int,
    done: int,
    interval: int,
    counts: Array,
) -> int:
    """`bucket` is that of the basic block under way, or -1 after a branch. Returns the same for the end."""
    row, left = done // interval, interval - done % interval
    for i in range(len(instructions)):
        instruction = instructions[i]
        if bucket < 0:  # the programs of a playlist share addresses, and not functions
            leader = instruction.pc + (np.uint64(functions[i]) << np.uint64(40))
            bucket = int(np.int64(leader * _MULTIPLIER >> _SHIFT))
        counts[row, bucket] += 1
        if instruction.branch != NO_BRANCH:
            bucket = -1
            counts[row, _MISPREDICTION] += redirects[i] != NO_REDIRECT
        if _misses(l1i, instruction.pc >> _LINE_BITS):
            counts[row, _L1I_MISS] += 1
            counts[row, _L2_READ_MISS] += _misses(l2, instruction.pc >> _LINE_BITS)
        for k in range(instruction.loads + instruction.stores):
            line = addresses[instruction.first_address + k] >> _LINE_BITS
            if _misses(l1d, line):
                counts[row, _L1D_MISS] += 1
                counts[row, _L2_READ_MISS if k < instruction.loads else _L2_WRITE_MISS] += _misses(l2, line)
        left -= 1
        if left == 0:
            row, left = row + 1, interval
    return bucket
