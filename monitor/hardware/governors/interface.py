"""What a governor reads and sets. docs/governors.md is its manual."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

from monitor.hardware.governors.settings import GovernorSettings, OperatingPoint

Goal = Literal["avf", "lifetime"]


@dataclass(frozen=True)
class Controls:
    """They hold for one window."""

    rob_entries: int
    iq_entries: int
    redundant: bool
    vdd_v: float
    frequency_ghz: float

    def replace(self, **changes: Any) -> "Controls":
        return replace(self, **changes)

    def at(self, point: OperatingPoint) -> "Controls":
        return replace(self, vdd_v=point[0], frequency_ghz=point[1])

    @property
    def point(self) -> OperatingPoint:
        return OperatingPoint(self.vdd_v, self.frequency_ghz)


@dataclass(frozen=True)
class Life:
    """From the hardware aging monitor and its timer, with the time scale."""

    years: float  # in service
    used: float  # the share of the 1-TTF: at 1, one chip in a hundred has failed


@dataclass(frozen=True)
class Readings:
    """All that the monitors say of the window that has just ended."""

    window: int
    controls: Controls  # that it ran under
    avf: float | None  # the estimate for governor.structure
    estimates: Mapping[str, float | None]  # the same predictor's, by structure
    counters: Mapping[str, float]
    life: Life | None  # at the window's end, earlier runs included; None after a thermal runaway
    life_before: Life | None  # at its start


class Governor:
    """Subclass it and write `decide`."""

    goal: ClassVar[Goal | None] = None  # a run warns if it misses the limit or the target

    # These are set before `__init__` runs.
    settings: GovernorSettings
    ungoverned: Controls
    points: tuple[OperatingPoint, ...]  # the fastest first

    def start(self) -> Controls:
        """For the first window."""
        return self.ungoverned

    def decide(self, readings: Readings) -> Controls | None:
        """For the next window. None keeps the controls as they are."""
        raise NotImplementedError("a governor must define decide(self, readings)")

    def fixed_settings(self) -> list[Controls]:
        """What it is compared with, from the fastest to the safest: by default, caps or pairs."""
        if self.goal == "lifetime":
            return [self.ungoverned.at(point) for point in self.points]
        size = getattr(self.ungoverned, self.capped)
        caps = range(size, min(self.settings.least_entries, size) - 1, -1)
        return [self.ungoverned.replace(**{self.capped: cap}) for cap in caps]

    @property
    def capped(self) -> str:
        """The control that bounds the structure. What waits in any but the IQ is bounded by the ROB."""
        return "iq_entries" if self.settings.structure == "iq" else "rob_entries"
