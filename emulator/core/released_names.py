"""Released kernels that have new names, under their old names and parameters. released.toml serves them."""

import numpy as np

from emulator.core.branch.tables import Tables
from emulator.core.issue_ports import Ports
from emulator.core.memory.caches import Caches
from emulator.core.reservation_table import issue_count, reserve, row_of
from emulator.core.trace_driven.pipeline import Limits, time_instructions
from monitor.base.jit import Array, Record, inline, kernel


@inline
def day_of(calendar: Array, cycle: int) -> Record:
    return row_of(calendar, cycle)


@inline
def issued_in(day: Record) -> int:
    return issue_count(day)


@inline
def book(ports: Ports, calendar: Array, cycle: int, uses: int) -> int:
    return reserve(ports, calendar, cycle, uses)


@kernel
def advance(
    limits: Limits,
    states: Array,
    calendar: Array,
    caches: Caches,
    tables: Tables,
    instructions: Array,
    addresses: Array,
    next_pc: np.uint64,
    timings: Array,
    first_row: int,
) -> int:
    return time_instructions(
        limits, states, calendar, caches, tables, instructions, addresses, next_pc, timings, first_row
    )
