"""One floating-point instruction, from its operands to its result and exception flags."""

from typing import Any, cast

from numba import int64

from emulator.riscv.floating import operations as fp
from emulator.riscv.floating.arithmetic import add, divide, multiply, negate_if, square_root
from emulator.riscv.floating.comparisons import classify, compare, extreme
from emulator.riscv.floating.conversions import from_integer, to_integer
from emulator.riscv.floating.formats import box, sign_mask, unbox, unpack
from emulator.riscv.floating.fused import multiply_add
from emulator.riscv.floating.rounding import pack
from emulator.riscv.floating.words import sign_extend_32
from monitor.base.jit import inline, kernel


@inline
def _inject_sign(operation: int, a_bits: int, b_bits: int, is_double: int) -> int:
    source = b_bits if operation == fp.FSGNJ else ~b_bits if operation == fp.FSGNJN else a_bits ^ b_bits
    return a_bits ^ (a_bits ^ source) & sign_mask(is_double)


@kernel
def execute_fp(operation: int, is_double: int, a: int, b: int, c: int, rounding: int) -> tuple[int, int]:
    """Operands and result are whole registers. A number that no operation has gives 0 and no flag."""
    reads_double = int((is_double != 0) != (operation == fp.FROM_OTHER_FORMAT))
    a_bits, b_bits = unbox(a, reads_double), unbox(b, reads_double)
    first, second, flags = unpack(a_bits, reads_double), unpack(b_bits, reads_double), 0
    if fp.FADD <= operation <= fp.FSUB:
        exact = add(first, negate_if(second, operation == fp.FSUB), rounding)
    elif operation == fp.FMUL:
        exact = multiply(first, second)
    elif fp.FMADD <= operation <= fp.FNMADD:
        third = negate_if(unpack(unbox(c, is_double), is_double), (operation - fp.FMADD) & 1 != 0)
        exact = multiply_add(negate_if(first, operation >= fp.FNMSUB), second, third, rounding)
    elif operation == fp.FDIV:
        exact = divide(first, second)
    elif operation == fp.FSQRT:
        exact = square_root(first)
    elif fp.FROM_W <= operation <= fp.FROM_LU:
        exact = from_integer(operation, a)
    elif operation == fp.FROM_OTHER_FORMAT:
        exact = first
    elif fp.FMIN <= operation <= fp.FMAX:
        exact, flags = extreme(operation, first, second)
    elif fp.TO_W <= operation <= fp.TO_LU:
        return to_integer(operation, first, rounding)
    elif fp.FEQ <= operation <= fp.FLE:
        return compare(operation, first, second)
    elif fp.FSGNJ <= operation <= fp.FSGNJX:
        return box(_inject_sign(operation, a_bits, b_bits, is_double), is_double), 0
    elif operation == fp.FCLASS:
        return classify(first, is_double), 0
    elif operation == fp.MOVE_TO_X:
        return a if is_double else sign_extend_32(a), 0
    else:
        return box(a, is_double) if operation == fp.MOVE_FROM_X else 0, 0
    result, rounding_flags = pack(exact, is_double, rounding)
    return result, flags | rounding_flags


# One copy serves every caller, and a caller's other integer types are converted to it.
cast(Any, execute_fp).compile((int64,) * 6)
cast(Any, execute_fp).disable_compile()
