"""What one pass over a log learns of the program, and the blocks that its steps make."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulator.riscv.decode import Decoded
from emulator.riscv.opcodes import OPCODE_NUMBERS
from emulator.riscv.shapes import Shapes
from monitor.base.instructions import Block
from monitor.base.jit import Array

# For accesses whose address is unknown. They share a cache line, but no load sees a store.
_MADE_UP_LOAD, _MADE_UP_STORE = 0x40, 0x48
MADE_UP = np.array([_MADE_UP_LOAD, _MADE_UP_STORE], np.uint64)
TRAP_RETURNS = ("mret", "sret")
MOST_SITES = 1 << 20  # each takes about 1 kB
LONGEST_NAME_CHARACTERS = 1024  # of a function; the rest is dropped
UNNAMED_HARTS = (
    "The log seems to mix several harts or threads without naming them, first at pc {:#x}. They are replayed "
    "as one, which makes every figure wrong; record one at a time."
)


class LimitError(Exception):
    """The reader names the line."""


def too_many_sites() -> str:
    return (
        f"the log has more than the limit of {MOST_SITES:,} distinct instructions; "
        "keep only a part of it, as with `head`"
    )


@dataclass(frozen=True, slots=True)
class Site:
    """An instruction at its place in the program."""

    shape: int
    pc: int
    decoded: Decoded
    next_pc: int  # in memory
    successors: tuple[int, ...]  # empty if it may go anywhere
    is_reliable: bool  # whether all that it reads is known
    made_up_addresses: tuple[int, ...] = ()

    @property
    def goes_straight_on(self) -> bool:
        return self.successors == (self.next_pc,)

    def leads_to(self, pc: int) -> bool:
        return pc in self.successors or not self.successors

    def addresses(self, address: int | None) -> tuple[int, ...]:
        """Of its load, then of its store."""
        return self.made_up_addresses if address is None else (address,) * len(self.made_up_addresses)


# What is known of each site, for working on many instructions at once.
SITE = np.dtype(
    [
        *((name, "u8") for name in ("pc", "next_pc", "successor_1", "successor_2")),
        *((name, "?") for name in ("goes_anywhere", "goes_straight_on", "is_reliable", "loads", "stores")),
        ("opcode", "u2"),
    ],
    align=True,
)


def leads_to(sites: Array, pcs: Array) -> Array:
    return np.asarray(sites["goes_anywhere"] | (pcs == sites["successor_1"]) | (pcs == sites["successor_2"]))


def is_one_of(sites: Array, *names: str) -> Array:
    return np.asarray(np.logical_or.reduce([sites["opcode"] == OPCODE_NUMBERS[name] for name in names]))


Row = tuple[int, ...]  # the fields of TIMING from fetch to drained, then redirect


class Step(NamedTuple):
    """A retired instruction."""

    site: Site
    data: tuple[int, ...]  # as Shapes.block takes them
    after_gap: bool = False  # something that the log does not show may have come before it
    timing: Row = ()
    squashed: Sequence[tuple[Site, Row]] = ()


class Recorded(NamedTuple):
    """What a timed log adds to a stretch."""

    timings: Array  # a Row each
    after_gap: Array
    starts: Array  # of each one's squashed instructions, and then their count
    squashed: Array  # their shapes
    squashed_timings: Array


@dataclass(slots=True)
class Stretch:
    """Retired instructions that need no warning. Unless `recorded` says so, none comes after a gap."""

    shapes: Array
    starts: Array  # of each one's data, and then its length
    data: Array
    recorded: Recorded | None = None

    def __len__(self) -> int:
        return len(self.shapes)

    def part(self, first: int, stop: int) -> "Stretch":
        starts, recorded = self.starts[first : stop + 1], self.recorded
        if recorded:
            places = recorded.starts[first : stop + 1]
            own, squashed = slice(first, stop), slice(places[0], places[-1])
            recorded = Recorded(
                recorded.timings[own],
                recorded.after_gap[own],
                places - places[0],
                recorded.squashed[squashed],
                recorded.squashed_timings[squashed],
            )
        return Stretch(
            self.shapes[first:stop], starts - starts[0], self.data[starts[0] : starts[-1]], recorded
        )


Steps = Step | Stretch


class Program:
    def __init__(self, xlen: int, functions: list[str]) -> None:
        self.shapes = Shapes(xlen)
        self.address_mask = (1 << xlen) - 1
        self._functions = functions
        self._function_numbers = {name: number for number, name in enumerate(functions)}
        self._warnings: dict[str, str] = {}
        self.sites: list[Site] = []  # by shape
        self._table, self._tabled = np.zeros(0, SITE), 0

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings.values())

    def warn(self, template: str, *first_case: object) -> None:
        """Once for each template."""
        if template not in self._warnings:
            self._warnings[template] = template.format(*first_case)

    def has_warned(self, template: str) -> bool:
        return template in self._warnings

    def site(
        self,
        pc: int,
        decoded: Decoded,
        length_bytes: int,
        function: str = "",
        has_values: bool = False,
        is_reliable: bool = True,
    ) -> Site:
        number = self._function_numbers.setdefault(function, len(self._functions))
        if number == len(self._functions):
            self._functions.append(function)
        opcode = decoded.opcode
        next_pc, target = ((pc + offset) & self.address_mask for offset in (length_bytes, decoded.immediate))
        successors = {"b": (next_pc, target), "j": (target,)}.get(opcode.immediate, (next_pc,))
        if opcode.name in ("jalr", *TRAP_RETURNS) or (not is_reliable and opcode.immediate in ("b", "j")):
            successors = ()
        shape = self.shapes.add(pc, decoded, number, has_values)
        if shape >= MOST_SITES:
            raise LimitError(too_many_sites())
        made_up = (_MADE_UP_LOAD,) * (opcode.load_bytes > 0) + (_MADE_UP_STORE,) * (opcode.store_bytes > 0)
        self.sites.append(Site(shape, pc, decoded, next_pc, successors, is_reliable, made_up))
        return self.sites[-1]

    def table(self) -> Array:
        """Of SITE, by shape."""
        if (count := len(self.sites)) > self._tabled:
            if count > len(self._table):
                self._table = np.concatenate([self._table, np.zeros(count, SITE)])
            self._table[self._tabled : count] = [_table_row(site) for site in self.sites[self._tabled :]]
            self._tabled = count
        return self._table

    def without_addresses(self, shapes: Array) -> Stretch:
        sites = self.table()
        accesses = np.column_stack([sites["loads"][shapes], sites["stores"][shapes]]).ravel()
        starts = np.concatenate([[0], accesses.cumsum()[1::2]])
        return Stretch(shapes, starts, MADE_UP[np.flatnonzero(accesses) & 1])

    def block(self, steps: Sequence[Step], next_pc: int | None) -> Block:
        pcs = [step.site.pc for step in steps[1:]] + [steps[-1].site.next_pc if next_pc is None else next_pc]
        return self.shapes.block(
            np.array([step.site.shape for step in steps]),
            np.array([word for step in steps for word in step.data], np.uint64),
            np.array([pc != step.site.next_pc for step, pc in zip(steps, pcs, strict=True)]),
        )


def _table_row(site: Site) -> tuple[int, ...]:
    successors, opcode = site.successors or (0,), site.decoded.opcode
    return (
        site.pc, site.next_pc, successors[0], successors[-1], not site.successors, site.goes_straight_on,
        site.is_reliable, opcode.load_bytes > 0, opcode.store_bytes > 0, OPCODE_NUMBERS[opcode.name],
    )  # fmt: skip


class Turns:
    """Notices harts that take turns in a log which does not name them.

    A trap handler goes back by a trap return. Only another hart's turn ends in a leap to where one broke off.
    """

    def __init__(self) -> None:
        self._broken_off: set[int] = set()

    def leap(self, expected: Iterable[int], pc: int) -> bool:
        """Whether it ends a turn that the log goes to `pc`, and not to one of `expected`."""
        ends_a_turn = pc in self._broken_off
        self.expect(expected)
        return ends_a_turn

    def expect(self, pcs: Iterable[int]) -> None:
        self._broken_off.update(pcs)


def with_gaps(steps: Iterable[Steps], sites: Sequence[Site] = ()) -> Iterator[Steps]:
    """Mark each step that the one before it cannot have led to. A stretch's shapes are among `sites`."""
    successors: tuple[int, ...] = ()
    for step in steps:
        if isinstance(step, Step):
            yield step._replace(after_gap=True) if successors and step.site.pc not in successors else step
            successors = step.site.successors
        else:
            yield step
            successors = sites[step.shapes[-1]].successors


def is_rv64_only(decoded: Decoded) -> bool:
    opcode = decoded.opcode
    return opcode.name in ("ld", "sd", "lwu") or (opcode.width_bytes == 4 and not opcode.load_bytes)
