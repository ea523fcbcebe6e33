"""The Program Vulnerability State: three registers through which software tells hardware how much is live."""

from collections.abc import Iterable
from typing import NamedTuple

import simpy

from monitor.signals import Process

FRACTION_BITS = 10  # each register has 11 bits, and 1024 means wholly live


class PvsValues(NamedTuple):
    """Live fractions."""

    int_registers: float
    fp_registers: float
    instructions: float


class PvsRegisters:
    def __init__(self) -> None:
        self.int_registers = self.fp_registers = self.instructions = 1 << FRACTION_BITS

    def write(self, values: PvsValues) -> None:
        self.int_registers, self.fp_registers, self.instructions = (
            round(value * 2**FRACTION_BITS) for value in values
        )

    def read(self) -> PvsValues:
        registers = (self.int_registers, self.fp_registers, self.instructions)
        return PvsValues(*(register / 2**FRACTION_BITS for register in registers))


def pvs_writer(
    env: simpy.Environment, registers: PvsRegisters, writes: Iterable[tuple[int, PvsValues]]
) -> Process:
    """The program's side: write each set of values in its cycle."""
    for cycle, values in writes:
        yield env.timeout(cycle - env.now)
        registers.write(values)
