"""The user's cache: compiled kernels, captured workloads and other results that can be made again."""

import hashlib
import os
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

_ROOT = Path(__file__).parents[2]
ON_COMPILING: list[Callable[[], None]] = []  # called whenever a kernel is not in the cache

_KEPT_UNUSED_S = 30 * 86400
_IMPORT = re.compile(r"^ *from ((?:monitor|emulator)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT_BY_NAME = re.compile(r'import_module\(f"((?:monitor|emulator)[\w.]*)\.\{')  # any of its modules


def _path(module: str) -> Path | None:
    stem = _ROOT.joinpath(*module.split("."))
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)


@cache
def _source(module: str) -> str:
    """A source that went unread would leave stale kernels in use, so a missing one is an error."""
    if (path := _path(module)) is None:
        raise ModuleNotFoundError(f"the source of {module} is not under {_ROOT}", name=module)
    return path.read_text("utf-8")


@cache
def _imports(module: str) -> list[str]:
    found = []
    for origin, names in _IMPORT.findall(_source(module)):
        found += [origin, *filter(_path, (f"{origin}.{name}" for name in re.findall(r"\w+", names)))]
    for package in _IMPORT_BY_NAME.findall(_source(module)):
        found += [f"{package}.{path.stem}" for path in _ROOT.joinpath(*package.split(".")).glob("[a-z]*.py")]
    return found


@cache
def sources_digest(module: str) -> str:
    """Changes with the source of `module`, and of every module of ours that it imports, however deep."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += _imports(name)
    return hashlib.sha256("".join(name + _source(name) for name in sorted(reached)).encode()).hexdigest()[:16]


def cache_folder(name: str, made_by: str = "emulator.workloads.bundled") -> Path | None:
    """None if it cannot be written. A change to the module `made_by` gives a new one, so nothing is stale."""
    root = Path(os.environ.get("AVFMON_CACHE") or platformdirs.user_cache_dir("avfmon"))
    folder = root / name / sources_digest(made_by)
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        if is_new:
            _drop_unused(folder.parent)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _drop_unused(parent: Path) -> None:
    """Not simply all the others: several versions of avfmon may share the cache."""
    for folder in parent.glob("[0-9a-f]" * 16):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _KEPT_UNUSED_S:
                shutil.rmtree(folder)
