"""The AVF Calculation Unit: it counts set ROB bits at commit and scales them by the PVS."""

import simpy

from monitor.avf.hmu import RobBits
from monitor.avf.pvs import FRACTION_BITS, PvsRegisters
from monitor.signals import Process


def acu(counter_bits: int, pvs: PvsRegisters, rob_bits: simpy.Store, estimates: simpy.Store) -> Process:
    """One HMU's counters. Sends one estimate per window, or None for a window without a sample.

    The AVF counter's binary point lies `counter_bits` places right of the PVS register's. Adding the register
    as it is thus adds 8 × PVF for eight hits: the paper's shift by 3, with no bits lost.
    """
    avf_fraction_bits = FRACTION_BITS - counter_bits
    hit_counter = avf_counter = samples = 0
    while True:
        seen: RobBits = yield rob_bits.get()
        samples += seen.samples
        overflows, hit_counter = divmod(hit_counter + seen.set_bits, 1 << counter_bits)
        avf_counter += overflows * pvs.instructions
        if seen.ends_window:
            # Hits carried over from the last window could take a very short window past 1.
            full_scale = samples << avf_fraction_bits
            estimates.put(min(avf_counter, full_scale) / full_scale if samples else None)
            avf_counter = samples = 0
