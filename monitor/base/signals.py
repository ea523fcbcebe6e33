"""How SimPy processes pass messages."""

from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


class Broadcast:
    """A wire with any number of listeners, each of which gets every message in order."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._listeners: list[simpy.Store] = []

    def listen(self) -> simpy.Store:
        self._listeners.append(simpy.Store(self._env))
        return self._listeners[-1]

    @property
    def is_heard(self) -> bool:
        return bool(self._listeners)

    def send(self, message: object) -> None:
        for listener in self._listeners:
            listener.put(message)
