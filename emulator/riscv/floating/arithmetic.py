"""Sums, products, quotients and roots, exact up to a sticky bit."""

from emulator.riscv.floating.formats import INFINITE, POINT, POLE, QUIET_NAN, SIGNALING_NAN, ZERO, Number
from emulator.riscv.floating.operations import RDN
from emulator.riscv.floating.words import shift_right_sticky, wide_product
from monitor.base.intrinsics import rarely
from monitor.base.jit import inline

_SPARE_BITS = 10  # the zeros at the end of an operand's significand
_QUOTIENT_BITS, _ROOT_BITS = 60, 56  # a double's 53, and enough to round by


@inline
def negate_if(number: Number, condition: bool) -> Number:
    return Number(number.sign ^ condition, number.exponent, number.significand)


@inline
def zero_sum_sign(first_sign: int, second_sign: int, rounding: int) -> int:
    return first_sign | second_sign if rounding == RDN else first_sign & second_sign


@inline
def infinite_sum(a: Number, b: Number) -> Number:
    """Where at least one is infinite or a NaN."""
    if a.exponent == b.exponent == INFINITE and a.sign != b.sign:
        return Number(0, SIGNALING_NAN, 0)
    return a if a.exponent > b.exponent else b


@inline
def add(a: Number, b: Number, rounding: int) -> Number:
    exponent = max(a.exponent, b.exponent)
    if rarely(exponent >= INFINITE):
        return infinite_sum(a, b)
    first = shift_right_sticky(a.significand, exponent + 1 - a.exponent)
    second = shift_right_sticky(b.significand, exponent + 1 - b.exponent)
    total = (1 - 2 * a.sign) * first + (1 - 2 * b.sign) * second
    sign = total >> 63 & 1 if total else zero_sum_sign(a.sign, b.sign, rounding)
    return Number(sign, exponent + 1, abs(total))


@inline
def multiply(a: Number, b: Number) -> Number:
    sign, largest = a.sign ^ b.sign, max(a.exponent, b.exponent)
    if rarely(largest >= INFINITE):
        is_invalid = largest == INFINITE and min(a.exponent, b.exponent) == ZERO
        return Number(sign, SIGNALING_NAN if is_invalid else largest, 0)
    high, low = wide_product(a.significand, b.significand)
    return Number(sign, a.exponent + b.exponent + 2, high | (low != 0))


@inline
def divide(a: Number, b: Number) -> Number:
    sign, largest = a.sign ^ b.sign, max(a.exponent, b.exponent)
    if largest >= QUIET_NAN:
        return Number(0, largest, 0)
    if a.significand == 0 or b.significand == 0:  # zero or infinite
        if a.exponent == b.exponent:
            return Number(0, SIGNALING_NAN, 0)
        if a.exponent < b.exponent:
            return Number(sign, ZERO, 0)
        return Number(sign, INFINITE if a.exponent == INFINITE else POLE, 0)
    divisor = b.significand >> _SPARE_BITS
    quotient, remainder = 0, a.significand >> _SPARE_BITS
    for _ in range(_QUOTIENT_BITS // _SPARE_BITS):
        digit, remainder = divmod(remainder << _SPARE_BITS, divisor)
        quotient = (quotient << _SPARE_BITS) + digit
    return Number(sign, a.exponent - b.exponent + POINT - _QUOTIENT_BITS, quotient | (remainder != 0))


@inline
def square_root(a: Number) -> Number:
    if a.exponent == ZERO or a.exponent >= QUIET_NAN:
        return a
    if a.sign:
        return Number(0, SIGNALING_NAN, 0)
    if a.exponent == INFINITE:
        return a
    radicand, root, remainder = a.significand << (a.exponent & 1), 0, 0
    for _ in range(_ROOT_BITS):  # two bits of the radicand give one of the root
        remainder, radicand = remainder << 2 | radicand >> POINT & 3, radicand << 2
        trial = root << 2 | 1
        fits = remainder >= trial
        remainder, root = remainder - trial * fits, root << 1 | fits
    return Number(0, (a.exponent >> 1) + POINT + 1 - _ROOT_BITS, root | (remainder != 0))
