"""Why a sampling predictor errs, found by counting its own picks again with one flaw after another removed.

This is an instrument beside the monitor. No estimate depends on it.
"""

import math

import numpy as np
import simpy

from monitor.base.jit import Array
from monitor.base.signals import Process
from monitor.hardware.hmu import Design, fires, marked, triggered
from monitor.hardware.pvs import FRACTION_BITS, PvsRegisters
from monitor.hardware.sampler import Burst

# The first two are errors. The last is how much the PVS took off, to be set against what is truly masked.
CAUSES = ("unused_fields", "timeouts", "discounted")


def causes(design: Design, pvs: PvsRegisters, bursts: simpy.Store, output: simpy.Store) -> Process:
    sums, samples = np.zeros(len(CAUSES)), 0
    while True:
        burst: Burst = yield bursts.get()
        sums += _count(design, burst.committed, pvs)
        samples += burst.samples
        if burst.ends_window:
            output.put(sums / samples if samples else None)
            sums, samples = np.zeros(len(CAUSES)), 0


def _count(design: Design, picks: Array, pvs: PvsRegisters) -> Array:
    watched, read_at = design.watched, "picked" if design.pvs_in == "hmu" else "write"
    live = pvs.contents(design.pvs_register, picks[read_at]) / 2**FRACTION_BITS
    scale = live if design.pvs_in == "acu" else np.ones(len(picks))
    exposed = watched.exposed(picks) / watched.bits
    discounted = (
        watched.maskable(picks) / watched.bits @ (1 - live)
        if design.pvs_in == "hmu"
        else exposed @ (1 - scale)
    )
    fired = fires(design, picks, pvs)
    patient = triggered(design, picks, math.inf) if design.triggers else fired
    unused = (patient - exposed) @ scale if design.triggers else 0.0
    return np.array([unused, scale[marked(design, picks, fired)].sum() - patient @ scale, discounted])
