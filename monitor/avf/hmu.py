"""The HVF Monitor Unit: it picks an entry, waits for that instruction's trigger, and sets its ROB bit."""

from dataclasses import dataclass

import numpy as np
import simpy

from monitor.avf.sampler import Burst
from monitor.jit import Array
from monitor.signals import Process

# The load buffer's trigger is a read of the address, which happens at both events.
TRIGGERS = {"iq": ("issue",), "rob": ("commit",), "ldb": ("issue", "complete")}


@dataclass(frozen=True)
class RobBits:
    """What the ACU saw of one HMU's bit in committing ROB entries."""

    samples: int
    commit_cycles: Array  # of the entries in which it was set
    ends_window: bool


def hmu(
    queue: str, fires_for: Array, patience_cycles: int, bursts: simpy.Store, rob_bits: simpy.Store
) -> Process:
    """`fires_for` says, by traits, whether an instruction uses what this HMU watches."""
    while True:
        burst: Burst = yield bursts.get()
        picks = burst.committed
        triggered = np.zeros(len(picks), bool)
        for event in TRIGGERS[queue]:
            waited_cycles = picks[event] - picks["picked"]
            triggered |= (waited_cycles > 0) & (waited_cycles <= patience_cycles)
        # An entry has one bit, however often its instruction was picked.
        hits = picks[triggered & fires_for[picks["traits"]]]
        marked = hits["commit"][np.diff(hits["instruction"], prepend=-1) != 0]
        rob_bits.put(RobBits(burst.samples, marked, burst.ends_window))
