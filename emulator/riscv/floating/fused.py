"""Fused multiply-add. The exact sum is held in two limbs: a signed high one, and a low one of 62 bits."""

from emulator.riscv.floating.arithmetic import infinite_sum, multiply, zero_sum_sign
from emulator.riscv.floating.formats import INFINITE, Number
from emulator.riscv.floating.words import leading_zeros, shift_right_sticky, wide_product
from monitor.base.intrinsics import rarely
from monitor.base.jit import inline

_LOW_BITS = 62
_LOW = (1 << _LOW_BITS) - 1


@inline
def _align(high: int, low: int, distance: int) -> tuple[int, int]:
    if distance > _LOW_BITS:
        return 0, shift_right_sticky(high, distance - _LOW_BITS) | (low != 0)
    return high >> distance, high << _LOW_BITS - distance & _LOW | shift_right_sticky(low, distance)


@inline
def multiply_add(a: Number, b: Number, c: Number, rounding: int) -> Number:
    if rarely(max(a.exponent, b.exponent, c.exponent) >= INFINITE):
        return infinite_sum(multiply(a, b), c)  # so infinity times zero is invalid even beside a quiet NaN
    product_sign, product_exponent = a.sign ^ b.sign, a.exponent + b.exponent
    exponent = max(product_exponent, c.exponent)
    high, low = wide_product(a.significand, b.significand)
    high, low = _align(high, low >> 2 & _LOW, exponent - product_exponent)
    addend_high, addend_low = _align(c.significand >> 2, 0, exponent - c.exponent)

    direction = 1 - 2 * (product_sign ^ c.sign)
    low += direction * addend_low
    high += direction * addend_high + (low >> _LOW_BITS)
    low &= _LOW
    if high | low == 0:
        return Number(zero_sum_sign(product_sign, c.sign, rounding), exponent, 0)
    flips = high >> 63 & 1
    low *= 1 - 2 * flips
    high, low = abs(high) + (low >> _LOW_BITS), low & _LOW

    shift = min(leading_zeros(high) - 1, _LOW_BITS)
    significand = high << shift | shift_right_sticky(low, _LOW_BITS - shift)
    return Number(product_sign ^ flips, exponent + 2 - shift, significand)
