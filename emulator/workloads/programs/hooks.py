"""Compiled hooks for Unicorn: a Python hook is some twenty times slower."""

import ctypes
from typing import Any, NamedTuple

import llvmlite.binding
import numba
import numpy as np
import unicorn
from numba import types
from numba.extending import intrinsic, register_jitable
from unicorn import riscv_const as riscv
from unicorn.unicorn_py3.unicorn import uclib

from emulator.riscv.counters import CYCLE, INSTRET, counter_value
from emulator.workloads.programs.linux.hart import ADDRESS_LIMIT, EXECUTE, READ, WRITE
from emulator.workloads.programs.linux.signals import TRAMPOLINE
from monitor.base.jit import callback, inline

PAGE_BITS, CHUNK_BITS = 12, 26  # Unicorn gets memory in chunks, for it slows down with many regions
READ_ONLY_PAGE, _UNMAPPED_PAGE = ADDRESS_LIMIT, 2 * ADDRESS_LIMIT  # where forbidden accesses are sent
HART = np.dtype(
    [
        *((name, "i8") for name in ("value", "instructions", "limit", "slept_ns", "pc")),
        ("chunks", "i8", ADDRESS_LIMIT >> CHUNK_BITS),  # their addresses on the host
        ("permissions", "u1", ADDRESS_LIMIT >> PAGE_BITS),  # untouched, these take no memory
    ]
)
_SETS_OR_CLEARS, _SETS_OR_CLEARS_MASK = 0x2073, 0xA07F  # the low half of such CSR instructions
_X0, _PC = int(riscv.UC_RISCV_REG_X0), int(riscv.UC_RISCV_REG_PC)
_STORE, _FETCH = int(unicorn.UC_MEM_WRITE), int(unicorn.UC_MEM_FETCH)
_TRAMPOLINE_START, TRAMPOLINE_SLOTS = TRAMPOLINE.start, len(TRAMPOLINE) // 2
register_jitable(counter_value)


class Hook(NamedTuple):
    kind: int
    callback: Any
    state_address: int
    only_at: int | None = None  # an instruction's address


def _from_unicorn(name: str, *arguments: Any) -> Any:
    """By name and not by address, so that a hook can be cached."""
    llvmlite.binding.add_symbol(f"avfmon_{name}", ctypes.cast(getattr(uclib, name), ctypes.c_void_p).value)
    return types.ExternalFunction(f"avfmon_{name}", types.int32(*arguments))


read_register = _from_unicorn("uc_reg_read", types.intp, types.int32, types.intp)
_write_register = _from_unicorn("uc_reg_write", types.intp, types.int32, types.intp)
stop = _from_unicorn("uc_emu_stop", types.intp)


def record_at(dtype: np.dtype[np.void]) -> Any:
    """A compiled function from an address to the record there."""
    record = numba.from_dtype(dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(record))

    return intrinsic(lambda _, address: (record(types.intp), emit))


hart_at = record_at(HART)
_parcel_at = record_at(np.dtype([("bits", "u2")]))
_translation_at = record_at(np.dtype([("address", "i8"), ("permissions", "i4")]))


def add_hook(uc: unicorn.Uc, kind: int, hook: Any, state_address: int, only_at: int | None = None) -> int:
    """Returns a handle for `remove_hook`."""
    handle = ctypes.c_size_t()
    first, last = (1, 0) if only_at is None else (only_at, only_at)  # an empty range means every address
    status = uclib.uc_hook_add(
        uc._uch,
        ctypes.byref(handle),
        kind,
        ctypes.c_void_p(hook.address),
        ctypes.c_void_p(state_address),
        ctypes.c_uint64(first),
        ctypes.c_uint64(last),
    )
    assert status == unicorn.UC_ERR_OK
    return handle.value


def remove_hook(uc: unicorn.Uc, handle: int) -> None:
    status = uclib.uc_hook_del(uc._uch, ctypes.c_size_t(handle))
    assert status == unicorn.UC_ERR_OK


@inline
def slot_of(pc: int, code_start: int, code_slots: int) -> int:
    """Each even address of the code has one, and then each of the signal trampoline. Others give -1."""
    slot = (pc - code_start) >> 1
    if 0 <= slot < code_slots:
        return slot
    slot = (pc - _TRAMPOLINE_START) >> 1
    return code_slots + slot if 0 <= slot < TRAMPOLINE_SLOTS else -1


@callback(types.boolean(types.intp, types.int64, types.int32, types.intp, types.intp))
def translate(uc: int, address: int, access: int, translation_address: int, hart_address: int) -> bool:
    """Fills Unicorn's TLB. Forbidden accesses go where Unicorn itself faults, and so says what they were."""
    translation = _translation_at(translation_address)
    needed = WRITE if access == _STORE else EXECUTE if access == _FETCH else READ
    allowed = 0
    if 0 <= address < ADDRESS_LIMIT:
        allowed = hart_at(hart_address).permissions[address >> PAGE_BITS]
    if allowed & needed:
        translation.address, translation.permissions = address, allowed
    else:
        translation.address = READ_ONLY_PAGE if allowed & READ else _UNMAPPED_PAGE
        translation.permissions = needed
    return True


@inline
def parcel(hart: Any, address: int) -> int:
    chunk = hart.chunks[address >> CHUNK_BITS] if 0 <= address < ADDRESS_LIMIT else 0
    return int(_parcel_at(chunk + (address & (1 << CHUNK_BITS) - 1)).bits) if chunk else 0


def counter_reads(code: bytes, start: int) -> list[int]:
    """Every address at which `begin_instruction` would do more than count."""
    parcels = np.frombuffer(code, "u2", len(code) // 2)
    low, csr = parcels[:-1], parcels[1:] >> 4
    found = (low & _SETS_OR_CLEARS_MASK == _SETS_OR_CLEARS) & (csr >= CYCLE) & (csr <= INSTRET)
    return [start + 2 * place for place in np.flatnonzero(found).tolist()]


@inline
def begin_instruction(uc: int, pc: int, hart_address: int) -> None:
    """Counts it. A read of a counter is done here and skipped, for Unicorn would give the host's time."""
    hart = hart_at(hart_address)
    hart.instructions += 1
    low = parcel(hart, pc)
    if low & _SETS_OR_CLEARS_MASK == _SETS_OR_CLEARS:
        high = parcel(hart, pc + 2)
        if high & 15 == 0 and CYCLE <= high >> 4 <= INSTRET:
            if low >> 7 & 31:
                hart.value = counter_value(high >> 4, hart.instructions - 1, hart.slept_ns)
                _write_register(uc, np.int32(_X0 + (low >> 7 & 31)), hart_address)
            hart.value = pc + 4
            _write_register(uc, np.int32(_PC), hart_address)


@callback(types.void(types.intp, types.int64, types.uint32, types.intp))
def count_instruction(uc: int, pc: int, size: int, hart_address: int) -> None:
    hart = hart_at(hart_address)
    hart.pc = pc
    if hart.instructions < hart.limit:
        begin_instruction(uc, pc, hart_address)
    else:
        stop(uc)  # before this instruction runs
