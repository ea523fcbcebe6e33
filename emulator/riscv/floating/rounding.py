"""From an exact result to a register's contents and the exception flags."""

from emulator.riscv.floating import operations as fp
from emulator.riscv.floating.formats import (
    INFINITE,
    POINT,
    POLE,
    QUIET_NAN,
    SIGNALING_NAN,
    Number,
    box,
    canonical_nan,
    layout,
    sign_mask,
)
from emulator.riscv.floating.words import leading_zeros, shift_right_sticky
from monitor.base.intrinsics import rarely
from monitor.base.jit import inline


@inline
def round_off(magnitude: int, dropped_bits: int, sign: int, rounding: int) -> tuple[int, int]:
    """Without its lowest 1 to 62 bits, and INEXACT if any of them was set."""
    mask = (1 << dropped_bits) - 1
    kept, rest = magnitude >> dropped_bits, magnitude & mask
    if rounding == fp.RNE:
        increment = (mask >> 1) + (kept & 1)
    elif rounding == fp.RMM:
        increment = (mask >> 1) + 1
    else:
        increment = mask if rounding == fp.RUP - sign else 0  # RDN takes a negative number away from zero
    return kept + (rest + increment >> dropped_bits), fp.INEXACT if rest else 0


@inline
def pack(number: Number, is_double: int, rounding: int) -> tuple[int, int]:
    sign, exponent, significand = number
    fraction_bits, bias = layout(is_double)
    signed_zero, infinity = box(sign_mask(is_double) & -sign, is_double), 2 * bias + 1 << fraction_bits
    if rarely(exponent >= INFINITE):
        if exponent >= QUIET_NAN:
            return box(canonical_nan(is_double), is_double), fp.INVALID if exponent == SIGNALING_NAN else 0
        return signed_zero | infinity, fp.DIVIDE_BY_ZERO if exponent == POLE else 0
    if significand == 0:
        return signed_zero, 0

    shift = leading_zeros(significand) - 1
    significand, biased = significand << shift, exponent - shift + bias
    kept, flags = round_off(significand, POINT - fraction_bits, sign, rounding)
    rounded_biased = biased + (kept >> fraction_bits + 1)
    if rarely(rounded_biased > 2 * bias):
        saturates = rounding == fp.RTZ or rounding == fp.RDN + sign
        return signed_zero | infinity - saturates, fp.OVERFLOW | fp.INEXACT
    if rarely(biased < 1):
        subnormal = shift_right_sticky(significand, 1 - biased)
        kept, flags = round_off(subnormal, POINT - fraction_bits, sign, rounding)
        # Tininess is judged after rounding, as if the exponent had no bound.
        return signed_zero | kept, flags | fp.UNDERFLOW if flags and rounded_biased < 1 else flags
    return signed_zero | (biased - 1 << fraction_bits) + kept, flags  # the leading one adds to the exponent
