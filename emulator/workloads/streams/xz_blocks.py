"""Checks the CRC-64 of each block of an xz stream in liblzma's place, which checks all the rest."""

from collections import deque
from collections.abc import Callable, Generator

from emulator.workloads.streams.crc64 import CRC_BYTES, FoldedCrc
from monitor.base.jit import Array

_STREAM_HEADER_BYTES = 12
_FIRST_PACKED, _FIRST_WITH_PROPERTIES = 0x80, 0xC0  # of an LZMA2 chunk's control byte


class BlockChecks:
    """It must see all input before the decoder does, and then all output."""

    def __init__(self, crc_of: Callable[[Array, int], int]) -> None:
        self._crc_of, self._crc = crc_of, FoldedCrc(crc_of)
        self._ends: deque[tuple[int, bytes]] = deque()
        self._parser, self._unparsed = _parse(self._ends), bytearray()
        self._wanted = next(self._parser)

    def add_input(self, data: bytes) -> None:
        self._unparsed += data
        while len(self._unparsed) >= self._wanted:
            taken = bytes(self._unparsed[: self._wanted])
            del self._unparsed[: self._wanted]
            self._wanted = self._parser.send(taken)

    def add_output(self, data: Array) -> bool:
        """False if a block that has ended by now is damaged."""
        while self._ends and (left := self._ends[0][0] - self._crc.bytes_added) <= len(data):
            self._crc.add(data[:left])
            if not self._crc.ends_with(self._ends.popleft()[1]):
                return False
            self._crc, data = FoldedCrc(self._crc_of), data[left:]
        self._crc.add(data)
        return True


def _parse(ends: deque[tuple[int, bytes]]) -> Generator[int, bytes, None]:
    """Asks for bytes by their count, and notes each block's unpacked size and CRC."""
    yield _STREAM_HEADER_BYTES
    while header_words := (yield 1)[0]:
        yield 4 * header_words + 3
        packed_bytes, unpacked_bytes = 1, 0  # with the chunks' end mark
        while control := (yield 1)[0]:
            length = size = int.from_bytes((yield 2)) + 1
            if control >= _FIRST_PACKED:
                size += (control & 0x1F) << 16
                length = int.from_bytes((yield 2)) + 1 + (control >= _FIRST_WITH_PROPERTIES)
                packed_bytes += 2
            yield length
            packed_bytes, unpacked_bytes = packed_bytes + 3 + length, unpacked_bytes + size
        yield -packed_bytes % 4
        ends.append((unpacked_bytes, (yield CRC_BYTES)))
    while True:  # the index and the footer
        yield 1 << 16
