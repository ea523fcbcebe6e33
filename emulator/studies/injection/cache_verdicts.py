"""What the bound says of each fault in a cache or TLB."""

from collections.abc import Iterable

import numpy as np

from emulator.core.executing.cache_faults import cache_targets
from emulator.machine import Machine
from emulator.replay.cache_history import are_ace
from emulator.studies.injection.records import (
    are_in,
    by_structure,
)
from emulator.workloads.trace import Trace
from monitor.avf.caches.ace import CacheBit
from monitor.avf.liveness import Analysed
from monitor.base.jit import Array


def judging_field(field: str, fields: Iterable[str]) -> str | None:
    """The bound has no valid bit. To lose a line does harm just where losing its dirty bit does."""
    return field if field != "valid" else "dirty" if "dirty" in fields else None


def are_ace_in_caches(
    faults: Array, trace: Trace, analysed: Iterable[Analysed], machine: Machine, bits: int
) -> Array:
    """Beside all `faults`. A fault of several bits is ACE if any of them is."""
    targets, asked, owners = cache_targets(machine), [], []
    places = np.flatnonzero(are_in(faults, *targets) & faults["is_occupied"])
    for place, (name, cycle, first_bit, address) in zip(
        places.tolist(), by_structure(faults[places], "cycle", "bit", "address"), strict=True
    ):
        target = targets[name]
        for field, bit in map(target.field_at, range(first_bit, first_bit + bits)):
            if address >= 0 and (judged := judging_field(field, target.field_bits)):
                asked.append(CacheBit(cycle + 1, name, address, judged, bit))
                owners.append(place)
    is_ace = np.zeros(len(faults), bool)
    if asked:
        is_ace[np.array(owners)[are_ace(trace, analysed, machine, asked)]] = True
    return is_ace
