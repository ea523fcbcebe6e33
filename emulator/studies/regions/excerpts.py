"""Stretches of a trace, and how to know them again."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from emulator.workloads.trace import Trace
from monitor.base.instructions import Block

Span = tuple[int, int]  # the first instruction and the one after the last


class Excerpt(Trace):
    """Some blocks of a trace, as a trace."""

    def __init__(self, whole: Trace, blocks: Callable[[], Iterable[Block]]) -> None:
        self._whole, self._blocks = whole, blocks
        self.name, self.format, self.deadness = whole.name, whole.format, whole.deadness
        self.register_files, self.register_bytes = whole.register_files, whole.register_bytes
        self.is_timed, self.recorded_machine = whole.is_timed, whole.recorded_machine
        self.functions, self.warnings = whole.functions, whole.warnings

    def blocks(self) -> Iterator[Block]:
        for block in self._blocks():
            self.functions = self._whole.functions
            self.ends_at_exit = self._whole.ends_at_exit and block.next_pc == 0
            yield block

    def identity(self) -> dict[str, Any]:
        return self._whole.identity()


def limited(blocks: Iterable[Block], instructions: int | None) -> Iterator[Block]:
    """No block is read beyond them."""
    for block in blocks if instructions != 0 else ():
        if instructions is not None and (instructions := instructions - len(block)) <= 0:
            yield block.split(len(block) + instructions)[0] if instructions else block
            return
        yield block


def cut_at(blocks: Iterable[Block], places: Sequence[int], first: int = 0) -> Iterator[tuple[int, Block]]:
    """Each with the number of its first instruction. None straddles one of the sorted `places`."""
    for block in blocks:
        for place in places[bisect_right(places, first) : bisect_right(places, first + len(block) - 1)]:
            head, block = block.split(place - first)
            yield first, head
            first = place
        yield first, block
        first += len(block)


def joined(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or touch made one."""
    stretches: list[Span] = []
    for first, stop in sorted(spans):
        if stretches and first <= stretches[-1][1]:
            stretches[-1] = stretches[-1][0], max(stop, stretches[-1][1])
        else:
            stretches.append((first, stop))
    return stretches


class Digest:
    """Of instructions' addresses and of their first accesses. Format and blocks do not change it."""

    def __init__(self) -> None:
        self.instructions = self._code = self._data = 0

    def add(self, block: Block) -> None:
        rows = block.instructions
        places = np.arange(self.instructions + 1, self.instructions + 1 + len(rows), dtype=np.uint64)
        self._code += int(rows["pc"] @ places)
        self._data += int(block.addresses[rows["first_address"][rows["loads"] | rows["stores"] > 0]].sum())
        self.instructions += len(rows)

    def __str__(self) -> str:
        return f"{self._code % (1 << 64):016x}{self._data % (1 << 64):016x}"
