"""Runs a governor as a SimPy process, checks what it asks for, and says where it went wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real

import simpy

from monitor.base.errors import InputError
from monitor.base.signals import Process
from monitor.hardware.governors.interface import Controls, Governor, Readings
from monitor.hardware.governors.settings import GovernorSettings
from monitor.hardware.predictors.hosting import PredictorError, blaming


class GovernorError(InputError):
    """A governor's own code is at fault, not the trace or the machine."""


class HostedGovernor:
    """`controls` is the register that the governor writes and the core reads. `origin` is its file."""

    def __init__(
        self, kind: type[Governor], name: str, origin: str, settings: GovernorSettings, ungoverned: Controls
    ) -> None:
        self._name, self._origin, self._ungoverned = name, origin, ungoverned
        self.points = settings.points(ungoverned.point)
        with self._blaming("setting up"):
            if kind.goal not in ("avf", "lifetime", None):
                raise InputError(f'its goal must be "avf", "lifetime" or None, not {kind.goal!r}')
            self._governor = governor = kind.__new__(kind)
            governor.settings, governor.ungoverned, governor.points = settings, ungoverned, self.points
            kind.__init__(governor)
            self.controls = self._checked(governor.start())

    def run(self, windows: simpy.Store) -> Process:
        while True:
            readings: Readings = yield windows.get()
            with self._blaming(f"deciding after window {readings.window}"):
                if (asked := self._governor.decide(readings)) is not None:
                    self.controls = self._checked(asked)

    def fixed_settings(self) -> list[Controls]:
        with self._blaming("listing its fixed settings"):
            return [self._checked(each) for each in self._governor.fixed_settings()] or [self._ungoverned]

    @contextmanager
    def _blaming(self, doing: str) -> Iterator[None]:
        try:
            with blaming(self._origin, f"the governor {self._name}, {doing}"):
                yield
        except PredictorError as error:
            raise GovernorError(str(error).removeprefix(": ")) from error.__cause__

    def _checked(self, asked: object) -> Controls:
        if not isinstance(asked, Controls):
            raise InputError(f"expected controls, as from readings.controls.replace(...), not {asked!r}")
        for key in ("rob_entries", "iq_entries"):
            cap, size = getattr(asked, key), getattr(self._ungoverned, key)
            if isinstance(cap, bool) or not (
                isinstance(cap, Real) and cap % 1 == 0 and 1 <= float(cap) <= size
            ):
                raise InputError(f"{key} must be a whole number from 1 to {size}, not {cap!r}")
        if asked.redundant not in (False, True):
            raise InputError(f"redundant must be True or False, not {asked.redundant!r}")
        if asked.point not in (*self.points, self._ungoverned.point):
            raise InputError(
                f"{asked.vdd_v!r} V at {asked.frequency_ghz!r} GHz is not among governor.operating_points"
            )
        return Controls(
            int(asked.rob_entries), int(asked.iq_entries), bool(asked.redundant), *map(float, asked.point)
        )
