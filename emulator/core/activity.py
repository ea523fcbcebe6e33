"""Event counts, and from them how busy each unit of the chip is."""

from bisect import bisect_left
from collections import Counter

import numpy as np

from emulator.core.settings import Microarchitecture
from monitor.instructions import CONTROL, KINDS, unit_of
from monitor.jit import Array, kernel
from monitor.timeline import AT_EXECUTE, Span

_UNIT_BY_KIND = [unit_of(kind) for kind in range(KINDS)]


def count_events(span: Span, machine: Microarchitecture) -> Counter[str]:
    core, timings = machine.core, span.timings
    by_kind = np.zeros(KINDS, np.int64)
    wrong_path, mispredicted = _count(
        timings, span.start, span.stop, core.width, core.fetch_queue + core.decode_queue, core.rob, by_kind
    )
    events = Counter(
        wrong_path=wrong_path,
        mispredicted=mispredicted,
        dispatched=len(timings) - bisect_left(timings["dispatch"], span.start),
        committed=len(timings[span.committing()]),
    )
    for kind, issued in enumerate(by_kind.tolist()):
        events["issued"] += issued
        events[_UNIT_BY_KIND[kind]] += issued
        events["control"] += issued if kind & CONTROL else 0
    return events


def unit_activity(events: Counter[str], cycles: int, machine: Microarchitecture) -> dict[str, float]:
    """Events per cycle over the most possible."""
    width, units = machine.core.width, machine.units
    counts_and_limits = {
        "ifu": (events["dispatched"] + events["wrong_path"], width),
        "bxu": (events["control"], units.branch_units),
        "idu": (events["dispatched"], width),
        "isu": (events["issued"], width),
        "fxu": (events["int"], units.int_units),
        "fpu": (events["fp"], units.fp_units),
        "lsu": (
            events["load"] + events["store"],
            min(units.memory_ports, units.load_ports + units.store_ports),
        ),
    }
    return {
        unit: min(1.0, count / cycles / min(limit, width))
        for unit, (count, limit) in counts_and_limits.items()
    }


@kernel
def _count(
    timings: Array, start: int, stop: int, width: int, queues: int, rob: int, by_kind: Array
) -> tuple[int, int]:
    wrong_path = mispredicted = 0
    for row in range(len(timings)):
        timing = timings[row]
        if start <= timing.issue < stop:
            by_kind[np.uint64(timing.traits % KINDS)] += 1
        if timing.redirect and timing.dispatch >= start:
            # The front end runs down the wrong path until it is found out or has nowhere to put more.
            late = timing.redirect == AT_EXECUTE
            found = timing.complete if late else timing.decode
            wrong_path += min(width * (found - timing.fetch), queues + rob * late)
            mispredicted += 1
    return wrong_path, mispredicted
