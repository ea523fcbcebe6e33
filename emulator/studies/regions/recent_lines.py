"""The cache lines that a trace has used most recently, from which any LRU cache can be filled again.

A warm-up short enough to save time cannot fill a last-level cache. This is the idea of Barr and others'
memory timestamp record, and like it does not depend on the machine.
"""

import numpy as np

from emulator.core.memory.settings import MemorySettings
from monitor.base.instructions import INSTRUCTION, Block
from monitor.base.jit import Array, inline, kernel

LINE_BYTES = 64
MOST_LINES = 1 << 17
# An entry is a line's address over LINE_BYTES, and below it these bits.
_CODE, _WRITTEN = np.uint64(1), np.uint64(2)
_FLAG_BITS, _LINE_BITS = np.uint64(2), np.uint64(6)
_SET_BITS, _WAYS = 15, 8
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_LINES_PER_LINE_HELD = 2  # as sets fill unevenly


class RecentLines:
    def __init__(self) -> None:
        self._entries = np.zeros((1 << _SET_BITS, _WAYS), np.uint64)
        self._times = np.zeros((1 << _SET_BITS, _WAYS), np.int64)  # 0 for an empty way
        self._time = 0

    def add(self, block: Block) -> None:
        self._time = _use_all(block.instructions, block.addresses, self._entries, self._times, self._time)

    def entries(self) -> Array:
        """The most recent last."""
        used = self._times > 0
        entries: Array = self._entries[used][np.argsort(self._times[used])][-MOST_LINES:]
        return entries


def warming_block(entries: Array, memory: MemorySettings) -> Block:
    """It only fetches and accesses these lines in turn, as far back as these caches can hold them."""
    held = 1024 * (memory.l2_kb + memory.llc_kb) // LINE_BYTES
    entries = entries[-_LINES_PER_LINE_HELD * held :]
    offsets = np.arange(0, LINE_BYTES, memory.line_bytes, dtype=np.uint64)
    addresses = ((entries >> _FLAG_BITS << _LINE_BITS)[:, None] + offsets).ravel()
    is_code, is_written = (np.repeat(entries & flag > 0, len(offsets)) for flag in (_CODE, _WRITTEN))
    rows, places = np.zeros(len(addresses), INSTRUCTION), np.arange(len(addresses))
    rows["pc"] = addresses[np.maximum.accumulate(np.where(is_code, places, is_code.argmax()))]
    rows["first_address"], rows["loads"], rows["stores"] = places, ~is_code & ~is_written, is_written
    return Block(rows, addresses, 1)


@inline
def _use(entries: Array, times: Array, entry: np.uint64, time: int) -> None:
    key = entry | _WRITTEN
    row, oldest = key * _MULTIPLIER >> np.uint64(64 - _SET_BITS), 0
    for way in range(_WAYS):
        if entries[row, way] | _WRITTEN == key:
            entries[row, way] |= entry
            times[row, way] = time
            return
        if times[row, way] < times[row, oldest]:
            oldest = way
    entries[row, oldest], times[row, oldest] = entry, time


@kernel
def _use_all(instructions: Array, addresses: Array, entries: Array, times: Array, time: int) -> int:
    fetched = np.uint64(0)
    for i in range(len(instructions)):
        instruction = instructions[i]
        code = instruction.pc >> _LINE_BITS << _FLAG_BITS | _CODE
        if code != fetched:
            fetched, time = code, time + 1
            _use(entries, times, code, time)
        for k in range(instruction.loads + instruction.stores):
            data = addresses[instruction.first_address + k] >> _LINE_BITS << _FLAG_BITS
            time += 1
            _use(entries, times, data if k < instruction.loads else data | _WRITTEN, time)
    return time
