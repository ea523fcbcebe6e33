"""The guest's address space on a bare Unicorn engine."""

import unicorn

from emulator.workloads.programs.elf import Executable
from emulator.workloads.programs.linux.errors import GuestError
from emulator.workloads.programs.linux.memory import PAGE_BYTES, STACK_BYTES, STACK_TOP, AddressSpace
from emulator.workloads.programs.unicorn_hart import UnicornHart

__all__ = ["PAGE_BYTES", "STACK_BYTES", "STACK_TOP", "GuestError", "GuestMemory"]


class GuestMemory(AddressSpace):
    def __init__(self, uc: unicorn.Uc, executable: Executable) -> None:
        super().__init__(UnicornHart(uc), executable)
