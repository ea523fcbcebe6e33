"""What one pass over a log learns of the program, and the blocks that its steps make."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulator.riscv.decode import Decoded
from emulator.riscv.shapes import Shapes
from monitor.base.instructions import Block

# For accesses whose address is unknown. They share a cache line, but no load sees a store.
_MADE_UP_LOAD, _MADE_UP_STORE = 0x40, 0x48
TRAP_RETURNS = ("mret", "sret")
MOST_SITES = 1 << 20  # each takes about 1 kB
LONGEST_NAME_CHARACTERS = 1024  # of a function; the rest is dropped
_UNNAMED_HARTS = (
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


Row = tuple[int, ...]  # the fields of TIMING from fetch to drained, then redirect


class Step(NamedTuple):
    """A retired instruction."""

    site: Site
    data: tuple[int, ...]  # as Shapes.block takes them
    after_gap: bool = False  # something that the log does not show may have come before it
    timing: Row = ()
    squashed: Sequence[tuple[Site, Row]] = ()
    continues: bool = False  # it is a further micro-operation of the instruction before


class Program:
    def __init__(self, xlen: int, functions: list[str]) -> None:
        self.shapes = Shapes(xlen)
        self.address_mask = (1 << xlen) - 1
        self._functions = functions
        self._function_numbers = {name: number for number, name in enumerate(functions)}
        self._warnings: dict[str, str] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings.values())

    def warn(self, template: str, *first_case: object) -> None:
        """Once for each template."""
        if template not in self._warnings:
            self._warnings[template] = template.format(*first_case)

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
        return Site(shape, pc, decoded, next_pc, successors, is_reliable, made_up)

    def block(self, steps: Sequence[Step], next_pc: int | None) -> Block:
        pcs = [step.site.pc for step in steps[1:]] + [steps[-1].site.next_pc if next_pc is None else next_pc]
        return self.shapes.block(
            np.array([step.site.shape for step in steps]),
            np.array([word for step in steps for word in step.data], np.uint64),
            np.array([pc != step.site.next_pc for step, pc in zip(steps, pcs, strict=True)]),
        )


class Turns:
    """Notices harts that take turns in a log which does not name them.

    A trap handler goes back by a trap return. Only another hart's turn ends in a leap to where one broke off.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._broken_off: set[int] = set()

    def leap(self, expected: Iterable[int], pc: int) -> None:
        """The log goes to `pc`, though the program would have gone to one of `expected`."""
        if pc in self._broken_off:
            self._program.warn(_UNNAMED_HARTS, pc)
        self.expect(expected)

    def expect(self, pcs: Iterable[int]) -> None:
        self._broken_off.update(pcs)


def with_gaps(steps: Iterable[Step]) -> Iterator[Step]:
    """Mark each step that the one before it cannot have led to."""
    successors: tuple[int, ...] = ()
    for step in steps:
        is_gap = successors and step.site.pc not in successors and not step.continues
        yield step._replace(after_gap=True) if is_gap else step
        successors = step.site.successors


def is_rv64_only(decoded: Decoded) -> bool:
    opcode = decoded.opcode
    return opcode.name in ("ld", "sd", "lwu") or (opcode.width_bytes == 4 and not opcode.load_bytes)
