"""The fast path of the logs that have a line per instruction.

A reader's general path says what each template stands for. A kernel then follows the lines that have such a
template for as long as nothing happens: no trap, no gap, no new code and no warning.
"""

from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emulator.workloads.formats.text.program import Site, Stretch
from emulator.workloads.formats.text.scanning import ScannedLines, Syntax
from emulator.workloads.streams.lines import Lines
from monitor.base.jit import Array, Record, inline, kernel

UNKNOWN, RETIRES, PASSED_OVER, SYMBOL = range(4)
UNNAMED, FIRST_HART, OTHER_HART = range(3)
# A symbol's line changes nothing before a listed instruction that has one, nor a local label's before any.
LISTED, LISTED_WITH_SYMBOL = 1, 2
MADE_UP, FROM_BASE = -1, -2
_REGISTERS = 64
_MOST_WORDS = 4  # of an instruction's data


class Meaning(NamedTuple):
    """Of a template. A value is named by its place among the line's numbers."""

    kind: int
    hart: int = FIRST_HART
    continues_trace: bool = True
    listing: int = 0  # what it is; or for a symbol, the least that the next line must be
    address: int = MADE_UP
    written: int = 0  # a register
    written_value: int = 0
    operand_1: int = 0  # the registers whose values its shape needs
    operand_2: int = 0
    shape_without_values: int = -1  # for when one of them is not known
    jumps_by_base: bool = False


_OF_SITE = [
    ("shape", "i4"),
    *((name, "u8") for name in ("pc", "successor_1", "successor_2", "immediate")),
    *((name, "u1") for name in ("successors", "accesses", "made_up_1", "made_up_2", "base", "result")),
]
_FACTS = np.dtype([*((name, "i4") for name in Meaning._fields), *_OF_SITE], align=True)
_NO_SITE = (0,) * len(_OF_SITE)
_STATE = np.dtype(
    [
        *((name, "u8") for name in ("successor_1", "successor_2")),
        *((name, "i8") for name in ("successors", "is_speaking")),
        ("address_mask", "u8"),
    ]
)
_ROW, _SHAPE, _START = range(3)  # of a retired instruction


class FamiliarLines(ScannedLines):
    def __init__(
        self, lines: Lines, syntax: Syntax, address_mask: int, is_quiet: Callable[[Site], bool]
    ) -> None:
        """`is_quiet` says whether an instruction can retire without a new warning."""
        super().__init__(lines, syntax, _FACTS)
        self._address_mask, self._is_quiet = address_mask, is_quiet
        # The general path shares these with the kernel.
        self.registers, self.is_known = array("Q", [0] * _REGISTERS), array("B", [1] + [0] * (_REGISTERS - 1))
        self.is_speaking = True  # whether the last line to name a hart named the first
        self.successors: tuple[int, ...] = ()  # of the last instruction; empty if it may go anywhere
        self._shared = np.frombuffer(self.registers, np.uint64), np.frombuffer(self.is_known, np.uint8)
        self._run, self._data = np.zeros(1, _STATE), np.zeros(0, np.uint64)

    def learn(self, meaning: Meaning, site: Site | None = None) -> None:
        """Of the current line. The caller has checked that it holds whatever the line's numbers are."""
        if not self.template:
            return
        if site is None:
            self.facts[self.template] = (*meaning, *_NO_SITE)
        elif self._is_quiet(site):
            successors, made_up, decoded = (
                site.successors or (0,),
                site.made_up_addresses or (0,),
                site.decoded,
            )
            self.facts[self.template] = (
                *meaning, site.shape, site.pc, successors[0], successors[-1], decoded.immediate % 2**64,
                len(site.successors), len(site.made_up_addresses), made_up[0], made_up[-1], decoded.rs1,
                decoded.rd,
            )  # fmt: skip

    def forget_registers(self) -> None:
        self._shared[1][1:] = False

    def pass_over(self) -> None:
        """Skip the familiar lines that retire nothing."""
        self._advance(-1)

    def follow(self, held_back: int = 0) -> Stretch | None:
        """The familiar instructions that go on from `successors`.

        A reader that holds instructions back, as they may yet trap, gets so many of the last as lines again.
        """
        if not (count := self._advance(len(self.successors))):
            return None
        if held_back:
            count = max(count - held_back, 0)
            self.row = self._retired.item(_ROW, count)
        if not count:
            return None
        shapes, starts = self._retired[_SHAPE, :count].copy(), self._retired[_START, : count + 1].copy()
        return Stretch(shapes, starts, self._data[: starts[-1]].copy())

    def _advance(self, successors: int) -> int:
        if self.lines.fault or not self.facts["kind"].item(self.rows.item(self.row)[2]):
            return 0
        if len(self._data) < _MOST_WORDS * self.count:
            self._data = np.empty(2 * _MOST_WORDS * self.count, np.uint64)
            self._retired = np.empty((3, 2 * self.count + 1), np.int64)
        pcs = self.successors or (0,)
        self._run[0] = pcs[0], pcs[-1], successors, self.is_speaking, self._address_mask
        self.row, count, accepted = _follow(
            self.rows, self.row, self.values, self.facts, self._run, *self._shared, self._retired, self._data
        )
        *pcs_now, successors, is_speaking, _ = self._run.item(0)
        self.is_speaking = bool(is_speaking)
        if count:
            self.successors = tuple(pcs_now[:successors])
        if accepted:
            self.lines.number = self.lines_before + accepted
            self.lines.accept()
        return count


