"""What a core hands on for each block of instructions."""

from dataclasses import dataclass

from monitor.avf.liveness import Liveness
from monitor.base.instructions import Block
from monitor.base.jit import Array


@dataclass(frozen=True)
class Executed:
    block: Block
    liveness: Liveness | None
    timings: Array  # the block's rows, after those of older instructions still in flight
