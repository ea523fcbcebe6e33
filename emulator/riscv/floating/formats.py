"""Single and double precision: NaN boxing, and the one unpacked form in which both are worked on.

`bits` is always a value out of its box and sign-extended, so that it is negative if its sign is set.
"""

from typing import NamedTuple

from emulator.riscv.floating.words import leading_zeros, sign_extend_32
from monitor.base.jit import inline

POINT = 62  # the place of a significand's leading one

# Exponents that no finite number reaches. They are in order, so the larger of two NaNs' is their result's.
ZERO = -(1 << 20)
INFINITE, POLE, QUIET_NAN, SIGNALING_NAN = range(1 << 20, (1 << 20) + 4)


class Number(NamedTuple):
    """(-1)**sign * significand * 2**(exponent - POINT).

    An operand is normalised, and so ends in at least ten zeros. A result need not be, and its lowest bit is
    sticky. As a result's exponent, POLE is the infinity of a division by zero, and SIGNALING_NAN stands for
    any invalid operation.
    """

    sign: int
    exponent: int
    significand: int


@inline
def layout(is_double: int) -> tuple[int, int]:
    """The fraction's width in bits, and the exponent's bias."""
    return (52, 1023) if is_double else (23, 127)


@inline
def sign_mask(is_double: int) -> int:
    return -1 << 63 if is_double else -1 << 31


@inline
def canonical_nan(is_double: int) -> int:
    return 0x7FF8 << 48 if is_double else 0x7FC0 << 16


@inline
def box(bits: int, is_double: int) -> int:
    return bits if is_double else bits | -1 << 32


@inline
def unbox(register: int, is_double: int) -> int:
    if is_double:
        return register
    return sign_extend_32(register) if register >> 32 == -1 else canonical_nan(is_double)


@inline
def unpack(bits: int, is_double: int) -> Number:
    fraction_bits, bias = layout(is_double)
    sign, biased = bits >> 63 & 1, bits >> fraction_bits & 2 * bias + 1
    fraction = (bits << POINT - fraction_bits) & (1 << POINT) - 1
    if 0 < biased <= 2 * bias:
        return Number(sign, biased - bias, fraction | 1 << POINT)
    if fraction == 0:
        return Number(sign, INFINITE if biased else ZERO, 0)
    if biased:
        return Number(sign, QUIET_NAN if fraction >> POINT - 1 else SIGNALING_NAN, 0)
    shift = leading_zeros(fraction) - 1
    return Number(sign, 1 - bias - shift, fraction << shift)
