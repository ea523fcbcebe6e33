"""The small table in which a monitor looks up how many bits of a picked entry are in use."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from monitor.avf.fields import EVENTS, Field, uses
from monitor.base.jit import Array


class EntryBits:
    """By the instruction's class and the last event that it has passed, both of which its entry holds."""

    def __init__(self, fields: Iterable[Field]) -> None:
        self.fields = fields = list(fields)
        self.bits = sum(field.bits for field in fields)
        self.used_by: Array = np.logical_or.reduce([uses(field.used_by) for field in fields])
        self._exposed, self._maskable = np.zeros((2, len(self.used_by), len(EVENTS)), np.int32)
        for field in fields:
            phases = slice(EVENTS.index(field.start), EVENTS.index(field.stop))
            self._exposed[:, phases] += field.bits_used()[:, None]
            self._maskable[:, phases] += (field.bits_used() * field.masked_when_dead())[:, None]

    def exposed(self, picks: Array) -> Array:
        """For each pick, the bits that were exposed in its cycle."""
        return self._exposed.take(self._places(picks))

    def maskable(self, picks: Array) -> Array:
        """Those of them that do not matter if the instruction is dead."""
        return self._maskable.take(self._places(picks))

    def _places(self, picks: Array) -> Array:
        return places_of(picks)


@lru_cache(maxsize=64)
def shared_table(*fields: Field) -> EntryBits:
    """Making one for each HMU would take longer than replaying a short trace."""
    return EntryBits(fields)


def places_of(picks: Array) -> Array:
    places: Array = picks["traits"].astype(np.int64) * len(EVENTS)
    for event in ("issue", "complete", "commit"):
        places += picks[event] <= picks["picked"]
    return places
