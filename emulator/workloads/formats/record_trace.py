"""What the readers of records of varying length share: feeding a kernel, and naming cuts and damage."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emulator.workloads.formats.stream_trace import StreamTrace
from monitor.base.errors import InputError
from monitor.base.instructions import BLOCK_INSTRUCTIONS, Block, linked
from monitor.base.jit import Array, inline

PIECE_BYTES = 1 << 20
# A parser's state begins with these: its place in the data, the rows filled, and the number that is at fault.
PROGRESS = [("place", "i8"), ("count", "i8"), ("culprit", "i8")]
# Why a parser returns. Its own faults are above these.
NEEDS_DATA, IS_FULL, FIRST_FAULT = range(3)


@inline
def number_at(data: Array, place: int, size_bytes: int) -> np.uint64:
    """Little-endian. The caller has checked that it lies within the data."""
    value = np.uint64(0)
    for k in range(size_bytes):
        value |= np.uint64(data[place + k]) << np.uint64(8 * k)
    return value


class RecordTrace(StreamTrace):
    _parse: Callable[[Array, Array, Array], int]  # from data, with a state, into rows
    _state_type: np.dtype[Any]
    _row_type: np.dtype[Any]
    _faults: Mapping[int, str]  # each may name the culprit
    _unit = "record"
    _is_unread, _is_cut = True, False

    @abstractmethod
    def _converter(self) -> Callable[[Array], Block]:
        """For one pass, from the parser's rows to a block."""

    def _pieces(self) -> Iterator[bytes]:
        """The records' bytes, from the start."""
        if not self._is_unread:
            self._reopen()
        self._is_unread = False
        return iter(lambda: self._stream.read(PIECE_BYTES), b"")

    def _ends_early(self, state: Array) -> bool:
        """Whether the data ends within an instruction, though after a whole record."""
        return False

    def _damage(self, fault: int, state: Array, earlier: int) -> InputError:
        cause = self._faults[fault].format(int(state["culprit"][0]))
        number = earlier + int(state["count"][0]) + 1
        return InputError(f"{self._stream.name}: {self._unit} {number:,} {cause}")

    def blocks(self) -> Iterator[Block]:
        return linked(self._unlinked())

    def _unlinked(self) -> Iterator[Block]:
        convert, state = self._converter(), np.zeros(1, self._state_type)
        rows, data, earlier = np.zeros(BLOCK_INSTRUCTIONS, self._row_type), b"", 0
        damage = None
        try:
            for piece in self._pieces():
                data, state["place"] = data[int(state["place"][0]) :] + piece, 0
                while (stop := self._parse(np.frombuffer(data, np.uint8), state, rows)) == IS_FULL:
                    state["count"], earlier = 0, earlier + len(rows)
                    yield replace(convert(rows), fraction_read=self._stream.fraction_read)
                    rows = np.zeros(BLOCK_INSTRUCTIONS, self._row_type)
                if stop != NEEDS_DATA:
                    raise self._damage(stop, state, earlier)
            self._finish()
        except InputError as error:
            damage = error  # what precedes it is still good
        if count := int(state["count"][0]):
            block = convert(rows[:count])
            is_cut = state["place"][0] < len(data) or self._ends_early(state)
            if not damage and (is_cut or self._is_cut or self._stream.cut_off):
                cut = f"The trace is cut off: {earlier + count:,} whole instructions were read."
                block = replace(block, warnings=(*block.warnings, cut))
            yield replace(block, fraction_read=self._stream.fraction_read)
        if damage or not count:
            raise damage or InputError(f"{self._stream.name}: it ends before its first instruction")
