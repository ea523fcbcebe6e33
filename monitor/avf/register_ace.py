"""ACE accounting for the physical register files, in whole bit-cycles.

Every architectural register always has one committed mapping. A result adds one more register from its
dispatch to its commit, which frees the register that it replaces, and that one is exposed once written.
"""

from collections import defaultdict

import numpy as np

from monitor.avf.exposure import Exposure
from monitor.avf.fields import REGISTER_BITS
from monitor.avf.liveness import BITS_SET, Liveness
from monitor.base.instructions import (
    ALL_BYTES,
    FP_FILE,
    INT_FILE,
    NO_FILE,
    OPERAND_SLOTS,
    REGISTERS,
    architectural_registers,
)
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.timeline import ResultCycles, Span

FILES = {"rf": INT_FILE, "fp_rf": FP_FILE}

_EIGHTH_BITS = REGISTER_BITS // 8

# A register's needed bytes; the last use of all of them, and of each if some reader took only a part.
_VALUE = np.dtype(
    [("last_use", "i8"), ("byte_uses", "i8", 8), ("needed", "u1"), ("read_in_part", "?")], align=True
)


class NeededValues:
    """Counts the cycles from each byte's write to its last live read, window by window."""

    def __init__(self, register_files: Array, window_cycles: int) -> None:
        self._files, self._window_cycles = register_files, window_cycles
        self._values: Array | None = None
        self._needed = np.zeros(len(FILES), np.int64)  # when the current window began
        # By window and file: the net change in needed bytes, and each change times its cycle, summed.
        self._changes: defaultdict[int, Array] = defaultdict(lambda: np.zeros((len(FILES), 2), np.int64))
        self._window = 0

    def add(self, instructions: Array, liveness: Liveness, timings: Array) -> None:
        """The next instructions. They must be added before any window that they touch is closed."""
        if self._values is None:
            self._values = np.zeros(REGISTERS, _VALUE)
            self._values["needed"] = liveness.live_in
            self._needed += np.bincount(self._files, BITS_SET[liveness.live_in], NO_FILE)[:NO_FILE].astype(
                np.int64
            )
        first = int(timings["dispatch"][0]) // self._window_cycles
        last = int(timings["commit"][-1]) // self._window_cycles
        changes = np.zeros((last - first + 1, NO_FILE + 1, 2), np.int64)
        start = first * self._window_cycles
        _follow(
            instructions,
            liveness.instructions,
            timings,
            self._files,
            self._values,
            start,
            self._window_cycles,
            changes,
        )
        for window, change in enumerate(changes[:, :NO_FILE], first):
            self._changes[window] += change

    def close_window(self, cycles: int) -> Array:
        """Bit-cycles by file. Only the last window may be short."""
        net, weighted = self._changes.pop(self._window, np.zeros((len(FILES), 2), np.int64)).T
        self._window += 1
        self._needed += net
        bit_cycles: Array = (self._needed * cycles - weighted) * _EIGHTH_BITS
        return bit_cycles


class RegisterAce:
    def __init__(self, register_files: Array, needed: NeededValues | None) -> None:
        """Without `needed` nothing is masked."""
        self._architectural = architectural_registers(register_files)
        self._needed = needed
        self._cycles = 0
        self._allocated_and_written = np.zeros((2, len(FILES)), np.int64)

    def add(self, span: Span, results: ResultCycles) -> None:
        self._cycles += span.stop - span.start
        self._allocated_and_written += results

    def close_window(self) -> dict[str, Exposure]:
        allocated, exposed = self._allocated_and_written + self._architectural * self._cycles
        ace = self._needed.close_window(self._cycles) if self._needed else exposed * REGISTER_BITS
        self._cycles, self._allocated_and_written[:] = 0, 0
        return {
            name: Exposure(
                int(allocated[file]),
                {"value": int(exposed[file]) * REGISTER_BITS},
                {"value": int(ace[file])},
            )
            for name, file in FILES.items()
        }


@kernel
def _follow(
    instructions: Array,
    marks: Array,
    timings: Array,
    files: Array,
    values: Array,
    start: int,
    window_cycles: int,
    changes: Array,
) -> None:
    for i in range(len(instructions)):
        instruction, mark, timing = instructions[i], marks[i], timings[i]
        for slot in range(OPERAND_SLOTS):
            if mark.read_bytes[slot]:
                _use(values[instruction.sources[slot]], mark.read_bytes[slot], timing.issue)
        for slot in range(OPERAND_SLOTS):
            source, last_read = instruction.sources[slot], mark.last_read_bytes[slot]
            if last_read:
                _release(values[source], last_read, changes, files[source], start, window_cycles)
        for slot in range(OPERAND_SLOTS):
            register = instruction.destinations[slot]
            if register == 0:
                break
            value = values[register]
            if value.needed:  # merged into a partial write, or its readers were out of sight
                _use(value, ALL_BYTES, timing.issue)
                _release(value, ALL_BYTES, changes, files[register], start, window_cycles)
            value.needed, value.last_use, value.read_in_part = mark.result_bytes[slot], timing.complete, False
            _change(changes, files[register], timing.complete - start, window_cycles, BITS_SET[value.needed])


@inline
def _use(value: Record, read: int, cycle: int) -> None:
    if not value.needed & ~read:
        value.last_use = max(value.last_use, cycle)
        return
    for byte in range(8):
        earlier = value.byte_uses[byte] if value.read_in_part else 0
        value.byte_uses[byte] = max(earlier, cycle) if read >> byte & 1 else earlier
    value.read_in_part = True


@inline
def _release(
    value: Record, released: int, changes: Array, file: Record, start: int, window_cycles: int
) -> None:
    released &= value.needed
    value.needed &= ~released
    if value.read_in_part:
        for byte in range(8):
            if released >> byte & 1:
                _change(changes, file, max(value.last_use, value.byte_uses[byte]) - start, window_cycles, -1)
    elif released:
        _change(changes, file, value.last_use - start, window_cycles, -BITS_SET[released])


@inline
def _change(changes: Array, file: Record, cycle: int, window_cycles: int, count: int) -> None:
    window = np.uint64(0)
    if rarely(cycle >= window_cycles):  # most blocks lie within one window, and need no division
        window = np.uint64(cycle) // np.uint64(window_cycles)
        cycle -= int(np.int64(window) * window_cycles)
    changes[window, file, 0] += count
    changes[window, file, 1] += count * cycle
