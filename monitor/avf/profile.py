"""A PVS profile, and the writes that a program makes when it is built with one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.avf.pvs import PvsValues
from monitor.jit import Array

THRESHOLD = 0.03  # as in section 6.2 of the HVF paper
MEMORY_OPS_PER_WRITE = 2  # a load of the value and a store to the register


@dataclass(frozen=True)
class Profile:
    """A function without values of its own keeps those that it finds in the registers."""

    start: PvsValues
    functions: dict[str, PvsValues] = field(default_factory=dict)
    threshold: float = THRESHOLD
    trained_on: str = ""  # the training trace's checksum
    training_instructions: int = 0


class InstrumentedProgram:
    """On entering a function or returning to it, rewrites each register that is off by over the threshold."""

    def __init__(self, profile: Profile, function_names: Sequence[str]) -> None:
        self._profile, self._names = profile, function_names
        self._has_values: Array = np.zeros(0, bool)
        self._function = -1
        self.values = profile.start

    def writes(self, functions: Array) -> Iterator[tuple[int, PvsValues, int]]:
        """For instructions in these functions: each write's place, new values and memory operations."""
        if not self._profile.functions:
            return
        if len(self._has_values) < len(self._names):
            self._has_values = np.array([name in self._profile.functions for name in self._names[:]])
        places = np.flatnonzero(self._has_values[functions])
        entered = places[np.diff(functions[places].astype(np.int64), prepend=self._function) != 0]
        for place, self._function in zip(entered.tolist(), functions[entered].tolist(), strict=True):
            wanted = self._profile.functions[self._names[self._function]]
            stale = [
                abs(new - old) > self._profile.threshold for new, old in zip(wanted, self.values, strict=True)
            ]
            if any(stale):
                self.values = PvsValues(*np.where(stale, wanted, self.values).tolist())
                yield place, self.values, MEMORY_OPS_PER_WRITE * sum(stale)
