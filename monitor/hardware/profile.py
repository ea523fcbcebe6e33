"""A PVS profile, and the writes that a program makes when it is built with one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.names import normal_form
from monitor.hardware.call_stack import NOBODY, CallStack
from monitor.hardware.pvs import MaskableValues, PvsValues

THRESHOLD = 0.03  # as in section 6.2 of the HVF paper
MEMORY_OPS_PER_WRITE = 2  # a load of the value and a store to the register

# The instruction's place, the new values, and the memory operations.
Write = tuple[int, PvsValues | MaskableValues, int]


@dataclass(frozen=True)
class Profile:
    """A function without values of its own runs under its caller's."""

    start: PvsValues
    functions: dict[str, PvsValues] = field(default_factory=dict)
    threshold: float = THRESHOLD
    trained_on: str = ""  # the training trace's checksum
    training_instructions: int = 0
    # The queues' own registers. Where there are no values for them, they follow `instructions`.
    maskable_start: MaskableValues | None = None
    maskable_functions: dict[str, MaskableValues] = field(default_factory=dict)

    def values(self, name: str | None) -> PvsValues:
        """Of a key in `functions`, or of the start."""
        return self.start if name is None else self.functions[name]

    def maskable_values(self, name: str | None) -> MaskableValues:
        given = self.maskable_start if name is None else self.maskable_functions.get(name)
        return given or MaskableValues.following(self.values(name))

    def listed_name(self, function: str) -> str | None:
        """Its key in `functions`, which an editor may have saved in another Unicode form."""
        return function if function in self.functions else self._spellings.get(normal_form(function))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {normal_form(name): name for name in self.functions}


class InstrumentedProgram:
    """A listed function sets its values on entry, and its caller's come back when it returns.

    As in the paper it writes three registers; `with_maskable` adds the queues' own, if the profile has them.
    """

    def __init__(self, profile: Profile, function_names: Sequence[str], with_maskable: bool = False) -> None:
        self._profile, self._names = profile, function_names
        self._is_listed: Array = np.zeros(0, bool)
        self._stack, self._owner = CallStack(), NOBODY
        self.values = profile.start
        has_maskable = with_maskable and (profile.maskable_start or profile.maskable_functions)
        self.maskable_values = profile.maskable_values(None) if has_maskable else None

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
            wanted = profile.values(name)
            stale = self._stale(self.values, wanted)
            if any(stale):
                self.values = PvsValues(*np.where(stale, wanted, self.values).tolist())
                yield place, self.values, MEMORY_OPS_PER_WRITE * sum(stale)
            # The queues' four registers share a word, so one store writes them all.
            if self.maskable_values and any(self._stale(self.maskable_values, profile.maskable_values(name))):
                self.maskable_values = profile.maskable_values(name)
                yield place, self.maskable_values, MEMORY_OPS_PER_WRITE

    def _stale(self, held: tuple[float, ...], wanted: tuple[float, ...]) -> list[bool]:
        return [abs(new - old) > self._profile.threshold for new, old in zip(wanted, held, strict=True)]
