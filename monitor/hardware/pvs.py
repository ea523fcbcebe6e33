"""The Program Vulnerability State: three registers through which software tells hardware how much is live."""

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


def register_of(structure: str) -> str:
    return {"rf": "int_registers", "fp_rf": "fp_registers"}.get(structure, "instructions")


class PvsRegisters:
    """A write takes effect in the next cycle. Readers work in bursts, so recent values are remembered."""

    def __init__(self, memory_cycles: int) -> None:
        self._memory_cycles = memory_cycles
        self._write_cycles = [-1]
        self._contents = [(1 << FRACTION_BITS,) * len(PvsValues._fields)]

    def write(self, cycle: int, values: PvsValues) -> None:
        forgotten = max(0, bisect_left(self._write_cycles, cycle - self._memory_cycles) - 1)
        del self._write_cycles[:forgotten], self._contents[:forgotten]
        self._write_cycles.append(cycle)
        self._contents.append(tuple(round(value * 2**FRACTION_BITS) for value in values))

    def contents(self, register: str, cycles: Array) -> Array:
        """What one register held in each of these cycles."""
        written = np.array(self._contents)[:, PvsValues._fields.index(register)]
        return written.take(np.searchsorted(self._write_cycles, cycles) - 1, mode="clip")

    def read(self, cycle: int) -> PvsValues:
        held = self._contents[bisect_left(self._write_cycles, cycle) - 1]
        return PvsValues(*(register / 2**FRACTION_BITS for register in held))


def pvs_writer(env: simpy.Environment, registers: PvsRegisters, writes: simpy.Store) -> Process:
    """The program's side. `writes` brings lists of cycles with their values, ahead of time and in order."""
    while True:
        for cycle, values in (yield writes.get()):
            yield env.timeout(cycle - env.now)
            registers.write(cycle, values)