@kernel
def _follow(
    rows: Array,
    row: int,
    values: Array,
    facts: Array,
    states: Array,
    registers: Array,
    is_known: Array,
    retired: Array,
    data: Array,
) -> tuple[int, int, int]:
    """Returns the row that it stopped at, how many retired, and the last line that continued the trace."""
    state, count, accepted = states[0], 0, 0
    retired[_START, 0] = 0
    while facts[rows[row].template].kind != UNKNOWN:
        line = facts[rows[row].template]
        if line.kind == SYMBOL:
            following = facts[rows[row + 1].template]
            if following.kind == SYMBOL or following.listing < line.listing:
                break
        is_speaking = state.is_speaking != 0 if line.hart == UNNAMED else line.hart == FIRST_HART
        if line.kind == RETIRES and is_speaking:
            is_expected = line.pc == state.successor_1 or line.pc == state.successor_2
            if state.successors < 0 or (state.successors and not is_expected):
                break
            first_value = rows[row].first_value
            if not _retire(line, values, first_value, state, registers, is_known, retired, count, data):
                break
            retired[_ROW, count] = row
            count += 1
        if line.continues_trace:
            accepted = rows[row].number
        state.is_speaking, row = is_speaking, row + 1
    return row, count, accepted


@inline
def _retire(
    line: Record,
    values: Array,
    first_value: int,
    state: Record,
    registers: Array,
    is_known: Array,
    retired: Array,
    count: int,
    data: Array,
) -> bool:
    """False, with nothing changed, if it is the general path's."""
    has_values = is_known[line.operand_1] and is_known[line.operand_2]
    shape = line.shape if has_values else line.shape_without_values
    if shape < 0 or (line.accesses and line.address == FROM_BASE and not is_known[line.base]):
        return False
    word, from_base = retired[_START, count], (registers[line.base] + line.immediate) & state.address_mask
    if line.address == MADE_UP:
        data[word], data[word + 1] = line.made_up_1, line.made_up_2
    elif line.address == FROM_BASE:
        data[word] = data[word + 1] = from_base
    else:
        data[word] = data[word + 1] = values[first_value + line.address] & state.address_mask
    word += np.int64(line.accesses)
    if has_values:
        data[word], data[word + 1] = registers[line.operand_1], registers[line.operand_2]
        word += (line.operand_1 != 0) + (line.operand_2 != 0)
    retired[_SHAPE, count], retired[_START, count + 1] = shape, word
    state.successor_1, state.successor_2 = line.successor_1, line.successor_2
    state.successors = line.successors
    if line.jumps_by_base and is_known[line.base]:
        state.successor_1 = state.successor_2 = from_base & ~np.uint64(1)
        state.successors = 1
    is_known[line.result] = line.result == 0
    if line.written:
        registers[line.written] = values[first_value + line.written_value] & state.address_mask
        is_known[line.written] = 1
    return True
