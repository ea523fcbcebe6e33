"""Steps for kernels that Numba lacks, or would compile into slow code."""

from typing import TYPE_CHECKING, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.base.jit import Array, Record


def _as_vectors(builder: Any, records: Any, size_bytes: int) -> list[Any]:
    whole = ir.VectorType(ir.IntType(8), size_bytes).as_pointer()
    return [builder.bitcast(record, whole) for record in records]


if TYPE_CHECKING:

    def rarely(condition: object) -> bool: ...
    def older(rows: Array, row: int, distance: int) -> Record: ...
    def copy(target: Record, source: Record) -> None: ...
    def swap(first: Record, second: Record) -> None: ...

else:

    @intrinsic
    def rarely(typing: Any, condition: Any) -> Any:
        """The condition. What it guards is kept out of the hot path's way, and out of its registers."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            holds = context.is_true(builder, condition, arguments[0])
            expect = builder.module.declare_intrinsic(
                "llvm.expect", [holds.type], ir.FunctionType(holds.type, [holds.type] * 2)
            )
            return builder.call(expect, [holds, cgutils.false_bit])

        return types.boolean(condition), generate

    @intrinsic
    def older(typing: Any, rows: Any, row: Any, distance: Any) -> Any:
        """rows[row - distance], which is never before the first. A loop works out the distance only once."""
        assert rows.layout == "C"

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, (place, back) = context.make_array(rows)(context, builder, arguments[0]), arguments[1:]
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, builder.sub(place, back), array.nitems)
            return builder.gep(builder.gep(array.data, [place]), [builder.neg(back)])

        return rows.dtype(rows, types.intp, types.intp), generate

    @intrinsic
    def copy(typing: Any, target: Any, source: Any) -> Any:
        """Give one record the contents of another. An assignment would go byte by byte."""
        assert target == source

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            to, of = _as_vectors(builder, arguments, target.size)
            builder.store(builder.load(of, align=1), to, align=1)
            return context.get_dummy_value()

        return types.none(target, source), generate

    @intrinsic
    def swap(typing: Any, first: Any, second: Any) -> Any:
        """Exchange the contents of two records."""
        assert first == second

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            places = _as_vectors(builder, arguments, first.size)
            contents = [builder.load(place, align=1) for place in places]
            for content, place in zip(contents, reversed(places), strict=True):
                builder.store(content, place, align=1)
            return context.get_dummy_value()

        return types.none(first, second), generate
