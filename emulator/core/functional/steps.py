"""The steps of execution that need more than operands. Each says first whether the instruction is legal."""

import numpy as np

from emulator.core.functional import pages
from emulator.core.functional.pages import Memory
from emulator.riscv.arithmetic import add, below
from emulator.riscv.code import CSR_BITS
from emulator.riscv.counters import CYCLE, INSTRET, counter_value
from emulator.riscv.floating.execute import execute_fp
from emulator.riscv.floating.operations import RMM
from emulator.riscv.opcodes import FP_CSRS
from emulator.riscv.semantics import IS_DOUBLE, ROUNDS, SIZE_MASK, TO_FP_FILE, UNSIGNED
from monitor.base.jit import Record, inline

# Architectural state apart from the registers, the pc and memory. `instructions` have retired.
CONTROL = np.dtype(
    [(name, "i8") for name in ("instructions", "slept_ns", "fcsr", "reserved_address", "reserved_value")]
)
FLAGS_MASK = 0x1F
NO_RESERVATION = -1

# Why an engine returns to Python.
PAUSED, SYSTEM_CALL, SHORT_OF_FRAMES, TRAPPED, HUNG, DRAINED, CONVERGED = range(7)

_FFLAGS, _FRM, _FCSR = (FP_CSRS[name] for name in ("fflags", "frm", "fcsr"))
_FRM_SHIFT, _DYNAMIC = 5, 7
_WRITE, _SET, _IS_IMMEDIATE = 1, 2, 4  # in a CSR instruction's funct3
_ADD, _LOAD_RESERVED, _STORE_CONDITIONAL, _XOR, _OR, _AND = 0, 2, 3, 4, 8, 12  # an atomic's funct5
_MINIMUM, _MINIMUM_UNSIGNED = 16, 24
_counter_value = inline(counter_value)


@inline
def size_bytes(variant: int) -> int:
    return 1 << (variant & SIZE_MASK)


@inline
def extended(value: int, variant: int) -> int:
    """A loaded value as its register holds it."""
    unused = 64 - 8 * size_bytes(variant)
    if variant & TO_FP_FILE:
        return value | ~pages.low_bytes(size_bytes(variant))
    return value if variant & UNSIGNED else value << unused >> unused


@inline
def floating_point(
    control: Record, function: int, variant: int, rounding: int, a: int, b: int, c: int
) -> tuple[bool, int, int]:
    """Also its result and exception flags."""
    if not variant & ROUNDS:
        rounding = 0
    elif rounding == _DYNAMIC:
        rounding = control.fcsr >> _FRM_SHIFT
    if rounding > RMM:
        return False, 0, 0
    result, flags = execute_fp(function, variant & IS_DOUBLE, a, b, c, rounding)
    return True, result, flags


@inline
def access_csr(control: Record, funct3: int, immediate: int, a: int) -> tuple[bool, int]:
    """Also the register's old value."""
    csr, rs1_field = immediate & (1 << CSR_BITS) - 1, immediate >> CSR_BITS & 31
    action, operand = funct3 & 3, rs1_field if funct3 & _IS_IMMEDIATE else a
    if CYCLE <= csr <= INSTRET:
        return action != _WRITE and rs1_field == 0, _counter_value(
            csr, control.instructions, control.slept_ns
        )
    if not _FFLAGS <= csr <= _FCSR:
        return False, 0
    shift, mask = (_FRM_SHIFT, 7) if csr == _FRM else (0, FLAGS_MASK if csr == _FFLAGS else 0xFF)
    old = control.fcsr >> shift & mask
    new = operand if action == _WRITE else old | operand if action == _SET else old & ~operand
    control.fcsr = control.fcsr & ~(mask << shift) | (new & mask) << shift
    return True, old


@inline
def atomic(
    control: Record, memory: Memory, funct5: int, variant: int, address: int, b: int
) -> tuple[bool, int]:
    """Also its result. As in QEMU, `sc` succeeds if the reserved address still holds the same value."""
    size = size_bytes(variant)
    if funct5 == _STORE_CONDITIONAL and address != control.reserved_address:
        control.reserved_address = NO_RESERVATION
        return True, 1
    permission = pages.READ if funct5 == _LOAD_RESERVED else pages.WRITE
    if address & size - 1 or not pages.allows(memory, address, size, permission):
        return False, 0
    old = extended(pages.load(memory, address, size), variant)
    if funct5 == _LOAD_RESERVED:
        control.reserved_address, control.reserved_value = address, old
        return True, old
    result, new = old, _combined(funct5, old, extended(b & pages.low_bytes(size), variant))
    if funct5 == _STORE_CONDITIONAL:
        control.reserved_address = NO_RESERVATION
        result, new = (0, b) if old == control.reserved_value else (1, old)
    pages.store(memory, address, size, new)
    return True, result


@inline
def _combined(funct5: int, old: int, b: int) -> int:
    if funct5 >= _MINIMUM:
        is_less = old < b if funct5 < _MINIMUM_UNSIGNED else below(old, b)
        return old if is_less == (funct5 in (_MINIMUM, _MINIMUM_UNSIGNED)) else b
    if funct5 == _ADD:
        return add(old, b)
    return old ^ b if funct5 == _XOR else old | b if funct5 == _OR else old & b if funct5 == _AND else b
