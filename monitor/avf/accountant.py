"""How a structure's exposure is accounted, window by window."""

from typing import Protocol

from monitor.avf.exposure import Exposure
from monitor.avf.liveness import Liveness
from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.timeline import Span


class Accountant(Protocol):
    """Made once for a replay, as `Accountant(machine, trace)`, for all structures that name its class."""

    def add_block(self, block: Block, liveness: Liveness | None, timings: Array) -> None:
        """Before any span that holds it. `timings` ends with its rows, after older ones still in flight."""

    def add_span(self, span: Span, masking: Array) -> None:
        """`masking` begins with a level for each row of the span, as in `monitor.avf.liveness`."""

    def close_window(self, cycles: int) -> dict[str, Exposure]:
        """By structure, over the spans since the last call."""

    def unknown_bit_cycles(self) -> dict[str, int]:
        """By structure, those so far that are ACE only because the trace cannot tell."""
