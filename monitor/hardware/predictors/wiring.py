"""What a predictor is, and all that it can reach."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import simpy

from monitor.avf.calibration.rates import Calibration
from monitor.avf.fields import QUEUES, REGISTER_BITS, Event, Field, FieldTables
from monitor.base.jit import Array
from monitor.hardware.hmu import Design, Tally
from monitor.hardware.pvs import PvsRegisters
from monitor.hardware.sampler import Clock
from monitor.hardware.settings import MonitorSettings

LFSR_BITS = 16
PVS_BITS = 11

# A register as a monitor sees it: in use from its write, and all of it subject to the PVS.
_REGISTER_VALUE = Field.model_construct(
    bits=REGISTER_BITS, used_by="all", start="complete", stop="commit", masked="when_dead"
)


@dataclass(frozen=True)
class Hardware:
    """What a monitor's designer knows of the machine."""

    entries: dict[str, int]  # by structure
    settings: MonitorSettings
    field_tables: FieldTables
    calibration: Calibration | None = None  # by default the bundled one

    def fields(self, structure: str) -> dict[str, Field]:
        return self.field_tables.of(structure) if structure in QUEUES else {"value": _REGISTER_VALUE}

    def entry_bits(self, structure: str) -> int:
        return self.field_tables.entry_bits(structure)

    def sum_bits(self, most_per_cycle: int) -> int:
        """The width of a counter that adds up to this much in every cycle of a window."""
        return (most_per_cycle * self.settings.window_cycles).bit_length()

    @property
    def cycle_counter_bits(self) -> int:
        """It ends the window, and its low bits are the sampling clock."""
        return index_bits(self.settings.window_cycles)


def lfsr_bits(triggers: tuple[Event, ...]) -> int:
    """An HMU without a trigger also picks a bit, and throws dice against the PVS."""
    return LFSR_BITS if triggers else 2 * LFSR_BITS


def index_bits(count: int) -> int:
    return (count - 1).bit_length()


@dataclass(frozen=True)
class Commits:
    """The instructions that committed in one span, in order."""

    first_instruction: int
    instructions: Array  # of INSTRUCTION
    timings: Array  # of TIMING


@dataclass(frozen=True)
class Wiring:
    env: simpy.Environment
    hardware: Hardware
    register_files: Array
    pvs: PvsRegisters
    tap: Callable[[str, str, Clock], simpy.Store]  # Sampler.tap
    counters: Callable[[], simpy.Store]  # a new store of each window's performance counters
    commits: Callable[[], simpy.Store]  # a new store of each span's Commits
    tallies: list[tuple[str, Design, Tally]] = field(default_factory=list)  # of each HMU, by predictor
    # By predictor and structure: each window's estimate of silent corruption, where there is one.
    sdc_estimates: dict[tuple[str, str], simpy.Store] = field(default_factory=dict)


class Monitor(Protocol):
    def registers(self, hardware: Hardware) -> dict[str, dict[str, int]]:
        """For each structure that it estimates, the bits of every register, as if no other were watched."""

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        """Start the predictor's processes. Each structure's store gets one estimate per window."""
