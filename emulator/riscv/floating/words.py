"""Steps on 64-bit words. All are int64, as Numba makes a float of int64 mixed with uint64."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.base.jit import inline

if TYPE_CHECKING:

    def leading_zeros(word: int) -> int: ...
    def wide_product(first: int, second: int) -> tuple[int, int]: ...

else:

    @intrinsic
    def leading_zeros(typing: Any, word: Any) -> Any:
        """64 for zero."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.ctlz(arguments[0], cgutils.false_bit)

        return types.int64(types.int64), generate

    @intrinsic
    def wide_product(typing: Any, first: Any, second: Any) -> Any:
        """The high and the low word of an unsigned product."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            wide = ir.IntType(128)
            product = builder.mul(*(builder.zext(word, wide) for word in arguments))
            words = [
                builder.trunc(part, ir.IntType(64)) for part in (builder.lshr(product, wide(64)), product)
            ]
            return context.make_tuple(builder, signature.return_type, words)

        return types.UniTuple(types.int64, 2)(types.int64, types.int64), generate


@inline
def shift_right_sticky(word: int, distance: int) -> int:
    """Of a word that is not negative, by any distance. The lowest bit is set if any set bit is lost."""
    distance = min(distance, 63)
    kept = word >> distance
    return kept | (kept << distance != word)


@inline
def sign_extend_32(word: int) -> int:
    return word << 32 >> 32
