"""What the Linux emulation asks of the engine that runs the instructions."""

from typing import Protocol

READ, WRITE, EXECUTE = 1, 2, 4  # permissions
ADDRESS_LIMIT = 1 << 38  # nothing is ever mapped from here up
RETURN_ADDRESS, STACK_POINTER, FIRST_ARGUMENT, CALL_NUMBER = 1, 2, 10, 17


class Hart(Protocol):
    """Registers 0 to 31 are x0-x31, and 32 to 63 are f0-f31. Values are unsigned, and ranges whole pages."""

    # In a system call, the address after the ecall. The engine goes on from where it points afterwards.
    pc: int
    fcsr: int

    @property
    def instructions(self) -> int:
        """Retired before the current one."""

    def __getitem__(self, register: int) -> int: ...

    def __setitem__(self, register: int, value: int) -> None: ...

    def map(self, start: int, stop: int, permissions: int) -> None:
        """Fresh zero pages, where nothing is mapped."""

    def unmap(self, start: int, stop: int) -> None:
        """Every page of the range is mapped, though perhaps by several calls."""

    def protect(self, start: int, stop: int, permissions: int) -> None:
        """Every page of the range is mapped. With no permissions, a page keeps its content."""

    def read(self, address: int, count: int) -> bytes:
        """Mapped bytes, whatever their permissions."""

    def write(self, address: int, data: bytes) -> None:
        """Mapped bytes, whatever their permissions."""
