"""A PVS profile, and the writes that a program makes when it is built with one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.names import normal_form
from monitor.hardware.call_stack import NOBODY, CallStack
from monitor.hardware.pvs import PvsValues

THRESHOLD = 0.03  # as in section 6.2 of the HVF paper
MEMORY_OPS_PER_WRITE = 2  # a load of the value and a store to the register

Write = tuple[int, PvsValues, int]  # the instruction's place, the new values, and the memory operations


@dataclass(frozen=True)
class Profile:
    """A function without values of its own runs under its caller's."""

    start: PvsValues
    functions: dict[str, PvsValues] = field(default_factory=dict)
    threshold: float = THRESHOLD
    trained_on: str = ""  # the training trace's checksum
    training_instructions: int = 0

    def listed_name(self, function: str) -> str | None:
        """Its key in `functions`, which an editor may have saved in another Unicode form."""
        return function if function in self.functions else self._spellings.get(normal_form(function))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {normal_form(name): name for name in self.functions}


class InstrumentedProgram:
    """A listed function sets its values on entry, and its caller's come back when it returns."""

    def __init__(self, profile: Profile, function_names: Sequence[str]) -> None:
        self._profile, self._names = profile, function_names
        self._is_listed: Array = np.zeros(0, bool)
        self._stack, self._owner = CallStack(), NOBODY
        self.values = profile.start

    def writes(self, block: Block) -> Iterator[Write]:
        if not self._profile.functions:
            return iter(())
        if len(self._is_listed) < len(self._names):
            self._is_listed = np.array(
                [self._profile.listed_name(name) is not None for name in self._names[:]]
            )
        return self.writes_for(self._stack.owners(block, self._is_listed))

    def writes_for(self, owners: Array) -> Iterator[Write]:
        """Only the registers that are off by more than the threshold are written."""
        profile = self._profile
        for place in np.flatnonzero(np.diff(owners, prepend=self._owner)).tolist():
            self._owner = int(owners[place])
            name = None if self._owner == NOBODY else profile.listed_name(self._names[self._owner])
            wanted = profile.start if name is None else profile.functions[name]
            stale = [abs(new - old) > profile.threshold for new, old in zip(wanted, self.values, strict=True)]
            if any(stale):
                self.values = PvsValues(*np.where(stale, wanted, self.values).tolist())
                yield place, self.values, MEMORY_OPS_PER_WRITE * sum(stale)
