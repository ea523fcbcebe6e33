"""An HMU's random source as a chip has it: a Galois LFSR that leaps its own width for each pick."""

from monitor.base.jit import inline

# Primitive, so a register passes through every value but 0. So do its leaps, as the period is odd.
POLYNOMIALS = {16: 0x1_6801, 32: 0x1_0040_0007}
_POLYNOMIAL_16, _POLYNOMIAL_32 = POLYNOMIALS[16], POLYNOMIALS[32]
# An HMU that picks bits parts its 32 into the entry, the bit and the dice that meet the PVS.
BIT_DRAW_BITS = DICE_BITS = 10
DRAW_BITS = BIT_DRAW_BITS + DICE_BITS
JITTER_BITS = 16  # the low bits of the state before


def first_state(stream: int, bits: int) -> int:
    return stream % ((1 << bits) - 1) + 1


@inline
def scaled(fraction: int, fraction_bits: int, limit: int) -> int:
    """From 0 to `limit` - 1. The half step keeps a low result from being the likelier."""
    return (2 * fraction + 1) * limit >> fraction_bits + 1


@inline
def _step(state: int, bits: int) -> int:
    return state << 1 ^ (state >> bits - 1) * (_POLYNOMIAL_16 if bits == 16 else _POLYNOMIAL_32)


@inline
def leap(state: int, bits: int) -> int:
    for _ in range(bits):
        state = _step(state, bits)
    return state


@inline
def _product(left: int, right: int, bits: int) -> int:
    product = 0
    for place in range(bits - 1, -1, -1):
        product = _step(product, bits) ^ left * (right >> place & 1)
    return product


@inline
def after_leaps(state: int, bits: int, leaps: int) -> int:
    """A step multiplies by x, so squaring reaches any place in the sequence."""
    power = leap(1, bits)
    while leaps:
        state = _product(state, power if leaps & 1 else 1, bits)
        power, leaps = _product(power, power, bits), leaps >> 1
    return state
