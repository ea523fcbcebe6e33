"""The integer arithmetic of RV64IM. Registers are int64, and whatever may wrap is done unsigned."""

import numpy as np

from emulator.riscv.floating.words import sign_extend_32, wide_product
from monitor.base.jit import inline

FUNCTIONS = (
    *("add", "sub", "sll", "slt", "sltu", "xor", "srl", "sra", "or", "and"),
    *("addw", "subw", "sllw", "srlw", "sraw"),
    *("mul", "mulh", "mulhsu", "mulhu", "mulw"),
    *("div", "divu", "rem", "remu", "divw", "divuw", "remw", "remuw"),
)
(
    _ADD, _SUB, _SLL, _SLT, _SLTU, _XOR, _SRL, _SRA, _OR, _AND,
    _ADDW, _SUBW, _SLLW, _SRLW, _SRAW,
    _MUL, _MULH, _MULHSU, _MULHU, _MULW,
    _DIV, _DIVU, _REM, _REMU, _DIVW, _DIVUW, _REMW, _REMUW,
) = range(len(FUNCTIONS))  # fmt: skip
_LOW_WORD = 0xFFFFFFFF


@inline
def add(a: int, b: int) -> int:
    return int(np.int64(np.uint64(a) + np.uint64(b)))


@inline
def subtract(a: int, b: int) -> int:
    return int(np.int64(np.uint64(a) - np.uint64(b)))


@inline
def multiply(a: int, b: int) -> int:
    return int(np.int64(np.uint64(a) * np.uint64(b)))


@inline
def shift_right(a: int, distance: int) -> int:
    """Logical, by 0 to 63."""
    return int(np.int64(np.uint64(a) >> np.uint64(distance)))


@inline
def below(a: int, b: int) -> bool:
    """Unsigned."""
    return bool(np.uint64(a) < np.uint64(b))


@inline
def _divide(function: int, a: int, b: int) -> int:
    is_word, is_signed = function >= _DIVW, (function - _DIV) & 1 == 0
    if is_word:
        a, b = (sign_extend_32(a), sign_extend_32(b)) if is_signed else (a & _LOW_WORD, b & _LOW_WORD)
    quotient = -1
    if b:
        dividend = subtract(0, a) if is_signed and a < 0 else a
        divisor = subtract(0, b) if is_signed and b < 0 else b
        quotient = int(np.int64(np.uint64(dividend) // np.uint64(divisor)))
        quotient = subtract(0, quotient) if is_signed and a ^ b < 0 else quotient
    result = subtract(a, multiply(quotient, b)) if (function - _DIV) & 2 else quotient
    return sign_extend_32(result) if is_word else result


@inline
def _high_product(function: int, a: int, b: int) -> int:
    high = wide_product(a, b)[0]
    high = subtract(high, b) if function != _MULHU and a < 0 else high
    return subtract(high, a) if function == _MULH and b < 0 else high


@inline
def compute(function: int, a: int, b: int) -> int:
    """`function` is a place in FUNCTIONS. The compiler makes a jump table of this."""
    if function == _ADD:
        return add(a, b)
    if function == _SUB:
        return subtract(a, b)
    if function == _SLL:
        return a << (b & 63)
    if function == _SLT:
        return int(a < b)
    if function == _SLTU:
        return int(below(a, b))
    if function == _XOR:
        return a ^ b
    if function == _SRL:
        return shift_right(a, b & 63)
    if function == _SRA:
        return a >> (b & 63)
    if function == _OR:
        return a | b
    if function == _AND:
        return a & b
    if function == _ADDW:
        return sign_extend_32(add(a, b))
    if function == _SUBW:
        return sign_extend_32(subtract(a, b))
    if function == _SLLW:
        return sign_extend_32(a << (b & 31))
    if function == _SRLW:
        return sign_extend_32((a & _LOW_WORD) >> (b & 31))
    if function == _SRAW:
        return sign_extend_32(a) >> (b & 31)
    if function == _MUL:
        return multiply(a, b)
    if function == _MULW:
        return sign_extend_32(multiply(a, b))
    return _high_product(function, a, b) if function <= _MULHU else _divide(function, a, b)


@inline
def is_taken(condition: int, a: int, b: int) -> bool:
    """`condition` is the branch's funct3."""
    holds = a == b if condition < 4 else a < b if condition < 6 else below(a, b)
    return holds != (condition & 1 != 0)
