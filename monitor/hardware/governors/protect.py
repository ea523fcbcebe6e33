"""Switches redundant execution on while a structure's AVF is above a limit, as the HVF paper proposes."""

from monitor.base.errors import InputError
from monitor.hardware.governors.interface import Controls, Governor, Readings


class Protect(Governor):
    goal = "avf"

    def __init__(self) -> None:
        if (structure := self.settings.structure) not in self.settings.covered():
            raise InputError(f"redundant execution does not cover the {structure}; add it to governor.covers")

    def decide(self, readings: Readings) -> Controls | None:
        if readings.avf is None:
            return None
        return self.ungoverned.replace(redundant=readings.avf > self.settings.avf_limit)

    def fixed_settings(self) -> list[Controls]:
        return [self.ungoverned, self.ungoverned.replace(redundant=True)]
