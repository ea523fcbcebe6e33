"""A library cell: what it computes, and the transistors that do it.

A cell's state is a number. Bit k holds input k, and the bit above the inputs holds what a register stores.
A truth table is a number too, with the value in state s as its bit s.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

MOST_STATE_BITS = 6
GROUND, SUPPLY, FIRST_PIN = 0, 1, 2  # a cell's nodes; inputs, outputs and inner nodes follow in that order


class UnusableCellError(Exception):
    """The cell is left out of the library, for the reason given."""


def truth_table(bits: int, rule: Callable[[int], object]) -> int:
    return sum(bool(rule(state)) << state for state in range(1 << bits))


def support(table: int, bits: int) -> list[int]:
    """The bits of the state that the table depends on."""
    states = range(1 << bits)
    return [bit for bit in range(bits) if any((table >> s ^ table >> (s ^ 1 << bit)) & 1 for s in states)]


class Level(NamedTuple):
    """One bit of the state, and the value at which it is active."""

    bit: int
    value: int

    def holds(self, state: int) -> bool:
        return state >> self.bit & 1 == self.value


class Storage(NamedTuple):
    """A flip-flop, or else a latch."""

    on_edge: bool
    clock: Level
    data: Level
    clear: Level | None
    preset: Level | None
    preset_wins: bool

    def overrides(self, state: int) -> tuple[bool, bool]:
        """Whether it is being cleared, and whether it is being preset."""
        return bool(self.clear and self.clear.holds(state)), bool(self.preset and self.preset.holds(state))

    def held(self, state: int, stored: int) -> int:
        """What it stores after all that does not wait for an edge."""
        cleared, preset = self.overrides(state)
        if cleared or preset:
            return int(preset and (self.preset_wins or not cleared))
        return int(self.data.holds(state)) if self.clock.holds(state) and not self.on_edge else stored


class Output(NamedTuple):
    name: str
    table: int
    enable: Level | None  # of a tri-state output


@dataclass(frozen=True)
class Logic:
    name: str
    area_um2: float
    inputs: tuple[str, ...]
    outputs: tuple[Output, ...]
    storage: Storage | None

    @property
    def bits(self) -> int:
        return len(self.inputs) + bool(self.storage)

    def after_toggling(self, state: int, pin: int) -> int:
        state ^= 1 << pin
        if not (storage := self.storage):
            return state
        stored_bit = len(self.inputs)
        edge = storage.on_edge and pin == storage.clock.bit and storage.clock.holds(state)
        stored = storage.held(state, int(storage.data.holds(state)) if edge else state >> stored_bit)
        return state & ~(1 << stored_bit) | stored << stored_bit


class Device(NamedTuple):
    """A line of a Spice netlist. A transistor's nodes are drain, gate, source and body."""

    name: str
    kind: str  # m, r, c or d
    nodes: tuple[int, ...]
    rest: str  # its model and sizes, or its value


class Transistor(NamedTuple):
    name: str
    is_pmos: bool
    drain: int
    gate: int
    source: int
    gate_um2: float


@dataclass(frozen=True)
class Cell:
    logic: Logic
    nodes: tuple[str, ...]
    devices: tuple[Device, ...]
    transistors: tuple[Transistor, ...]
    cards: tuple[str, ...]  # the statements that define its devices' models


Library = dict[str, Cell]
