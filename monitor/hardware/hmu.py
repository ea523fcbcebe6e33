"""The HVF Monitor Unit: it picks an entry, waits for that instruction's trigger, and sets its ROB bit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import simpy

from monitor.avf.fields import Event
from monitor.base.jit import Array
from monitor.base.signals import Process
from monitor.hardware.entry_bits import EntryBits
from monitor.hardware.lfsr import BIT_DRAW_BITS
from monitor.hardware.pvs import FRACTION_BITS, PvsRegisters, maskable_register_of, register_of
from monitor.hardware.sampler import Burst, Clock

# The load buffer's trigger is a read of the address, which happens at both events.
TRIGGERS: dict[str, tuple[Event, ...]] = {
    "iq": ("issue",),
    "rob": ("commit",),
    "ldb": ("issue", "complete"),
    "stb": ("write",),
}


@dataclass(frozen=True)
class Design:
    """One HMU and its counters."""

    structure: str
    name: str  # which decides its picks
    watched: EntryBits
    clock: Clock
    # With no trigger it picks one bit of the entry, and fires at once if that bit is in use.
    triggers: tuple[Event, ...]
    once_written: bool  # whether a pick counts only if a watched field already holds a value
    timeout_cycles: int
    mark_bits: int  # in each ROB entry: a counter of hits that saturates
    counter_bits: int
    pvs_in: Literal["acu", "hmu", "nowhere"]
    # A graded HMU has a second table, mark and counter for silent corruption, on the same picks and draws.
    silent: "Design | None" = None
    field_names: tuple[str, ...] = ()  # in the order of `watched.fields`

    @property
    def pvs_register(self) -> str:
        return (maskable_register_of if self.pvs_in == "hmu" else register_of)(self.structure)


@dataclass(frozen=True)
class RobBits:
    """What the ACU saw of one HMU's marks in committing ROB entries."""

    samples: int
    commit_cycles: Array  # one for each hit
    ends_window: bool


@dataclass
class Tally:
    """Kept by the emulator, and seen by no monitor."""

    fired: int = 0
    marked: int = 0


def hmu(
    design: Design, pvs: PvsRegisters, bursts: simpy.Store, rob_bits: simpy.Store, tally: Tally | None = None
) -> Process:
    tally = tally or Tally()
    while True:
        burst: Burst = yield bursts.get()
        fired = fires(design, burst.committed, pvs)
        hits = marked(design, burst.committed, fired)
        tally.fired += int(np.count_nonzero(fired))
        tally.marked += len(hits)
        rob_bits.put(RobBits(burst.samples, burst.committed["write"][hits], burst.ends_window))


def fires(design: Design, picks: Array, pvs: PvsRegisters) -> Array:
    if design.triggers:
        return triggered(design, picks, design.timeout_cycles)
    bit, exposed = _picked_bits(design, picks), design.watched.exposed(picks)
    if design.pvs_in == "hmu":
        # A bit that a dead instruction would mask counts with the PVS as its odds.
        dice = picks["draw"] % (1 << FRACTION_BITS)
        exposed -= design.watched.maskable(picks) * (
            dice >= pvs.contents(design.pvs_register, picks["picked"])
        )
    in_use: Array = bit < exposed
    return in_use


def _picked_bits(design: Design, picks: Array) -> Array:
    draws, bits = picks["draw"] >> FRACTION_BITS, design.watched.bits
    # A remainder would take a divider, so the LFSR's draw is scaled, as in lfsr.scaled.
    picked: Array = (2 * draws + 1) * bits >> BIT_DRAW_BITS + 1 if design.clock.lfsr_bits else draws % bits
    return picked


def triggered(design: Design, picks: Array, timeout_cycles: float) -> Array:
    fired = np.zeros(len(picks), bool)
    for event in design.triggers:
        waited_cycles = picks[event] - picks["picked"]
        fired |= (waited_cycles > 0) & (waited_cycles <= timeout_cycles)
    watched = design.watched
    used: Array = fired & (
        watched.exposed(picks) > 0 if design.once_written else watched.used_by[picks["traits"]]
    )
    return used


def marked(design: Design, picks: Array, fired: Array) -> Array:
    """The places of the picks that fired and still found room in their instruction's mark."""
    hits = np.flatnonzero(fired)
    most = (1 << design.mark_bits) - 1
    # A committed register value is counted at once, and needs no mark.
    owners = np.where(picks["mapping"][hits], -1 - hits, picks["instruction"][hits])
    has_room = np.ones(len(hits), bool)
    has_room[most:] = owners[most:] != owners[:-most]
    return hits[has_room]
