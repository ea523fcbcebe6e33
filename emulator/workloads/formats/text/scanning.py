"""Splits a log's lines, in compiled code, into a template that recurs and the numbers that vary.

A reader then needs its patterns once for each template, and notes what they found in `facts`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from emulator.workloads.streams.lines import Lines
from monitor.base.jit import Array, Record, inline, kernel

MOST_TEMPLATES = 1 << 19  # then they are learnt afresh
_TEMPLATE_WORDS, _LONGEST_TEMPLATE_WORDS = 16, 512  # of 8 bytes: the room for each on average, and at most
_MOST_DIGITS = 64  # that are told apart
_NUMBER = 0xFF  # stands for one in a template, as UTF-8 has no such byte
_SPACE, _COLON, _CARRIAGE_RETURN = b" :\r"
_DIGITS = np.array([int(chr(c), 16) if chr(c) in "0123456789abcdefABCDEF" else 99 for c in range(256)], "u1")

_MARK, _OPENING, _PREFIX = range(3)
_SIGN = np.dtype([("mask", "i8"), ("bytes", "i8"), ("role", "i8")])
_STATE = np.dtype(
    [(name, "i8") for name in ("end", "base", "skips_tick", "is_open", "templates", "words", "is_full")]
    + [("widths", "u1", _MOST_DIGITS + 1), ("ends_a_sign", "u1", 256)],
    align=True,
)
# Template 0 stands for the lines that got none.
LINE = np.dtype([("number", "i4"), ("start", "i4"), ("template", "i4"), ("first_value", "i4")])


class Syntax(NamedTuple):
    """Where a format's lines vary. Each text has at most four characters.

    A number is the digits between one of `prefixes` and a space, a colon or the end of the line.
    """

    marks: tuple[str, ...]  # a line without any of these is other output, and is passed over
    prefixes: tuple[str, ...] = ()
    opening: str = ""  # no number comes before this
    base: int = 16
    widths: tuple[int, ...] = ()  # a template tells numbers of up to so many digits from longer ones
    skips_tick: bool = False  # whether the spaces and digits that begin a line are left out


class Scanner:
    """It holds the lines that have a mark, of one piece of a log at a time."""

    def __init__(self, syntax: Syntax, line_end: str, facts_type: np.dtype[Any]) -> None:
        self._end = ord(line_end)
        by_role = enumerate((syntax.marks, filter(None, [syntax.opening]), syntax.prefixes))
        signs = [(text.encode(), role) for role, texts in by_role for text in texts]
        self._signs = np.array([(256 ** len(s) - 1, int.from_bytes(s), role) for s, role in signs], _SIGN)
        self._state = state = np.zeros(1, _STATE)
        state["end"], state["base"], state["skips_tick"] = self._end, syntax.base, syntax.skips_tick
        state["is_open"], state["is_full"] = not syntax.opening, True
        state["widths"] = np.searchsorted(syntax.widths, range(_MOST_DIGITS + 1))
        state["ends_a_sign"][0, [text[-1] for text, _ in signs]] = True
        self.facts = np.zeros(0, facts_type)  # by template; zero until the reader fills them in
        self.rows = np.zeros(0, LINE)  # of this piece, with one more that has template 0
        self.count = 0

    def scan(self, piece: str) -> int:
        """Returns how many lines it has. Each must have its end."""
        self._text = piece.encode(errors="replace")
        self._make_room(len(self._text))
        self.count, lines = _scan(
            np.frombuffer(self._text, np.uint8), self._signs, self._state, self._key.view(np.uint8),
            self._key, self._slots, self._starts, self._words, self.rows, self.values, self._value_ends,
        )  # fmt: skip
        return lines

    @property
    def templates(self) -> Array:
        return self.rows["template"][: self.count]

    def first_rows(self, wanted: Array) -> list[int]:
        """Of each template among the wanted rows."""
        rows = np.flatnonzero(wanted)
        return list(rows[np.unique(self.templates[rows], return_index=True)[1]].tolist()) if len(rows) else []

    def line(self, row: int) -> str:
        start = self.rows.item(row)[1]
        return self._text[start : self._text.index(self._end, start)].decode()

    def value_ends(self, row: int) -> list[int]:
        """Where the numbers of a line end, in bytes from its start."""
        return list(self._value_ends[self.rows.item(row)[-1] : self.rows.item(row + 1)[-1]].tolist())

    def _make_room(self, size_bytes: int) -> None:
        if len(self.rows) < (most := size_bytes // 2 + 2):
            self.rows, self._key = np.empty(2 * most, LINE), np.empty(2 * most, np.uint64)
            self.values, self._value_ends = np.empty(2 * most, np.uint64), np.empty(2 * most, np.int32)
        if self._state["is_full"][0]:
            room = min(max(4 * len(self.facts), 1 << (size_bytes // 8).bit_length()), MOST_TEMPLATES)
            self.facts, self._slots = np.zeros(room, self.facts.dtype), np.zeros(2 * room, np.int32)
            self._starts, self._words = np.empty(room, np.int32), np.empty(room * _TEMPLATE_WORDS, np.uint64)
            self._state[["templates", "words", "is_full"]] = 1, 0, False


class ScannedLines(Scanner):
    """A whole log. A reader may move `row` to skip lines."""

    def __init__(self, lines: Lines, syntax: Syntax, facts_type: np.dtype[Any]) -> None:
        super().__init__(syntax, lines.end, facts_type)
        self.lines, self.row, self.lines_before, self.template = lines, 0, 0, 0

    def __iter__(self) -> Iterator[str]:
        for _ in self.pieces():
            yield from self.until(self.count)

    def pieces(self) -> Iterator[None]:
        for piece in self.lines.pieces():
            self.row, self.lines_before, lines = 0, self.lines.number, self.scan(piece)
            yield
            self.lines.number = self.lines_before + lines

    def until(self, stop: int) -> Iterator[str]:
        """The lines from `row` on. `template` is that of the current one."""
        while (row := self.row) < stop:
            number, _, self.template, _ = self.rows.item(row)
            self.lines.number, self.row = self.lines_before + number, row + 1
            yield self.line(row).rstrip()

    def current_ends(self) -> list[int]:
        return self.value_ends(self.row - 1)


@kernel
def _scan(
    text: Array,
    signs: Array,
    states: Array,
    key: Array,
    key_words: Array,
    slots: Array,
    starts: Array,
    words: Array,
    rows: Array,
    values: Array,
    value_ends: Array,
) -> tuple[int, int]:
    """Returns how many lines have a mark, and how many there are. The text ends with a line's end."""
    state = states[0]
    end, base, ends_a_sign = state.end, state.base, state.ends_a_sign
    place = count = lines = found = 0
    while place < len(text):
        row, lines = rows[count], lines + 1
        row.number, row.start, row.first_value = lines, place, found
        while state.skips_tick and (text[place] == _SPACE or _DIGITS[text[place]] < 10):
            place += 1
        size, recent = 0, np.int64(0)
        is_marked, is_open = False, state.is_open != 0
        while text[np.uint64(place)] != end:
            byte = text[np.uint64(place)]
            key[np.uint64(size)], recent = byte, recent << 8 | np.int64(byte)
            size, place = size + 1, place + 1
            if not ends_a_sign[byte]:
                continue
            has_prefix = False
            for k in range(len(signs)):
                if recent & signs[k].mask == signs[k].bytes:
                    is_marked |= signs[k].role == _MARK
                    is_open |= signs[k].role == _OPENING
                    has_prefix |= signs[k].role == _PREFIX
            if has_prefix and is_open:
                stop, value = place, np.int64(0)
                while _DIGITS[text[np.uint64(stop)]] < base:
                    stop, value = stop + 1, value * base + np.int64(_DIGITS[text[np.uint64(stop)]])
                after = text[stop]
                if stop > place and (after == end or after in (_SPACE, _COLON, _CARRIAGE_RETURN)):
                    key[size], key[size + 1] = _NUMBER, state.widths[min(stop - place, _MOST_DIGITS)] | 0x80
                    values[found], value_ends[found] = value, stop - row.start
                    size, place, found, recent = size + 2, stop, found + 1, np.int64(0)
        place += 1
        if is_marked:
            for k in range(8):
                key[size + k] = end
            row.template = _template(state, key_words, size // 8 + 1, slots, starts, words)
            count += 1
        else:
            found = row.first_value
    rows[count].template, rows[count].first_value = 0, found
    return count, lines


@inline
def _template(state: Record, key: Array, size: int, slots: Array, starts: Array, words: Array) -> Any:
    """Looks it up in a hash table, and enters it if it is new. Its last word holds the line's end."""
    if size > _LONGEST_TEMPLATE_WORDS:
        return 0
    mixed = np.uint64(0)
    for k in range(size):
        mixed = (mixed ^ key[k]) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    slot = np.int64(mixed) & (len(slots) - 1)
    while slots[slot]:
        same, start = 0, starts[slots[slot]]
        while same < size and words[start + same] == key[same]:
            same += 1
        if same == size:
            return slots[slot]
        slot = (slot + 1) & (len(slots) - 1)
    if state.templates == len(starts) or state.words + size > len(words):
        state.is_full = True
        return 0
    slots[slot], starts[state.templates] = state.templates, state.words
    for k in range(size):
        words[state.words + k] = key[k]
    state.templates, state.words = state.templates + 1, state.words + size
    return slots[slot]
