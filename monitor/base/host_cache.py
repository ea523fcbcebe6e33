"""For kernels that would otherwise wait for the host's memory: a block's rows do not fit in its caches."""

from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.base.jit import Array

_LINE_BYTES = 64
_READ, _KEEP_CLOSE, _DATA = 0, 3, 1  # as llvm.prefetch takes them


def aligned_zeros(count: int, dtype: np.dtype[Any]) -> Array:
    """They begin with a cache line, which NumPy's need not."""
    room = np.zeros(count * dtype.itemsize + _LINE_BYTES, np.uint8)
    return room[-room.ctypes.data % _LINE_BYTES :][: count * dtype.itemsize].view(dtype)


if TYPE_CHECKING:

    def preload(rows: Array, row: int) -> None: ...

else:

    @intrinsic
    def preload(typing: Any, rows: Any, row: Any) -> Any:
        """A hint that this row will soon be used. It may lie outside the array."""
        assert rows.layout == "C"

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(rows)(context, builder, arguments[0]).data
            place = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [place.type, *[cgutils.int32_t] * 3])
            hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(hint, [place, *map(cgutils.int32_t, (_READ, _KEEP_CLOSE, _DATA))])
            return context.get_dummy_value()

        return types.none(rows, types.intp), generate
