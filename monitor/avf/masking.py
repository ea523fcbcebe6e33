"""Logical masking: which bytes of its operands an instruction needs, given the live bytes of its result.

A byte that is used to mask another is itself kept live. So any change to all dead bytes at once,
as one fault can spread to many, leaves every live byte as it was.
"""

import numpy as np

from monitor.base.instructions import ALL_BYTES
from monitor.base.jit import Array, Record, inline

# How a result depends on the sources.
(
    WHOLE,  # on all their bytes
    BYTEWISE,  # each byte on the same byte
    CARRY,  # each byte on the same and all lower bytes
    AND,  # these two come with both operands' values
    OR,
    SHIFT_LEFT,  # these three with the amount as their constant or as their one value
    SHIFT_RIGHT,
    SHIFT_RIGHT_SIGNED,
    LOADED,
    STORED,  # the second source is the data
    ALWAYS_NEEDED,  # it has an effect beyond its result
) = range(11)

# Flags.
SIGN_EXTENDS, SETS_FP_FLAGS, READS_FP_FLAGS = 1, 2, 4


@inline
def computed_bytes(detail: Record, live: int) -> int:
    """The live bytes of a result before it was extended to the register's width."""
    computed: int = (1 << detail.width_bytes) - 1
    extended = live & ~computed != 0 and detail.flags & SIGN_EXTENDS != 0
    sign_byte: int = 1 << (detail.width_bytes - 1)
    return live & computed | sign_byte * int(extended)


@inline
def needed_bytes(detail: Record, values: Array, first_value: int, live: int) -> tuple[int, int]:
    """Of the first source and of the others. `live` comes from computed_bytes."""
    rule = detail.rule
    if live == 0 or rule in (BYTEWISE, STORED):
        return live, live
    if rule == CARRY:
        live |= live >> 1
        live |= live >> 2
        return live | live >> 4, live | live >> 4
    if rule in (AND, OR):
        first, second = values[first_value], values[first_value + 1]
        if rule == OR:
            first, second = ~first, ~second
        first_open, second_open = _nonzero_bytes(first), _nonzero_bytes(second)
        return live & second_open, live & (first_open | ~second_open)
    if SHIFT_LEFT <= rule <= SHIFT_RIGHT_SIGNED:
        amount = np.int64(values[first_value]) if detail.values else np.int64(detail.constant)
        return _before_shift(rule, detail.width_bytes, int(amount) & (8 * detail.width_bytes - 1), live), 0x01
    return ALL_BYTES, ALL_BYTES


@inline
def _nonzero_bytes(value: np.uint64) -> int:
    mask = 0
    for byte in range(8):
        mask |= int(value >> np.uint64(8 * byte) & np.uint64(0xFF) != 0) << byte
    return mask


@inline
def _before_shift(rule: int, width_bytes: int, bits: int, live: int) -> int:
    fewest, most = bits >> 3, (bits + 7) >> 3  # whole bytes by which a bit can have moved
    if rule == SHIFT_LEFT:
        return live >> fewest | live >> most
    needed = live << fewest | live << most
    copies_sign = rule == SHIFT_RIGHT_SIGNED and needed >> width_bytes != 0
    return needed & ((1 << width_bytes) - 1) | int(copies_sign) << (width_bytes - 1)
