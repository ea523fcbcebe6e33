"""The unknown share of AVF: what is ACE only because the trace, or the look-ahead, ends before it can tell.

The ACE bound takes whatever is left open as needed. A second pass takes it as unneeded, which leaves what is
certainly ACE, and the unknown share is the difference.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from monitor.avf.ace import QueueAce
from monitor.avf.deadness import LOOK_AHEAD_INSTRUCTIONS, BackwardPass
from monitor.avf.fields import REGISTER_BITS
from monitor.avf.liveness import BITS_SET, Analysed, Liveness
from monitor.avf.register_ace import FILES, NeededValues
from monitor.base.errors import InputError
from monitor.base.host_cache import preload
from monitor.base.instructions import EFFECT, NO_FILE, OPERAND_SLOTS, REGISTERS, Block
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, kernel
from monitor.base.timeline import Span

_PASS_LOOK_AHEADS = 8  # fewer than the first pass hands over at once, so that this one reads no further
_ROWS_AHEAD = 128
_NO_EFFECTS = np.zeros(0, EFFECT)


def with_certain(
    analysed: Iterable[Analysed], has_values: bool, granularity_bytes: int, int_bytes: int
) -> Iterator[Analysed]:
    """Gives each liveness its `certain`."""
    waiting: list[Analysed] = []

    def hand_over(held_back: int) -> list[Analysed]:
        backward, done, following = BackwardPass(has_values, granularity_bytes, int_bytes, True), [], 0
        for block, liveness in waiting[::-1]:
            assert liveness
            certain = backward.analyse(_as_shown(block))
            if following >= held_back:
                done.append((block, replace(liveness, certain=certain)))
            following += len(block)
        del waiting[: len(done)]
        return list(reversed(done))

    try:
        count = 0
        for each in analysed:
            waiting.append(each)
            if (count := count + len(each[0])) >= _PASS_LOOK_AHEADS * LOOK_AHEAD_INSTRUCTIONS:
                yield from hand_over(LOOK_AHEAD_INSTRUCTIONS)
                count = sum(len(block) for block, _ in waiting)
    except InputError:
        yield from hand_over(0)  # the replay may well stop before the damage
        raise
    yield from hand_over(0)


def _as_shown(block: Block) -> Block:
    """No system call, device or lost operand reads what the trace does not show."""
    effects = _NO_EFFECTS if block.effects is None else block.effects
    return replace(block, effects=effects, hidden=None)


class CertainAce:
    """ACE bit-cycles by `Liveness.certain`, summed over the windows so far."""

    def __init__(self, queues: QueueAce, register_files: Array, window_cycles: int) -> None:
        self._queues, self._registers = queues, _CertainValues(register_files, window_cycles)
        self.bit_cycles: dict[str, int] = {}

    def add(self, instructions: Array, certain: Liveness, timings: Array) -> None:
        self._registers.add(instructions, certain, timings)

    def add_span(self, span: Span, masking: Array) -> None:
        self._queues.add(span, masking)

    def close_window(self, cycles: int) -> None:
        added = {name: sum(of.ace_bit_cycles.values()) for name, of in self._queues.close_window().items()}
        by_file = self._registers.close_window(cycles)
        added |= {name: int(by_file[file]) for name, file in FILES.items()}
        self.bit_cycles = {name: self.bit_cycles.get(name, 0) + count for name, count in added.items()}


class _CertainValues(NeededValues):
    """A reader may come into sight after its value was given up. The time between is then made up for."""

    def add(self, instructions: Array, liveness: Liveness, timings: Array) -> None:
        if (values := self._values) is not None:
            window, cycle = divmod(int(timings["dispatch"][0]), self._window_cycles)
            revived = liveness.live_in & ~values["needed"] * (self._files < NO_FILE)
            for register in np.flatnonzero(revived):
                since = cycle + values["last_use"][register] - timings["dispatch"][0]
                self._changes[window][self._files[register]] += BITS_SET[revived[register]] * np.r_[1, since]
            values["needed"] |= revived
        super().add(instructions, liveness, timings)


class OpenValues:
    """Without deadness: each register's last value, from its write or its last read to the end."""

    def __init__(self, register_files: Array) -> None:
        self._files, self._last_uses = register_files, np.zeros(REGISTERS, np.int64)

    def add(self, instructions: Array, timings: Array) -> None:
        is_open, uses = self._files < NO_FILE, np.zeros(REGISTERS, np.int64)
        _note_uses(instructions, timings, is_open, uses)
        self._last_uses = np.maximum(self._last_uses * is_open, uses)

    def bit_cycles(self, cycles: int) -> dict[str, int]:
        """If the trace ends after so many cycles."""
        unread = np.maximum(cycles - self._last_uses, 0)
        return {name: int(unread[self._files == file].sum()) * REGISTER_BITS for name, file in FILES.items()}


@kernel
def _note_uses(instructions: Array, timings: Array, is_open: Array, last_uses: Array) -> None:
    """Backwards, as nothing matters before a register's last write. It clears `is_open` from there on."""
    for i in range(len(instructions) - 1, -1, -1):
        preload(instructions, i - _ROWS_AHEAD)
        instruction, names_open = instructions[np.uint64(i)], False
        for slot in range(OPERAND_SLOTS):
            names_open |= is_open[instruction.sources[slot]] | is_open[instruction.destinations[slot]]
        if rarely(names_open):
            timing = timings[np.uint64(i)]
            for register in instruction.destinations:
                if is_open[register]:
                    is_open[register], last_uses[register] = False, max(last_uses[register], timing.complete)
            for register in instruction.sources:
                if is_open[register]:
                    last_uses[register] = max(last_uses[register], timing.issue)
