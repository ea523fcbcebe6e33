"""The core's performance counters, and predictors that are a function of them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import simpy

from monitor.avf.fields import QUEUES
from monitor.base.signals import Process
from monitor.hardware.predictors.wiring import Hardware, Wiring

# Occupancy includes the wrong path, which hardware cannot tell apart until later.
COUNTERS = (
    *(f"{structure}_occupancy" for structure in (*QUEUES, "rf")),
    "ipc",
    "mispredictions_per_cycle",
    *(f"{unit}_activity" for unit in ("ifu", "bxu", "fxu", "fpu", "lsu")),
)

Counters = dict[str, float]  # COUNTERS, and the window's "cycles"


def read_counters(window: Mapping[str, Any]) -> Counters:
    """From all that is known of a window, the part that hardware can count."""
    known = {**window, "mispredictions_per_cycle": window["mispredictions"] / window["cycles"]}
    return {name: known[name] for name in ("cycles", *COUNTERS)}


def from_counters(wiring: Wiring, formula: Callable[[Counters], float]) -> simpy.Store:
    def evaluate(windows: simpy.Store) -> Process:
        while True:
            estimates.put(formula((yield windows.get())))

    estimates = simpy.Store(wiring.env)
    wiring.env.process(evaluate(wiring.counters()))
    return estimates


class OccupancyBound:
    """Soundararajan's predictor: every bit of every occupied entry counts as vulnerable."""

    def registers(self, hardware: Hardware) -> dict[str, dict[str, int]]:
        return {
            queue: {
                "occupied entries": hardware.entries[queue].bit_length(),
                "their sum": hardware.sum_bits(hardware.entries[queue]),
                "cycle counter": hardware.cycle_counter_bits,
            }
            for queue in QUEUES
        }

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        return {queue: from_counters(wiring, partial(_occupancy, queue)) for queue in QUEUES}


def _occupancy(queue: str, counters: Counters) -> float:
    return counters[f"{queue}_occupancy"]
