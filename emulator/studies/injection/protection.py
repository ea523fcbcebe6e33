"""What parity or SECDED makes of the bits that one fault flips in a cache line or a TLB entry."""

from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import xor
from typing import NamedTuple

_WORD_BITS = 64
# Of a code word's data bits in Hamming's code, whose check bits take the powers of two.
_POSITIONS = [position for position in range(3, 256) if position & position - 1]


class Checked(NamedTuple):
    wrong_bits: tuple[int, ...]  # of the entry, once every code word has been checked
    is_detected: bool = False  # some word is known to be wrong, and cannot be mended


class Code(NamedTuple):
    """Each 64 bits of data are a code word, and so are the entry's other bits together.

    With interleaving, that many code words take turns bit by bit.
    """

    protection: str
    interleaving: int
    data_bits: int  # they come first in the entry
    entry_bits: int

    def word_of(self, bit: int) -> range:
        """The bits of the entry that share a code word with this one."""
        start, stop, span = self.data_bits, self.entry_bits, _WORD_BITS * self.interleaving
        if bit < self.data_bits:
            start = bit // span * span
            stop = min(start + span, self.data_bits)
        return range(start + (bit - start) % self.interleaving, stop, self.interleaving)

    def checked(self, flipped: Iterable[int]) -> Checked:
        if self.protection == "none":
            return Checked(tuple(flipped))
        by_word = defaultdict(list)
        for bit in flipped:
            by_word[self.word_of(bit)].append(bit)
        check = _secded if self.protection == "ecc" else _parity
        words = [check(word, bits) for word, bits in by_word.items()]
        wrong_bits = tuple(bit for word in words for bit in word.wrong_bits)
        return Checked(wrong_bits, any(word.is_detected for word in words))


def _parity(word: range, flipped: list[int]) -> Checked:
    return Checked(tuple(flipped), len(flipped) % 2 == 1)


def _secded(word: range, flipped: list[int]) -> Checked:
    """An odd count of flips is taken for one, at the position that the syndrome names."""
    syndrome = reduce(xor, (_POSITIONS[word.index(bit)] for bit in flipped))
    if len(flipped) % 2 == 0:
        return Checked(tuple(flipped), syndrome != 0)
    if syndrome & syndrome - 1 == 0:  # it blames a check bit
        return Checked(tuple(flipped))
    place = _POSITIONS.index(syndrome)
    if place >= len(word):
        return Checked(tuple(flipped), True)
    return Checked(tuple(sorted({*flipped} ^ {word[place]})))
