"""Blocks as shapes: each distinct instruction is stored once, and an executed one is a number and its data.

An instruction's first word of data is stored as the difference from the last one of the same shape,
which turns strides into repeats.
"""

import numpy as np

from monitor.instructions import DETAIL, INSTRUCTION
from monitor.jit import Array, inline, kernel

SHAPE = np.dtype([("instruction", INSTRUCTION), ("detail", DETAIL)])
_HEAD_WORDS, _WORDS = INSTRUCTION.itemsize // 8, SHAPE.itemsize // 8
_ADDRESS_WORD = INSTRUCTION.fields["first_address"][1] // 8  # type: ignore[index]
_WITHOUT_ADDRESS = np.uint64(0xFFFFFFFF00000000)
_NO_DETAILS = np.zeros(1, DETAIL)


def _words(rows: Array) -> Array:
    return np.ascontiguousarray(rows).view([("words", "u8", rows.dtype.itemsize // 8)])


def data_words(shapes: Array) -> Array:
    words: Array = (
        shapes["instruction"]["loads"] + shapes["instruction"]["stores"] + shapes["detail"]["values"]
    )
    return words.astype(np.int64)


class Packer:
    def __init__(self) -> None:
        self._shapes: Array = np.zeros(0, SHAPE)
        self._slots = np.zeros(0, np.int32)  # an open hash table of shape numbers
        self._count = 0

    def pack(self, instructions: Array, details: Array | None, data: Array) -> dict[str, Array]:
        """The shapes that are new, each instruction's shape number, and the data."""
        known = self._count
        if known + len(instructions) > len(self._shapes):
            shapes = np.zeros(2 << (known + len(instructions)).bit_length(), SHAPE)
            shapes[:known] = self._shapes[:known]
            self._shapes, self._slots = shapes, np.full(2 * len(shapes), -1, np.int32)
            self._number(shapes["instruction"][:known].copy(), shapes["detail"][:known].copy(), 0)
        numbers = self._number(instructions, details, known)
        counts = data_words(self._shapes[: self._count])
        packed = np.empty(counts[numbers].sum(), np.uint64)
        _subtract(instructions, numbers, counts, data, np.zeros(self._count, np.uint64), packed)
        return {"shapes": self._shapes[known : self._count], "numbers": numbers, "data": packed}

    def _number(self, instructions: Array, details: Array | None, known: int) -> Array:
        numbers, tails = np.empty(len(instructions), np.uint32), _NO_DETAILS if details is None else details
        self._count = _look_up(
            _words(instructions), _words(tails), _words(self._shapes), self._slots, known, numbers
        )
        return numbers


def unpack(shapes: Array, counts: Array, numbers: Array, data: Array) -> tuple[Array, Array]:
    """Instructions and details. `counts` is data_words(shapes), and `data` is restored in place."""
    instructions, details = np.empty(len(numbers), INSTRUCTION), np.empty(len(numbers), DETAIL)
    _expand(
        _words(shapes),
        counts,
        numbers,
        data,
        np.zeros(len(shapes), np.uint64),
        _words(instructions),
        _words(details),
    )
    return instructions, details


@inline
def _word(heads: Array, tails: Array, i: int, k: int) -> np.uint64:
    word: np.uint64 = (
        heads[i].words[k] if k < _HEAD_WORDS else tails[min(i, len(tails) - 1)].words[k - _HEAD_WORDS]
    )
    return word & _WITHOUT_ADDRESS if k == _ADDRESS_WORD else word


@kernel
def _look_up(heads: Array, tails: Array, shapes: Array, slots: Array, count: int, numbers: Array) -> int:
    for i in range(len(heads)):
        mixed = heads[i].words[0] ^ heads[i].words[2] << np.uint64(17) ^ heads[i].words[_HEAD_WORDS - 1]
        slot = np.int64(mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & (len(slots) - 1)
        while slots[slot] >= 0:
            difference = np.uint64(0)
            for k in range(_WORDS):
                difference |= shapes[slots[slot]].words[k] ^ _word(heads, tails, i, k)
            if not difference:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            for k in range(_WORDS):
                shapes[count].words[k] = _word(heads, tails, i, k)
            slots[slot] = count
            count += 1
        numbers[i] = slots[slot]
    return count


@kernel
def _subtract(
    instructions: Array, numbers: Array, counts: Array, data: Array, last: Array, packed: Array
) -> None:
    used = 0
    for i in range(len(numbers)):
        first, shape = instructions[i].first_address, numbers[i]
        if counts[shape]:
            packed[used], last[shape] = data[first] - last[shape], data[first]
            for k in range(1, counts[shape]):
                packed[used + k] = data[first + k]
            used += counts[shape]


@kernel
def _expand(
    shapes: Array, counts: Array, numbers: Array, data: Array, last: Array, heads: Array, tails: Array
) -> None:
    used = np.uint64(0)
    for i in range(len(numbers)):
        shape = numbers[i]
        for k in range(_HEAD_WORDS):
            heads[i].words[k] = shapes[shape].words[k]
        for k in range(_HEAD_WORDS, _WORDS):
            tails[i].words[k - _HEAD_WORDS] = shapes[shape].words[k]
        heads[i].words[_ADDRESS_WORD] = shapes[shape].words[_ADDRESS_WORD] & _WITHOUT_ADDRESS | used
        if counts[shape]:
            data[used] += last[shape]
            last[shape] = data[used]
            used += np.uint64(counts[shape])
