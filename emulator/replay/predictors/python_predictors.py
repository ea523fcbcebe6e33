"""Loads predictors written in Python. This runs their code, as importing it would."""

import hashlib
import inspect
import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType

from emulator.replay.predictors.shadowing import check_beside
from monitor.base.errors import InputError
from monitor.hardware.predictors.custom import Predictor
from monitor.hardware.predictors.hosting import blaming


def from_text(text: str, origin: str, folder: str) -> tuple[dict[str, type[Predictor]], str]:
    """The predictors that a file defines, and a digest of the modules beside it that it imports."""
    own, imports_digest = load_module(text, origin, folder)
    if not (classes := {name: kind for name, kind in own.items() if _is_predictor(kind)}):
        raise InputError(
            f"{origin}: it has no subclass of avfmon.Predictor that defines estimate(self, window)"
        )
    return classes, imports_digest


def load_module(text: str, origin: str, folder: str) -> tuple[dict[str, type], str]:
    """As `from_text`, with all of the file's public classes."""
    module = ModuleType(f"avfmon_predictor_{hashlib.sha256(text.encode()).hexdigest()[:12]}")
    module.__file__ = str(Path(folder, Path(origin).name))
    check_beside(Path(module.__file__), text)
    sys.modules[module.__name__] = module  # dataclasses look for it there
    before = set(sys.modules)
    sys.path.append(folder)
    try:
        with blaming(origin, "loading it"):
            exec(compile(text, origin, "exec"), vars(module))
    finally:
        sys.path.remove(folder)
        beside = _forget_modules_in(Path(folder), set(sys.modules) - before)
    classes = {
        name: kind
        for name, kind in vars(module).items()
        if isinstance(kind, type) and kind.__module__ == module.__name__ and not name.startswith("_")
    }
    return classes, digest(beside)


def _forget_modules_in(folder: Path, names: set[str]) -> list[str]:
    """So that a worker that stays up reads them anew after an edit. Returns their files."""
    files = []
    for name in sorted(names):
        file, top = getattr(sys.modules[name], "__file__", None), name.partition(".")[0]
        if file and (Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)):
            files.append(file)
            if top not in ("avfmon", "dashboard", "emulator", "monitor"):
                del sys.modules[name]
    return files


def from_entry_point(point: EntryPoint) -> type[Predictor]:
    with blaming(f"the entry point {point.name} = {point.value}", "loading it"):
        kind: type[Predictor] = point.load()
        if not _is_predictor(kind):
            raise InputError("it is not a subclass of avfmon.Predictor that defines estimate(self, window)")
    return kind


def _is_predictor(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Predictor) and kind.estimate is not Predictor.estimate


def file_of(kind: type[Predictor]) -> str:
    code = getattr(inspect.unwrap(kind.estimate), "__code__", None)
    return code.co_filename if code else kind.__name__


def digest(files: Iterable[str]) -> str:
    contents = hashlib.sha256()
    for file in files:
        with suppress(OSError):
            contents.update(Path(file).read_bytes())
    return contents.hexdigest()
