"""What every trace offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from monitor.instructions import Block
from monitor.jit import Array


class Trace(ABC):
    name: str
    format: str
    deadness: Literal["values", "dataflow", "none"]
    register_files: Array
    warnings: list[str]  # known before the first instruction; blocks bring the rest
    can_repeat: bool = True
    functions: Sequence[str] = ("",)  # by DETAIL's index; it may grow while the trace is read
    register_bytes: int = 8  # of an integer register
    is_timed: bool = False  # whether its blocks come with recorded timing

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """The instructions from the start, in blocks that are never empty."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What tells this trace from any other, for a run's manifest."""

    def close(self) -> None:  # noqa: B027
        """Give up any open file."""
