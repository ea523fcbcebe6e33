"""Order and class."""

from emulator.riscv.floating import operations as fp
from emulator.riscv.floating.formats import (
    INFINITE,
    QUIET_NAN,
    SIGNALING_NAN,
    ZERO,
    Number,
    layout,
)
from monitor.base.jit import inline


@inline
def _is_below(a: Number, b: Number) -> bool:
    """Neither is a NaN. Here -0 is below +0."""
    if a.sign != b.sign:
        return a.sign > b.sign
    excess = a.exponent - b.exponent if a.exponent != b.exponent else a.significand - b.significand
    return excess > 0 if a.sign else excess < 0


@inline
def compare(operation: int, a: Number, b: Number) -> tuple[int, int]:
    largest = max(a.exponent, b.exponent)
    if largest >= QUIET_NAN:
        return 0, fp.INVALID if operation != fp.FEQ or largest == SIGNALING_NAN else 0
    if largest == ZERO or a == b:
        return int(operation != fp.FLT), 0
    return int(operation != fp.FEQ and _is_below(a, b)), 0


@inline
def extreme(operation: int, a: Number, b: Number) -> tuple[Number, int]:
    """fmin or fmax. A NaN of either kind gives way to a number."""
    flags = fp.INVALID if max(a.exponent, b.exponent) == SIGNALING_NAN else 0
    if a.exponent >= QUIET_NAN:
        return b, flags
    return a if b.exponent >= QUIET_NAN or _is_below(a, b) == (operation == fp.FMIN) else b, flags


@inline
def classify(a: Number, is_double: int) -> int:
    """Bits 0 to 7 run from minus to plus infinity; 8 is a signaling NaN and 9 a quiet one."""
    if a.exponent >= QUIET_NAN:
        return 1 << 9 if a.exponent == QUIET_NAN else 1 << 8
    _, bias = layout(is_double)
    size = (a.exponent > ZERO) + (a.exponent > -bias) + (a.exponent == INFINITE)
    return 8 >> size if a.sign else 16 << size
