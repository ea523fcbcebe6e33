"""Unicorn's registers and memory, as the Linux emulation wants them."""

import ctypes
import mmap
import sys
from collections.abc import Iterator

import numpy as np
import unicorn
from unicorn import riscv_const as riscv

from emulator.riscv.decode import FIRST_FP_REGISTER
from emulator.workloads.programs import hooks
from emulator.workloads.programs.hooks import CHUNK_BITS, PAGE_BITS
from emulator.workloads.programs.linux.hart import EXECUTE, READ, WRITE

_CHUNK_BYTES = 1 << CHUNK_BITS


def unicorn_register(register: int) -> int:
    if register < FIRST_FP_REGISTER:
        return int(riscv.UC_RISCV_REG_X0) + register
    return int(riscv.UC_RISCV_REG_F0) + register - FIRST_FP_REGISTER


def _zero_pages(size_bytes: int) -> tuple[mmap.mmap, int]:
    """And their address. They are private, so a fork is a snapshot."""
    pages = mmap.mmap(-1, size_bytes, mmap.MAP_PRIVATE)
    return pages, ctypes.addressof(ctypes.c_char.from_buffer(pages))


class UnicornHart:
    """Permissions are in a table that fills Unicorn's TLB, so any number of mappings costs it nothing."""

    def __init__(self, uc: unicorn.Uc) -> None:
        self.uc, self.pc = uc, 0
        pages, self.state_address = _zero_pages(hooks.HART.itemsize)
        self._state = np.frombuffer(pages, hooks.HART)[0]
        self._permissions = self._state["permissions"]
        self._chunks: dict[int, mmap.mmap] = {}
        self._executable_chunks: set[int] = set()
        uc.kept_alive = pages, self._chunks  # it points into them
        uc.ctl_set_tlb_mode(unicorn.UC_TLB_VIRTUAL)
        uc.mem_map(hooks.READ_ONLY_PAGE, 1 << PAGE_BITS, READ)
        hooks.add_hook(uc, unicorn.UC_HOOK_TLB_FILL, hooks.translate, self.state_address)

    def __getitem__(self, register: int) -> int:
        return int(self.uc.reg_read(unicorn_register(register)))

    def __setitem__(self, register: int, value: int) -> None:
        self.uc.reg_write(unicorn_register(register), value % 2**64)

    @property
    def fcsr(self) -> int:
        return int(self.uc.reg_read(riscv.UC_RISCV_REG_FCSR))

    @fcsr.setter
    def fcsr(self, value: int) -> None:
        self.uc.reg_write(riscv.UC_RISCV_REG_FCSR, value)

    @property
    def instructions(self) -> int:
        """The hooks count an instruction as it begins."""
        return max(0, int(self._state["instructions"]) - 1)

    @property
    def instructions_begun(self) -> int:
        return int(self._state["instructions"])

    def drop_translations(self, addresses: range) -> None:
        """Hooks are compiled into them. A full flush would touch all of Unicorn's large buffer."""
        for page in range(addresses.start >> PAGE_BITS, (addresses.stop - 1 >> PAGE_BITS) + 1):
            if self._permissions[page] & EXECUTE:
                self.uc.ctl_remove_cache(page << PAGE_BITS, page + 1 << PAGE_BITS)

    def map(self, start: int, stop: int, permissions: int) -> None:
        for chunk, _, _ in _pieces(start, stop):
            if chunk not in self._chunks:
                self._chunks[chunk], address = _zero_pages(_CHUNK_BYTES)
                self._state["chunks"][chunk] = address
                self.uc.mem_map_ptr(chunk << CHUNK_BITS, _CHUNK_BYTES, READ | WRITE, address)
        self.protect(start, stop, permissions)

    def unmap(self, start: int, stop: int) -> None:
        self.protect(start, stop, 0)
        for chunk, first, count in _pieces(start, stop):
            if sys.platform == "linux" and (first | count) % mmap.PAGESIZE == 0:
                self._chunks[chunk].madvise(mmap.MADV_DONTNEED, first, count)
            else:
                self._chunks[chunk][first : first + count] = bytes(count)

    def protect(self, start: int, stop: int, permissions: int) -> None:
        pages = self._permissions[start >> PAGE_BITS : stop >> PAGE_BITS]
        if np.any(pages & EXECUTE):
            self.uc.ctl_remove_cache(start, stop)
        pages[:] = permissions
        for chunk, _, _ in _pieces(start, stop) if permissions & EXECUTE else ():
            if chunk not in self._executable_chunks:  # not all are, for that slows their stores
                self._executable_chunks.add(chunk)
                self.uc.mem_protect(chunk << CHUNK_BITS, _CHUNK_BYTES, READ | WRITE | EXECUTE)
        self.uc.ctl(unicorn.UC_CTL_TLB_FLUSH, unicorn.UC_CTL_IO_WRITE)

    def read(self, address: int, count: int) -> bytes:
        pieces = _pieces(address, address + count)
        return b"".join([self._chunks[chunk][first : first + size] for chunk, first, size in pieces])

    def write(self, address: int, data: bytes) -> None:
        self.uc.mem_write(address, data)


def _pieces(start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """A range as chunks, each with the first byte in it and their number."""
    while start < stop:
        chunk, first = divmod(start, _CHUNK_BYTES)
        count = min(stop - start, _CHUNK_BYTES - first)
        yield chunk, first, count
        start += count
