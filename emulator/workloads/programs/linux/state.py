"""The kernel's state, which the system calls work on."""

import hashlib
import os
from abc import ABC, abstractmethod
from typing import NamedTuple, NoReturn, Self

from emulator.workloads.programs.linux.defaults import DEFAULT_LIMITS, program_name
from emulator.workloads.programs.linux.errors import Errno, GuestError
from emulator.workloads.programs.linux.files import GuestFiles
from emulator.workloads.programs.linux.hart import Hart
from emulator.workloads.programs.linux.memory import AddressSpace
from emulator.workloads.programs.linux.signals import Signals

_MOST_WARNINGS = 20


class Timer(NamedTuple):
    clock: int
    signal: int  # 0 for none
    value: int = 0  # for the handler
    due_ns: int | None = None  # on its clock
    interval_ns: int = 0
    overruns: int = 0


class Kernel(ABC):
    def __init__(self, memory: AddressSpace, files: GuestFiles) -> None:
        self.memory, self.files, self.hart = memory, files, memory.hart
        self.signals = Signals()
        self.timers: dict[int, Timer] = {}
        # All that follows is immutable, so that a snapshot shares it.
        self.warnings: tuple[str, ...] = ()
        self.mapped_inodes: frozenset[int] = frozenset()
        self.limits = DEFAULT_LIMITS
        self.name = os.fsencode(program_name(memory.executable))
        self.slept_ns = self.nice = self._random_draws = 0

    def copy(self, hart: Hart) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(
            vars(self),
            hart=hart,
            memory=self.memory.copy(hart),
            files=self.files.copy(),
            signals=self.signals.copy(),
            timers=self.timers.copy(),
        )
        return twin

    def state(self) -> object:
        small = (self.slept_ns, self.nice, self._random_draws, self.name, self.limits)
        return small, self.signals, self.timers, self.memory.state(), self.files.state()

    @property
    def now_ns(self) -> int:
        return self.hart.instructions + self.slept_ns

    def warn(self, text: str) -> None:
        if text not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings += (text,)

    def refuse(self, what: str, errno: Errno = Errno.EINVAL) -> NoReturn:
        """Fails a call that Linux might have carried out."""
        self.warn(f"{what} is not supported, and failed with {errno.name}.")
        raise GuestError(errno)

    @abstractmethod
    def wait(
        self,
        what: str,
        deadline_ns: int | None = None,
        interruption: Errno | None = Errno.EINTR,
        wanted_signals: int = 0,
    ) -> bool:
        """Blocks. A signal fails the call with `interruption`, or without that gives True."""

    def random_bytes(self, count: int) -> bytes:
        self._random_draws += 1
        return hashlib.shake_128(str(self._random_draws).encode()).digest(count)
