"""The interface for predictors written in Python. docs/predictors.md is its manual."""

from dataclasses import dataclass
from typing import ClassVar, get_args

from monitor.avf.fields import Users, uses
from monitor.base.errors import suggestion
from monitor.base.jit import Array
from monitor.hardware.entry_bits import EntryBits


@dataclass(frozen=True)
class Structure:
    """What a monitor's designer knows of the structure that it watches."""

    name: str
    entries: int
    entry_bits: int
    field_bits: dict[str, int]
    rob_entries: int
    sample_cycles: int
    window_cycles: int


class Picks:
    """The sampled instructions that committed in a window. Each method gives an array over them."""

    def __init__(self, picks: Array, table: EntryBits) -> None:
        self._picks, self._table = picks, table

    def __len__(self) -> int:
        return len(self._picks)

    def cycles_until(self, event: str) -> Array:
        """From the pick to issue, complete, commit or write. Zero or less if that had happened already."""
        _check(event, ("issue", "complete", "commit", "write"))
        cycles: Array = self._picks[event] - self._picks["picked"]
        return cycles

    def are(self, users: Users) -> Array:
        """Whether the instruction is a load, has a displacement, and so on: any `used_by` of a field."""
        _check(users, get_args(Users))
        found: Array = uses(users)[self._picks["traits"]]
        return found

    def bits_in_use(self) -> Array:
        """The entry's bits that were exposed when it was picked."""
        return self._table.exposed(self._picks)

    def maskable_bits(self) -> Array:
        """Those of them that do not matter if the instruction is dead."""
        return self._table.maskable(self._picks)


def _check(name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise ValueError(f"{name!r} is unknown; {suggestion(str(name), known)}")


@dataclass(frozen=True)
class Window:
    """All that hardware has seen of one window."""

    cycles: int
    samples: int  # picks of a random entry, including those that found it empty or on the wrong path
    picks: Picks
    counters: dict[str, float]
    pvs: float  # the structure's PVS register at the window's end
    maskable_pvs: float = 1.0  # likewise, the live share of its maskable bits


class Predictor:
    """Subclass it and write `estimate`. Each watched structure gets an instance of its own."""

    structures: ClassVar[tuple[str, ...]] = ("iq", "rob", "ldb")
    sample_cycles: ClassVar[int | None] = None  # by default monitor.sample_cycles
    jitter: ClassVar[bool] = False

    structure: Structure  # set before `__init__` runs

    def registers(self) -> dict[str, int] | None:
        """The bits of each register that the hardware would need. None leaves its cost unknown."""
        return None

    def estimate(self, window: Window) -> float | None:
        """The AVF of the window that has just ended, from 0 to 1, or None if it is unknown."""
        raise NotImplementedError("a predictor must define estimate(self, window)")
