"""A program running under Unicorn as a Linux process."""

from collections.abc import Callable, Sequence
from typing import Any

import unicorn
from unicorn import riscv_const as riscv

from emulator.riscv.decode import Decoded, decode
from emulator.workloads.programs import hooks
from emulator.workloads.programs.linux.errors import ProgramEndedError
from emulator.workloads.programs.linux.hart import CALL_NUMBER, FIRST_ARGUMENT, STACK_POINTER
from emulator.workloads.programs.linux.process import Outcome, Process
from emulator.workloads.programs.linux.signals import SIGBUS, SIGILL, SIGSEGV, SIGTRAP, TRAMPOLINE
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.unicorn_hart import UnicornHart, unicorn_register

__all__ = ["CALL_NUMBER", "FIRST_ARGUMENT", "STACK_POINTER", "Guest", "Outcome", "unicorn_register"]

_FLOATING_POINT_ON, _USER_MODE = 0x6000, 0
_ECALL = 8
_NOWHERE = 1  # no instruction has an odd address, so Unicorn never stops for reaching it
_NO_LIMIT = 1 << 62
_ILLEGAL = ("it ran an illegal instruction", SIGILL)
_TRAPS = {3: ("it hit a trap", SIGTRAP), **dict.fromkeys((4, 6), ("an atomic access was misaligned", SIGBUS))}
_FAULTS = {
    unicorn.UC_ERR_READ_UNMAPPED: ("it read unmapped memory", SIGSEGV),
    unicorn.UC_ERR_WRITE_UNMAPPED: ("it wrote to unmapped memory", SIGSEGV),
    unicorn.UC_ERR_WRITE_PROT: ("it wrote to read-only memory", SIGSEGV),
    unicorn.UC_ERR_FETCH_UNMAPPED: ("it jumped out of its code", SIGSEGV),
    unicorn.UC_ERR_FETCH_PROT: ("it jumped out of its code", SIGSEGV),
}


class Guest(UnicornHart):
    def __init__(self, program: Program) -> None:
        super().__init__(unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV64))
        self.ending: ProgramEndedError | None = None
        # Gets each system call's reads and writes, as kind, place and bytes.
        self.on_effects: Callable[[list[tuple[int, int, int]]], None] = lambda effects: None
        self.uc.reg_write(riscv.UC_RISCV_REG_MSTATUS, _FLOATING_POINT_ON)
        self.uc.reg_write(riscv.UC_RISCV_REG_PRIV, _USER_MODE)
        self.process = Process(program, self)
        self.files = self.process.files
        self._code, self._hooks, self._handles = (
            program.executable.code,
            tuple[hooks.Hook, ...](),
            list[int](),
        )
        self.uc.hook_add(unicorn.UC_HOOK_INTR, self._trap)

    def hook_instructions(self, hook: Any, state_address: int) -> None:
        """Unicorn is fastest with one such hook, so this one must call `hooks.begin_instruction`."""
        self.use_hooks([hooks.Hook(unicorn.UC_HOOK_CODE, hook, state_address)])

    def use_hooks(self, wanted: Sequence[hooks.Hook]) -> None:
        """In place of those so far. Together they must count the instructions."""
        if tuple(wanted) == self._hooks:
            return
        for handle in self._handles:
            hooks.remove_hook(self.uc, handle)
        if self._hooks:
            self.drop_translations(self._code)
            self.drop_translations(TRAMPOLINE)
        self._hooks, self._handles = tuple(wanted), [hooks.add_hook(self.uc, *hook) for hook in wanted]

    def run(self, instructions: int = 0) -> None:
        """Until it ends, a hook stops it, or it has run this many instructions if that is not 0."""
        if not self._hooks:
            self.hook_instructions(hooks.count_instruction, self.state_address)
        self._state["limit"] = self._state["instructions"] + min(instructions or _NO_LIMIT, _NO_LIMIT)
        try:
            self.uc.emu_start(self.pc, _NOWHERE)
        except unicorn.UcError as error:
            self._fault(*_FAULTS.get(error.errno, _ILLEGAL))
        self.pc = int(self.uc.reg_read(riscv.UC_RISCV_REG_PC))

    def decode(self, pc: int) -> Decoded:
        encoding = int.from_bytes(self.uc.mem_read(pc, 2), "little")
        return decode(int.from_bytes(self.uc.mem_read(pc, 4), "little") if encoding & 3 == 3 else encoding)

    def outcome(self) -> Outcome:
        return self.process.outcome()

    def _fault(self, cause: str, signal: int) -> None:
        self.ending = self.ending or ProgramEndedError(cause, signal=signal)

    def _trap(self, uc: unicorn.Uc, cause: int, _: object) -> None:
        if cause == _ECALL:
            self._system_call()
        else:
            self._fault(*_TRAPS.get(cause, _ILLEGAL))
        if self.ending:
            uc.emu_stop()

    def _system_call(self) -> None:
        self.pc = following = int(self.uc.reg_read(riscv.UC_RISCV_REG_PC))
        try:
            self.process.system_call()
        except ProgramEndedError as ending:
            self.ending = ending
        self.on_effects(self.process.effects)
        self._state["slept_ns"] = self.process.slept_ns
        if self.pc != following and not self.ending:
            self.uc.reg_write(riscv.UC_RISCV_REG_PC, self.pc)
