"""What every trace offers."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from emulator.workloads.seeking import Position, dropping
from monitor.avf.liveness import Analysed
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.progress import OnProgress
from monitor.hardware.profile import Profile


class NoTraceError(InputError):
    """The content is no kind of trace, as against a trace with a fault."""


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
    recorded_machine: dict[str, Any] | None = None  # the settings behind that timing, where they are known
    ends_at_exit: bool = False  # of the program, so that nothing is live afterwards

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """The instructions from the start, in blocks that are never empty."""

    def blocks_from(self, first_instruction: int) -> Iterator[Block]:
        """Instructions count from 0. There are none beyond the end. Earlier warnings come with the first."""
        _, before, blocks = self.seek(first_instruction)
        return (block for block, _ in dropping(((each, None) for each in blocks), first_instruction - before))

    def seek(self, instruction: int) -> Position:
        """As close before that instruction as the trace can begin. Most can only begin at their start."""
        return Position(0, 0, self.blocks())

    def known_length(self) -> int | None:
        """In instructions, if it can be told without reading them all."""
        return None

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What tells this trace from any other, for a run's manifest."""

    def fingerprint(self) -> str:
        """The same for the same content, under any name."""
        identity = self.identity()
        return _hash(identity.get("checksum", identity))

    def start_fingerprint(self) -> str:
        """The same, except that long files which begin alike share it, as they share training data."""
        identity = self.identity()
        checksum = identity.get("checksum")
        return _hash({key: checksum[key] for key in ("sha256", "bytes")} if checksum else identity)

    def has_checksum(self, stored: object) -> bool:
        """A stored one may lack the part for the rest of a long file."""
        own = self.identity().get("checksum")
        return own == stored or _hash(stored) == self.start_fingerprint()

    def own_liveness(self, on_progress: OnProgress) -> Iterator[Analysed] | None:
        """The blocks with their liveness, if the trace comes with it."""
        return None

    def own_liveness_from(self, first_instruction: int, on_progress: OnProgress) -> Iterator[Analysed] | None:
        own = self.own_liveness(on_progress)
        return own and dropping(own, first_instruction)

    def own_profile(self, on_progress: OnProgress) -> Profile | None:
        """The PVS profile, if the trace comes with one."""
        return None

    def memory_log(self) -> Iterator[Array] | None:
        """If its timing came with the caches' changes: a packed piece for each block, once that is read."""
        return None

    def check_so_far(self) -> list[str]:
        """Call it once reading has stopped for good. Raises if what was read is damaged; warns if unsure."""
        return []

    def close(self) -> None:  # noqa: B027
        """Give up any open file."""


def _hash(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
