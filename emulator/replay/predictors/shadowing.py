"""Files beside a predictor that have the name of one of avfmon's packages, and so cannot be imported."""

import ast
from contextlib import suppress
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.input_warnings import warn_of_input

_PACKAGES = ("monitor", "emulator", "dashboard")
_ROOT = Path(__file__).resolve().parents[3]


def check_beside(predictor: Path, text: str) -> None:
    """An error if the predictor imports such a name, and else a warning."""
    folder = predictor.parent
    for package in _PACKAGES if folder.resolve() != _ROOT else ():
        for file in _files_of(folder, package)[:1]:
            if file == predictor:
                continue
            place = file if file.parent == folder else folder / package
            line = (
                f"rename {place}: a predictor beside it would import avfmon's own package {package} instead"
            )
            if package in _imported(folder, text):
                raise InputError(line)
            warn_of_input(line)


def _files_of(folder: Path, name: str) -> list[Path]:
    if (folder / name / "__init__.py").is_file():
        return sorted((folder / name).rglob("*.py"))
    return [folder / f"{name}.py"] if (folder / f"{name}.py").is_file() else []


def _imported(folder: Path, text: str) -> set[str]:
    """The top-level names that this text imports, itself or through the modules in `folder`."""
    found: set[str] = set()
    waiting: list[str | bytes] = [text]
    while waiting:
        for name in _names_in(waiting.pop()) - found:
            found.add(name)
            with suppress(OSError):
                waiting += [file.read_bytes() for file in _files_of(folder, name)]
    return found


def _names_in(source: str | bytes) -> set[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # loading it will say so
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}
