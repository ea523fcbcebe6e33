"""Blocks as shapes: each distinct instruction is stored once, and an executed one is a number and its data.

An instruction's first word of data is stored as the difference from the last one of the same shape,
which turns strides into repeats.
"""

import numpy as np

from monitor.base.instructions import DETAIL, INSTRUCTION
from monitor.base.intrinsics import copy, rarely
from monitor.base.jit import Array, inline, kernel

SHAPE = np.dtype([("instruction", INSTRUCTION), ("detail", DETAIL)])
_INSTRUCTION_WORDS, _DETAIL_WORDS, _WORDS = (kind.itemsize // 8 for kind in (INSTRUCTION, DETAIL, SHAPE))
_ADDRESS_WORD = 1  # `first_address` is its low half
_WITHOUT_ADDRESS = np.uint64(0xFFFFFFFF00000000)
_NO_DETAILS = np.zeros(0, DETAIL)
_MIXERS = np.array([pow(0x9E3779B97F4A7C15, 1 + k, 1 << 64) for k in range(_WORDS)], np.uint64)


def data_words(shapes: Array) -> Array:
    words: Array = (
        shapes["instruction"]["loads"] + shapes["instruction"]["stores"] + shapes["detail"]["values"]
    )
    return words.astype(np.uint8)


class Packer:
    def __init__(self) -> None:
        self._shapes: Array = np.zeros(0, SHAPE)
        self._counts = np.zeros(0, np.uint8)  # data_words of those in use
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
        new = self._shapes[known : self._count]
        counts = self._counts = np.concatenate([self._counts, data_words(new)])
        packed = np.empty(counts.take(numbers).sum(), np.uint64)
        _subtract(instructions, numbers, counts, data, np.zeros(self._count, np.uint64), packed)
        return {"shapes": new, "numbers": numbers, "data": packed}

    def _number(self, instructions: Array, details: Array | None, known: int) -> Array:
        numbers, tails = np.empty(len(instructions), np.uint32), _NO_DETAILS if details is None else details
        self._count = _look_up(
            _as_words(instructions), _as_words(tails), _as_words(self._shapes), self._slots, known, numbers
        )
        return numbers


def unpack(
    shapes: Array, counts: Array, numbers: Array, data: Array, with_details: bool = True
) -> tuple[Array, Array]:
    """Instructions and details. `counts` is data_words(shapes), and `data` is restored in place.

    Raises ValueError if the numbers do not fit the shapes or the data.
    """
    instructions, details = np.empty(len(numbers), INSTRUCTION), np.empty(len(numbers) * with_details, DETAIL)
    if not _expand(shapes, counts, numbers, data, np.zeros(len(shapes), np.uint64), instructions, details):
        raise ValueError("its parts do not fit together")
    return instructions, details


def _as_words(rows: Array) -> Array:
    return np.ascontiguousarray(rows).view(np.uint64)


@inline
def _word_at(words: Array, row: int, row_words: int, k: int) -> np.uint64:
    word: np.uint64 = words[np.uint64(row * row_words + k)]  # unsigned indices need no sign check
    return word


@inline
def _shape_word(heads: Array, tails: Array, i: int, k: int) -> np.uint64:
    if k >= _INSTRUCTION_WORDS:
        return _word_at(tails, i, _DETAIL_WORDS, k - _INSTRUCTION_WORDS) if len(tails) else np.uint64(0)
    word = _word_at(heads, i, _INSTRUCTION_WORDS, k)
    return word & _WITHOUT_ADDRESS if k == _ADDRESS_WORD else word


@kernel
def _look_up(heads: Array, tails: Array, shapes: Array, slots: Array, count: int, numbers: Array) -> int:
    for i in range(len(numbers)):
        mixed = np.uint64(0)
        for k in range(_WORDS):
            mixed += _shape_word(heads, tails, i, k) * _MIXERS[k]
        mixed = (mixed ^ mixed >> np.uint64(32)) * _MIXERS[0]
        slot = np.int64(mixed >> np.uint64(32)) & (len(slots) - 1)
        while slots[slot] >= 0:
            difference = np.uint64(0)
            for k in range(_WORDS):
                difference |= _word_at(shapes, slots[slot], _WORDS, k) ^ _shape_word(heads, tails, i, k)
            if not difference:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            for k in range(_WORDS):
                shapes[count * _WORDS + k] = _shape_word(heads, tails, i, k)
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
    shapes: Array,
    counts: Array,
    numbers: Array,
    data: Array,
    last: Array,
    instructions: Array,
    details: Array,
) -> bool:
    used = np.uint64(0)
    for i in range(len(numbers)):
        shape = numbers[i]
        if rarely(shape >= len(counts)) or rarely(used + np.uint64(counts[shape]) > np.uint64(len(data))):
            return False
        copy(instructions[i], shapes[shape].instruction)
        instructions[i].first_address = used
        if len(details):
            copy(details[i], shapes[shape].detail)
        if counts[shape]:
            last[shape] = data[used] = data[used] + last[shape]
            used += np.uint64(counts[shape])
    return bool(used == np.uint64(len(data)))
