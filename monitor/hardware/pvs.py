"""The Program Vulnerability State: registers through which software tells hardware how much is live."""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
import simpy

from monitor.base.jit import Array
from monitor.base.signals import Process

FRACTION_BITS = 10  # each register has 11 bits, and 1024 means wholly live


class PvsValues(NamedTuple):
    """Live fractions."""

    int_registers: float
    fp_registers: float
    instructions: float


class MaskableValues(NamedTuple):
    """For each queue, the live fraction of the bits that a dead instruction masks. The paper has none."""

    iq: float
    rob: float
    ldb: float
    stb: float

    @classmethod
    def following(cls, values: PvsValues) -> "MaskableValues":
        """If dead instructions were of the same kinds as live ones."""
        return cls(*[values.instructions] * len(cls._fields))


def register_of(structure: str) -> str:
    return {"rf": "int_registers", "fp_rf": "fp_registers"}.get(structure, "instructions")


def maskable_register_of(structure: str) -> str:
    """Every bit of a register file can be masked, so it needs no second PVS register."""
    return structure if structure in MaskableValues._fields else register_of(structure)


class _History:
    """Of registers that are written together."""

    def __init__(self, names: tuple[str, ...], memory_cycles: int) -> None:
        self.names, self._memory_cycles = names, memory_cycles
        self._write_cycles = [-1]
        self._contents = [(1 << FRACTION_BITS,) * len(names)]

    def write(self, cycle: int, values: tuple[float, ...]) -> None:
        forgotten = max(0, bisect_left(self._write_cycles, cycle - self._memory_cycles) - 1)
        del self._write_cycles[:forgotten], self._contents[:forgotten]
        self._write_cycles.append(cycle)
        self._contents.append(tuple(round(value * 2**FRACTION_BITS) for value in values))

    def contents(self, register: str, cycles: Array) -> Array:
        written = np.array(self._contents)[:, self.names.index(register)]
        return written.take(np.searchsorted(self._write_cycles, cycles) - 1, mode="clip")

    def read(self, cycle: int) -> list[float]:
        held = self._contents[bisect_left(self._write_cycles, cycle) - 1]
        return [register / 2**FRACTION_BITS for register in held]


class PvsRegisters:
    """A write takes effect in the next cycle. Readers work in bursts, so recent values are remembered.

    Software that never writes the queues' own registers leaves them following `instructions`.
    """

    def __init__(self, memory_cycles: int) -> None:
        self._papers = _History(PvsValues._fields, memory_cycles)
        self._maskable = _History(MaskableValues._fields, memory_cycles)
        self._is_following = True

    def write(self, cycle: int, values: PvsValues | MaskableValues) -> None:
        if isinstance(values, MaskableValues):
            self._is_following = False
            self._maskable.write(cycle, values)
        else:
            self._papers.write(cycle, values)
            if self._is_following:
                self._maskable.write(cycle, MaskableValues.following(PvsValues(*values)))

    def contents(self, register: str, cycles: Array) -> Array:
        """What one register held in each of these cycles."""
        history = self._maskable if register in self._maskable.names else self._papers
        return history.contents(register, cycles)

    def read(self, cycle: int) -> PvsValues:
        return PvsValues(*self._papers.read(cycle))

    def fraction(self, register: str, cycle: int) -> float:
        return int(self.contents(register, np.array([cycle]))[0]) / (1 << FRACTION_BITS)


def pvs_writer(env: simpy.Environment, registers: PvsRegisters, writes: simpy.Store) -> Process:
    """The program's side. `writes` brings lists of cycles with their values, ahead of time and in order."""
    while True:
        for cycle, values in (yield writes.get()):
            yield env.timeout(cycle - env.now)
            registers.write(cycle, values)
