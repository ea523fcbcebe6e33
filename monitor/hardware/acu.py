"""The AVF Calculation Unit: it counts set ROB bits at commit and scales them by the PVS."""

import simpy

from monitor.base.signals import Process
from monitor.hardware.hmu import Design, RobBits
from monitor.hardware.pvs import FRACTION_BITS, PvsRegisters


def acu(design: Design, pvs: PvsRegisters, rob_bits: simpy.Store, estimates: simpy.Store) -> Process:
    """One HMU's counters. Sends one estimate per window, or None for a window without a sample.

    The AVF counter's binary point lies `counter_bits` places right of the PVS register's. Adding the register
    as it is thus adds 8 × PVF for eight hits: the paper's shift by 3, with no bits lost.
    """
    avf_fraction_bits, hits_per_overflow = FRACTION_BITS - design.counter_bits, 1 << design.counter_bits
    hit_counter = avf_counter = samples = 0
    while True:
        seen: RobBits = yield rob_bits.get()
        samples += seen.samples
        overflow_cycles = seen.commit_cycles[hits_per_overflow - 1 - hit_counter :: hits_per_overflow]
        hit_counter = (hit_counter + len(seen.commit_cycles)) % hits_per_overflow
        if design.pvs_in == "acu":
            avf_counter += int(pvs.contents(design.pvs_register, overflow_cycles).sum())
        else:
            avf_counter += len(overflow_cycles) << FRACTION_BITS
        if seen.ends_window:
            # An overflow can hold more than a very short window's samples. The excess waits for the next.
            full_scale = samples << avf_fraction_bits
            estimates.put(min(avf_counter, full_scale) / full_scale if samples else None)
            avf_counter, samples = max(0, avf_counter - full_scale), 0
