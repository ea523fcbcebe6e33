"""Steps of the hierarchy that are compiled once and called by name.

Numba copies a callee into each of its callers and optimises it there again. For these steps, under a core's
many small ones, that would take minutes.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding
from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.base.jit import Function, kernel

_STEPS: dict[str, Any] = {}  # by symbol, callees before their callers


def linked(results: int, steps: dict[str, Any] = _STEPS) -> Callable[[Function], Function]:
    """For a function of a hierarchy and integers that returns this many. Only kernels can call it.

    Functions that take something else in its place have `steps` of their own.
    """
    result = {0: types.none, 1: types.int64}.get(results, types.UniTuple(types.int64, results))

    def declare(function: Function) -> Function:
        symbol = f"{function.__module__}.{function.__name__}"
        steps[symbol] = kernel(function), result
        integers = (types.int64,) * (function.__code__.co_argcount - 1)

        @intrinsic  # type: ignore[untyped-decorator]
        def call(typing: Any, hierarchy: Any, *numbers: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
                convention, kinds = context.call_conv, (hierarchy, *integers)
                callee = cgutils.get_or_insert_function(
                    builder.module, convention.get_function_type(result, kinds), symbol
                )
                values = [arguments[0]] + [
                    context.cast(builder, value, kind, types.int64)
                    for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), numbers, strict=True)
                ]
                status, returned = convention.call_function(builder, callee, result, kinds, values)
                with cgutils.if_unlikely(builder, status.is_error):
                    convention.return_status_propagate(builder, status)
                return returned

            return result(hierarchy, types.StarArgTuple.from_types(numbers)), generate

        return cast(Function, call)

    return declare


def link(hierarchy: tuple[Any, ...], steps: dict[str, Any] = _STEPS) -> None:
    """Must come before any kernel that is given a hierarchy is compiled or loaded."""
    for symbol, (compiled, result) in steps.items():
        if not compiled.overloads:
            kinds = typeof(hierarchy), *(types.int64,) * (compiled.py_func.__code__.co_argcount - 1)
            compiled.compile(result(*kinds))
        (done,) = compiled.overloads.values()
        binding.add_symbol(symbol, done.library.get_pointer_to_function(done.fndesc.llvm_func_name))
