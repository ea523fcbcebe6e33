"""The reservation table: what is taken of each coming cycle. It is a ring, of a power-of-two length."""

import numpy as np

from emulator.core.issue_ports import Ports, fits
from monitor.base.jit import Array, Record, inline

RESERVATION = np.dtype([("uses", "i8"), ("loads_released", "i8")])


@inline
def row_of(reservations: Array, cycle: int) -> Record:
    return reservations[np.uint64(cycle & (len(reservations) - 1))]


@inline
def issue_count(reserved: Record) -> int:
    count: int = reserved.uses & 0xFF
    return count


@inline
def reserve(ports: Ports, reservations: Array, cycle: int, uses: int) -> int:
    """Take `uses` in the first cycle from `cycle` on that has room, and return that cycle."""
    while True:
        reserved = row_of(reservations, cycle)
        if fits(ports, cycle, reserved.uses + uses):
            reserved.uses += uses
            return cycle
        cycle += 1
