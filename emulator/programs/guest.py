"""A program running under Unicorn as a Linux process."""

import os
import struct
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import unicorn
from unicorn import riscv_const as riscv

from emulator.programs.files import GuestFiles
from emulator.programs.linux import Linux, ProgramEndedError
from emulator.programs.memory import PAGE_BYTES, STACK_TOP, GuestMemory
from emulator.programs.program import Program
from emulator.riscv.decode import FIRST_FP_REGISTER, Decoded, decode
from monitor.instructions import READS_REGISTER

STACK_POINTER, FIRST_ARGUMENT, CALL_NUMBER = 2, 10, 17
_FLOATING_POINT_ON = 0x6000
_ECALL, _BREAKPOINT = 8, 3
_NOWHERE = 1  # no instruction has an odd address, so Unicorn never stops for reaching it
_HARDWARE_CAPABILITIES = sum(1 << ord(letter) - ord("a") for letter in "imafdc")
_FAULTS = {
    unicorn.UC_ERR_READ_UNMAPPED: "it read unmapped memory",
    unicorn.UC_ERR_WRITE_UNMAPPED: "it wrote to unmapped memory",
    unicorn.UC_ERR_WRITE_PROT: "it wrote to read-only memory",
    unicorn.UC_ERR_FETCH_UNMAPPED: "it jumped out of its code",
    unicorn.UC_ERR_FETCH_PROT: "it jumped out of its code",
}


class Outcome(NamedTuple):
    """All that the world sees of a run."""

    exit_status: int | None
    stdout: bytes
    stderr: bytes
    files: dict[str, bytes]


def unicorn_register(register: int) -> int:
    if register < FIRST_FP_REGISTER:
        return int(riscv.UC_RISCV_REG_X0) + register
    return int(riscv.UC_RISCV_REG_F0) + register - FIRST_FP_REGISTER


class Guest:
    def __init__(self, program: Program) -> None:
        self.uc = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV64)
        self.pc = program.executable.entry
        self.files = GuestFiles(program)
        self.ending: ProgramEndedError | None = None
        # Gets each system call's reads and writes, as kind, place and bytes.
        self.on_effects: Callable[[list[tuple[int, int, int]]], None] = lambda effects: None
        self._memory = GuestMemory(self.uc, program.executable)
        self._linux = Linux(self._memory, self.files)
        self.uc.reg_write(riscv.UC_RISCV_REG_MSTATUS, _FLOATING_POINT_ON)
        self[STACK_POINTER] = self._start_stack(program)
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
        files = self.files
        return Outcome(
            self.ending.exit_status if self.ending else None,
            bytes(files.stdout),
            bytes(files.stderr),
            files.written(),
        )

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
        number = self[CALL_NUMBER]
        registers = range(FIRST_ARGUMENT, FIRST_ARGUMENT + self._linux.argument_count(number))
        self._memory.effects = [(READS_REGISTER, register, 0) for register in registers]
        try:
            self[FIRST_ARGUMENT] = self._linux.call(number, [self[register] for register in registers])
        finally:
            self.on_effects(self._memory.effects)

    def _start_stack(self, program: Program) -> int:
        """Arguments, an empty environment and the auxiliary vector, as Linux lays them out."""
        executable, top, pointers = program.executable, STACK_TOP, []
        texts = [os.fsencode(text) + b"\0" for text in (Path(executable.name).stem, *program.arguments)]
        for data in (*texts, bytes(range(1, 17))):
            top -= len(data)
            self._memory.write(top, data)
            pointers.append(top)
        headers_address, headers = executable.program_headers
        # AT_PHDR, AT_PHENT, AT_PHNUM, AT_PAGESZ, AT_ENTRY, AT_HWCAP, AT_CLKTCK and AT_RANDOM
        auxiliary = {3: headers_address, 4: 56, 5: headers, 6: PAGE_BYTES, 9: executable.entry}
        auxiliary |= {16: _HARDWARE_CAPABILITIES, 17: 100, 25: pointers.pop(), 0: 0}
        words = [
            len(pointers),
            *pointers,
            0,
            0,
            *(word % 2**64 for pair in auxiliary.items() for word in pair),
        ]
        top = (top - 8 * len(words)) // 16 * 16
        self._memory.write(top, struct.pack(f"<{len(words)}Q", *words))
        return top
