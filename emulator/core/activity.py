"""Event counts, and from them how busy each unit of the chip is."""

from bisect import bisect_left
from collections import Counter

import numpy as np

from emulator.core.settings import Microarchitecture
from monitor.base.instructions import CONTROL, KINDS, unit_of
from monitor.base.timeline import AT_EXECUTE, Span

_UNIT_BY_KIND = [unit_of(kind) for kind in range(KINDS)]


def count_events(span: Span, machine: Microarchitecture, issues_each: int = 1) -> Counter[str]:
    core, timings = machine.core, span.timings
    by_kind = span.statistics.issued.reshape(-1, KINDS).sum(axis=0) * issues_each
    branches = timings.take(span.statistics.redirected_rows)
    branches = branches[branches["dispatch"] >= span.start]
    # The front end runs down the wrong path until it is found out or has nowhere to put more.
    late = branches["redirect"] == AT_EXECUTE
    cycles = np.where(late, branches["complete"], branches["decode"]) - branches["fetch"]
    room = core.fetch_queue + core.decode_queue + core.rob * late
    events = Counter(
        wrong_path=int(np.minimum(core.width * cycles, room).sum()),
        mispredicted=len(branches),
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
