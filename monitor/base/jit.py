"""Compiler options and the cache folder for every kernel."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numpy.typing import NDArray

from monitor.base.cache import ON_COMPILING, cache_folder

Array = NDArray[Any]
Record = Any  # one row of a record array
Function = TypeVar("Function", bound=Callable[..., Any])

# Without _nrt a kernel cannot allocate, and passing it arrays costs no reference counting.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache, except that loading does not first prepare the whole compiler.

    That takes longer than replaying a short trace. A damaged or full cache only costs a new compilation.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        if _is_ours(function.__module__):
            # The folder's name vouches for the source, so its path and date do not count.
            self._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, source_stamp=None)

    def load_overload(self, signature: object, target_context: object) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if compiled := self._load_overload(signature, target_context):
                return compiled
        return _announce_compiling()

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: object, target_context: object) -> Any:
        return _announce_compiling()


class _StepLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A step runs only inside its callers, so it needs no machine code of its own."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)


class _WithoutEnvironment:
    """Numba would write the address of a function's Python objects into its machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: object) -> None:
        pass


class _StepCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def _announce_compiling() -> Any:
    for listener in ON_COMPILING:
        listener()


def _is_ours(module: str) -> bool:
    return module.startswith(("monitor.", "emulator."))


@cache
def _folder(module: str) -> Path | None:
    name = f"numba-{numba.__version__}{'-checked' * bool(numba.config.BOUNDSCHECK)}"
    return cache_folder(name, module if _is_ours(module) else __name__)


def _with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    compiled._cache = _NoCache()
    if folder := _folder(function.__module__):
        # Numba reads this setting only here; the caller's own kernels keep their folder.
        callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled._cache = _KernelCache(function, folder)
        finally:
            numba.config.CACHE_DIR = callers_folder
    return compiled


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It is cached on disk where that is possible."""
    return cast(Function, _with_cache(numba.njit(**_OPTIONS)(function), function))


def callback(signature: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function that C code calls, at its `address`."""

    def compile_now(function: Callable[..., Any]) -> Any:
        options = {"_nrt": False, "error_model": "numpy"}
        compiled = _with_cache(
            CFunc(function, (signature.args, signature.return_type), {}, options), function
        )
        compiled.compile()
        return compiled

    return compile_now


def inline(function: Function) -> Function:
    """Compile a step of a kernel into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _StepCompiler}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
