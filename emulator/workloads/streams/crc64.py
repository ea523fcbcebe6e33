"""xz's CRC-64, checked by folding. liblzma 5.4 takes as long over that CRC as over unpacking a trace.

Data followed by its CRC is a multiple of the CRC's polynomial. That has two coprime factors, which divide
x^(8 n) + 1 for n = 2^15 - 1 and for n = 2^17 - 1. So bytes that lie n apart can first be XORed together, as
vectors, and each factor need divide only the n bytes that are left. It accepts just what the CRC accepts.
"""

from collections.abc import Callable

import numpy as np

from monitor.base.jit import Array, kernel

CRC_BYTES = 8
_ONES = (1 << 8 * CRC_BYTES) - 1
# By period in bytes. Their product is ECMA-182's polynomial, 0x142F0E1EBA9EA3693.
_FACTORS = {(1 << 15) - 1: 0xB1849156399B, (1 << 17) - 1: 0x25F39}


class FoldedCrc:
    def __init__(self, crc_of: Callable[[Array, int], int]) -> None:
        """`crc_of` continues a CRC over some bytes."""
        self._crc_of, self.bytes_added = crc_of, 0
        self._folds = [np.zeros(period, np.uint8) for period in _FACTORS]
        for fold in self._folds:
            fold[:CRC_BYTES] = 0xFF  # the CRC's start value

    def add(self, data: Array) -> None:
        _fold(data, self.bytes_added, *self._folds)
        self.bytes_added += len(data)

    def ends_with(self, stored: bytes) -> bool:
        """Whether this is the CRC of all that was added. Nothing can be added afterwards."""
        self.add(~np.frombuffer(stored, np.uint8))
        return all(
            _divides(factor, self._crc_of(fold, _ONES) ^ _ONES)
            for fold, factor in zip(self._folds, _FACTORS.values(), strict=True)
        )


def _divides(factor: int, register: int) -> bool:
    """The CRC's register has the highest power in its lowest bit."""
    rest = int(f"{register:064b}"[::-1], 2)
    while (shift := rest.bit_length() - factor.bit_length()) >= 0:
        rest ^= factor << shift
    return rest == 0


@kernel
def _fold(data: Array, bytes_before: int, short: Array, long: Array) -> None:
    done = 0
    while done < len(data):
        part, position = data[done:], bytes_before + done
        in_short, in_long = short[position % len(short) :], long[position % len(long) :]
        count = min(len(part), len(in_short), len(in_long))
        for place in range(np.uint64(count)):
            byte = part[place]
            in_short[place] ^= byte
            in_long[place] ^= byte
        done += count
