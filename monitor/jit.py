"""Compiler options and the cache folder for every kernel."""

import hashlib
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one row of a record array
Function = TypeVar("Function", bound=Callable[..., Any])

# Without _nrt a kernel cannot allocate, and passing it arrays costs no reference counting.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after the sources, as Numba misses changes in a kernel's callees."""
    root = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for package in ("monitor", "emulator"):
        for source in sorted((root / package).rglob("*.py")):
            digest.update(source.read_bytes())
    base = os.environ.get("AVFMON_CACHE") or platformdirs.user_cache_dir("avfmon")
    folder = Path(base) / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache, except that loading does not first prepare the whole compiler.

    That takes longer than replaying a short trace. A damaged or full cache only costs a new compilation.
    """

    def load_overload(self, signature: object, target_context: object) -> Any:
        try:
            return self._load_overload(signature, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It is cached on disk where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder():
        # Numba reads this setting only here; the caller's own kernels keep their folder.
        callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled._cache = _KernelCache(function)
        finally:
            numba.config.CACHE_DIR = callers_folder
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a step of a kernel into its callers."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
