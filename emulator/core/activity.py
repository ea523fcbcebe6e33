"""Event counts, and from them how busy each unit of the chip is."""

import numpy as np

from emulator.core.settings import Microarchitecture
from monitor.instructions import CONTROL, LOAD, STORE
from monitor.jit import Array, kernel
from monitor.timeline import AT_EXECUTE, FP_UNIT, INT_UNIT, Span

EVENTS = (
    "wrong_path",
    "dispatched",
    "issued",
    "branches",
    "int",
    "fp",
    "memory",
    "committed",
    "mispredicted",
)


def count_events(span: Span, machine: Microarchitecture) -> Array:
    """The count of each of EVENTS in the span."""
    core = machine.core
    queues = core.fetch_queue + core.decode_queue
    return np.array(_count(span.timings, span.start, span.stop, core.width, queues, core.rob))


def unit_activity(events: dict[str, int], cycles: int, machine: Microarchitecture) -> dict[str, float]:
    """Events per cycle over the most possible."""
    width, units = machine.core.width, machine.units
    counts_and_limits = {
        "ifu": (events["dispatched"] + events["wrong_path"], width),
        "bxu": (events["branches"], units.branch_units),
        "idu": (events["dispatched"], width),
        "isu": (events["issued"], width),
        "fxu": (events["int"], units.int_units),
        "fpu": (events["fp"], units.fp_units),
        "lsu": (events["memory"], min(units.memory_ports, units.load_ports + units.store_ports)),
    }
    return {
        unit: min(1.0, count / cycles / min(limit, width))
        for unit, (count, limit) in counts_and_limits.items()
    }


@kernel
def _count(timings: Array, start: int, stop: int, width: int, queues: int, rob: int) -> tuple[int, ...]:
    wrong_path = dispatched = issued = branches = integer = fp = memory = committed = mispredicted = 0
    for row in range(len(timings)):
        timing = timings[row]
        issues = (start <= timing.issue) & (timing.issue < stop)
        dispatched += timing.dispatch >= start
        issued += issues
        branches += issues & (timing.traits & CONTROL != 0)
        integer += issues & (timing.unit == INT_UNIT)
        fp += issues & (timing.unit == FP_UNIT)
        memory += issues & (timing.traits & (LOAD | STORE) != 0)
        committed += (start <= timing.commit) & (timing.commit < stop)
        if timing.redirect and timing.dispatch >= start:
            # The front end runs down the wrong path until it is found out or has nowhere to put more.
            found, room = (
                (timing.complete, queues + rob) if timing.redirect == AT_EXECUTE else (timing.decode, queues)
            )
            wrong_path += min(width * (found - timing.fetch), room)
            mispredicted += 1
    return wrong_path, dispatched, issued, branches, integer, fp, memory, committed, mispredicted
