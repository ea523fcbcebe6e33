"""To and from integers of 32 and 64 bits."""

from emulator.riscv.floating import operations as fp
from emulator.riscv.floating.formats import POINT, QUIET_NAN, Number
from emulator.riscv.floating.rounding import round_off
from emulator.riscv.floating.words import shift_right_sticky, sign_extend_32
from monitor.base.jit import inline

_MOST_NEGATIVE = -1 << 63
_MOST_POSITIVE = ~_MOST_NEGATIVE


@inline
def from_integer(operation: int, register: int) -> Number:
    if operation == fp.FROM_W:
        register = sign_extend_32(register)
    elif operation == fp.FROM_WU:
        register &= 0xFFFF_FFFF
    sign = 0 if operation == fp.FROM_LU else register >> 63 & 1
    magnitude = -register if sign else register
    if magnitude >> 63:  # it needs all 64 bits
        return Number(sign, POINT + 1, magnitude >> 1 & _MOST_POSITIVE | magnitude & 1)
    return Number(sign, POINT, magnitude)


@inline
def _range(operation: int) -> tuple[int, int]:
    """The least and the greatest result, as a register holds them."""
    if operation == fp.TO_W:
        return -1 << 31, (1 << 31) - 1
    return (_MOST_NEGATIVE, _MOST_POSITIVE) if operation == fp.TO_L else (0, -1)


@inline
def to_integer(operation: int, number: Number, rounding: int) -> tuple[int, int]:
    """What is out of range after rounding saturates, and is invalid but not inexact."""
    sign, exponent, significand = number
    least, greatest = _range(operation)
    saturated = least if sign and exponent < QUIET_NAN else greatest
    if exponent > POINT + 1:
        return saturated, fp.INVALID
    if exponent >= POINT:
        magnitude, flags = significand << exponent - POINT, 0
    else:
        aligned = shift_right_sticky(significand, max(-exponent, 0))
        magnitude, flags = round_off(aligned, POINT - max(exponent, 0), sign, rounding)
    limit = -least if sign else 0xFFFF_FFFF if operation == fp.TO_WU else greatest
    if magnitude ^ _MOST_NEGATIVE > limit ^ _MOST_NEGATIVE:  # compared without sign
        return saturated, fp.INVALID
    result = -magnitude if sign else magnitude
    return sign_extend_32(result) if operation == fp.TO_WU else result, flags
