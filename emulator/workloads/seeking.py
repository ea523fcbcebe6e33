"""Reading a trace from a given instruction on."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from monitor.avf.liveness import Analysed, split
from monitor.base.instructions import Block


class Position(NamedTuple):
    """A trace from the start of one of its blocks."""

    block_number: int
    instructions_before: int
    blocks: Iterator[Block]


def with_warnings(block: Block, earlier: Iterable[str]) -> Block:
    return replace(block, warnings=tuple(dict.fromkeys([*earlier, *block.warnings])))


def dropping(analysed: Iterator[Analysed], instructions: int) -> Iterator[Analysed]:
    """Without the first so many. The warnings that they brought go to the first block that is left."""
    warnings: dict[str, None] = {}
    for block, liveness in analysed:
        if instructions < len(block):
            if instructions:
                block, liveness = split((block, liveness), instructions)[1]
            yield with_warnings(block, warnings), liveness
            break
        instructions -= len(block)
        warnings |= dict.fromkeys(block.warnings)
    yield from analysed
