"""A program running on one of the compiled engines, as a Linux process."""

from collections.abc import Callable
from functools import lru_cache

from emulator.core.functional import steps
from emulator.core.functional.hart import CompiledHart
from emulator.riscv.code import predecode
from emulator.workloads.programs.linux import Process, ProgramEndedError
from emulator.workloads.programs.linux.signals import TRAMPOLINE, TRAMPOLINE_CODE
from emulator.workloads.programs.program import Program

EXITED = -1  # beside the reasons for which an engine stops

_predecoded = lru_cache(maxsize=2)(predecode)


class Execution:
    def __init__(self, hart: CompiledHart, process: Process, is_borrowed: bool = False) -> None:
        """A borrowed process is another hart's, and is copied before the first system call."""
        self.hart, self.process, self._is_borrowed = hart, process, is_borrowed
        self.on_system_call: Callable[[], None] = lambda: None
        self.ending: ProgramEndedError | None = None

    @classmethod
    def start(cls, program: Program, hart: CompiledHart) -> "Execution":
        process = Process(program, hart)
        code = program.executable.code
        hart.code = _predecoded(
            ((code.start, hart.pages.read(code.start, len(code))), (TRAMPOLINE.start, TRAMPOLINE_CODE))
        )
        return cls(hart, process)

    def run(self, until_instruction: int) -> int:
        """Returns why it stopped. A program that a signal or an unsupported call ends has TRAPPED."""
        hart = self.hart
        while not self.ending:
            stop = hart.advance(until_instruction)
            if stop == steps.SYSTEM_CALL:
                self._system_call()
            elif stop == steps.SHORT_OF_FRAMES:
                hart.pages.make_room()
            else:
                return stop
        return steps.TRAPPED if self.ending.exit_status is None else EXITED

    def _system_call(self) -> None:
        if self._is_borrowed:
            self.process, self._is_borrowed = self.process.copy(self.hart), False
        try:
            self.process.system_call()
        except ProgramEndedError as ending:
            self.ending = ending
        self.on_system_call()
        self.hart.control["slept_ns"] = self.process.slept_ns
        self.hart.end_system_call(self.ending is not None)
