"""What a compiled engine shows to the Linux emulation, which may touch it only during a system call."""

from abc import ABC, abstractmethod
from hashlib import blake2b

from emulator.core.functional.pages import Pages
from emulator.riscv.code import Code
from monitor.base.jit import Record


def signed(value: int) -> int:
    return (value + 2**63) % 2**64 - 2**63


class CompiledHart(ABC):
    """All that Linux reads goes into the memory's digest. Equal digests thus mean equal processes too."""

    pc: int
    code: Code  # set once the program is loaded

    def __init__(self, pages: Pages, control: Record) -> None:
        self.pages, self.control = pages, control
        self.registers_read = self.registers_written = 0  # by Linux, one bit each

    @abstractmethod
    def register(self, number: int) -> int:
        """Signed."""

    @abstractmethod
    def set_register(self, number: int, value: int) -> None: ...

    @abstractmethod
    def advance(self, until_instruction: int) -> int:
        """Until that many have retired. Returns why it stopped, as one of the reasons in steps.py."""

    @abstractmethod
    def end_system_call(self, has_exited: bool) -> None: ...

    @property
    def instructions(self) -> int:
        return int(self.control["instructions"])

    @property
    def fcsr(self) -> int:
        self._shown(-1, bytes([self.control["fcsr"]]))
        return int(self.control["fcsr"])

    @fcsr.setter
    def fcsr(self, value: int) -> None:
        self.control["fcsr"] = value & 0xFF

    def __getitem__(self, register: int) -> int:
        value = self.register(register) % 2**64 if register else 0
        self.registers_read |= 1 << register
        self._shown(-2 - register, value.to_bytes(8))
        return value

    def __setitem__(self, register: int, value: int) -> None:
        if register:
            self.registers_written |= 1 << register
            self.set_register(register, signed(value))

    def map(self, start: int, stop: int, permissions: int) -> None:
        self.pages.protect(start, stop, permissions)

    def unmap(self, start: int, stop: int) -> None:
        self.pages.unmap(start, stop)

    def protect(self, start: int, stop: int, permissions: int) -> None:
        self.pages.protect(start, stop, permissions)

    def read(self, address: int, count: int) -> bytes:
        content = self._content(address, count)
        self._shown(address, content)
        return content

    def _content(self, address: int, count: int) -> bytes:
        return self.pages.read(address, count)

    def write(self, address: int, data: bytes) -> None:
        self.pages.write(address, data)

    def _shown(self, place: int, content: bytes) -> None:
        salt = self.instructions.to_bytes(8) + place.to_bytes(8, signed=True)
        self.pages.add_to_digest(int.from_bytes(blake2b(content, digest_size=8, salt=salt).digest()))
