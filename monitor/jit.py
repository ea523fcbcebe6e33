"""Compiler options and the cache folder for every kernel."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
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


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It is cached on disk where that is possible."""
    folder = _cache_folder()
    # Numba reads this setting while decorating; the caller's own kernels keep theirs.
    callers_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = callers_folder


def inline(function: Function) -> Function:
    """Compile a step of a kernel into its callers."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))
