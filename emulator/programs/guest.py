"""A program running under Unicorn as a Linux process."""

from collections.abc import Callable

import unicorn
from unicorn import riscv_const as riscv

from emulator.programs.linux import Outcome as Outcome
from emulator.programs.linux import Process, ProgramEndedError
from emulator.programs.program import Program
from emulator.riscv.decode import FIRST_FP_REGISTER, Decoded, decode

STACK_POINTER, FIRST_ARGUMENT, CALL_NUMBER = 2, 10, 17
_FLOATING_POINT_ON = 0x6000
_ECALL, _BREAKPOINT = 8, 3
_NOWHERE = 1  # no instruction has an odd address, so Unicorn never stops for reaching it
_FAULTS = {
    unicorn.UC_ERR_READ_UNMAPPED: "it read unmapped memory",
    unicorn.UC_ERR_WRITE_UNMAPPED: "it wrote to unmapped memory",
    unicorn.UC_ERR_WRITE_PROT: "it wrote to read-only memory",
    unicorn.UC_ERR_FETCH_UNMAPPED: "it jumped out of its code",
    unicorn.UC_ERR_FETCH_PROT: "it jumped out of its code",
}


def unicorn_register(register: int) -> int:
    if register < FIRST_FP_REGISTER:
        return int(riscv.UC_RISCV_REG_X0) + register
    return int(riscv.UC_RISCV_REG_F0) + register - FIRST_FP_REGISTER


class Guest:
    def __init__(self, program: Program) -> None:
        self.uc = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV64)
        self.pc = self.fcsr = self.instructions = 0
        self.ending: ProgramEndedError | None = None
        # Gets each system call's reads and writes, as kind, place and bytes.
        self.on_effects: Callable[[list[tuple[int, int, int]]], None] = lambda effects: None
        self.process = Process(program, self)
        self.files = self.process.files
        self.uc.reg_write(riscv.UC_RISCV_REG_MSTATUS, _FLOATING_POINT_ON)
        self.uc.hook_add(unicorn.UC_HOOK_INTR, self._trap)

    def __getitem__(self, register: int) -> int:
        return int(self.uc.reg_read(unicorn_register(register)))

    def __setitem__(self, register: int, value: int) -> None:
        self.uc.reg_write(unicorn_register(register), value % 2**64)

    def run(self, instructions: int = 0) -> None:
        """Until it ends, a hook stops it, or it has run this many instructions if that is not 0."""
        try:
            self.uc.emu_start(self.pc, _NOWHERE, count=instructions)
        except unicorn.UcError as error:
            self.ending = ProgramEndedError(_FAULTS.get(error.errno, "it ran an illegal instruction"))
        self.pc = int(self.uc.reg_read(riscv.UC_RISCV_REG_PC))

    def decode(self, pc: int) -> Decoded:
        encoding = int.from_bytes(self.uc.mem_read(pc, 2), "little")
        return decode(int.from_bytes(self.uc.mem_read(pc, 4), "little") if encoding & 3 == 3 else encoding)

    def outcome(self) -> Outcome:
        return self.process.outcome()

    def _trap(self, uc: unicorn.Uc, cause: int, _: object) -> None:
        try:
            if cause != _ECALL:
                raise ProgramEndedError(
                    "it hit a trap" if cause == _BREAKPOINT else "it ran an illegal instruction"
                )
            self._system_call()
        except ProgramEndedError as ending:
            self.ending = ending
            uc.emu_stop()

    def _system_call(self) -> None:
        try:
            self.process.system_call()
        finally:
            self.on_effects(self.process.effects)

    def map(self, start: int, stop: int, permissions: int) -> None:
        self.uc.mem_map(start, stop - start, permissions)

    def unmap(self, start: int, stop: int) -> None:
        self.uc.mem_unmap(start, stop - start)

    def protect(self, start: int, stop: int, permissions: int) -> None:
        self.uc.mem_protect(start, stop - start, permissions)

    def read(self, address: int, count: int) -> bytes:
        return bytes(self.uc.mem_read(address, count))

    def write(self, address: int, data: bytes) -> None:
        self.uc.mem_write(address, data)
