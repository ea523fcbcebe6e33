"""The guest's address space on a Unicorn engine."""

from emulator.programs.linux.memory import PAGE_BYTES, STACK_BYTES, STACK_TOP, GuestError, GuestMemory

__all__ = ["PAGE_BYTES", "STACK_BYTES", "STACK_TOP", "GuestError", "GuestMemory"]
