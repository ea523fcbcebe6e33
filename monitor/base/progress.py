"""How long work reports on itself."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from monitor.base.instructions import Block

Beside = TypeVar("Beside")

# Called with the stage, the instructions done in it, and the fraction of it that is done, if known.
OnProgress = Callable[[str, int, float | None], None]


def silent(stage: str, instructions: int, fraction: float | None) -> None:
    pass


def reported(
    pairs: "Iterable[tuple[Block, Beside]]", on_progress: OnProgress, stage: str
) -> "Iterator[tuple[Block, Beside]]":
    """The same blocks, with whatever is beside them, counted as they pass."""
    count = 0
    for block, beside in pairs:
        on_progress(stage, count := count + len(block), block.fraction_read)
        yield block, beside
