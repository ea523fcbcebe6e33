"""Notices a user's file that Python would import in place of one of avfmon's packages, without running it.

It runs before those packages are imported, so it uses none of them.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from types import TracebackType

_ROOT = Path(__file__).resolve().parents[1]
_BAD_INPUT = 2


class ShadowedError(ImportError):
    """Uncaught, it ends the program with its one line."""


def check_packages() -> None:
    """A script that never needs the dashboard goes on without it."""
    is_command = sys.argv[:1] == ["-m"] and "avfmon" in sys.orig_argv
    for package in ("monitor", "emulator", "dashboard"):
        if not (line := _complaint(package)):
            continue
        if is_command or Path(*sys.argv[:1]).stem == "avfmon":
            print(line, file=sys.stderr)
            raise SystemExit(_BAD_INPUT)
        if package != "dashboard":
            raise _refusal(line)
        print(line, file=sys.stderr)
        sys.meta_path.insert(0, _DashboardGuard(line))


def _complaint(package: str) -> str | None:
    if package in sys.modules and not getattr(sys.modules[package], "__spec__", None):
        return None  # made by hand, so there is no file to rename
    spec = find_spec(package)
    place = next(iter(spec.submodule_search_locations or ()), spec.origin) if spec else None
    if place is None or Path(place).resolve() == (_ROOT / package).resolve():
        return None
    return f"avfmon: rename {place}: Python would import it in place of avfmon's own package {package}"


def _refusal(line: str) -> ShadowedError:
    usual = sys.excepthook

    def show(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if isinstance(error, ShadowedError):
            print(error, file=sys.stderr)
        else:
            usual(kind, error, traceback)

    sys.excepthook = show
    return ShadowedError(line)


class _DashboardGuard:
    """Keeps avfmon from importing the user's dashboard, which the user's own code still may."""

    def __init__(self, line: str) -> None:
        self._line = line

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name != "dashboard":
            return
        frame = sys._getframe(1)
        while frame.f_back and "importlib" in frame.f_globals.get("__name__", ""):
            frame = frame.f_back
        if frame.f_globals.get("__name__", "").partition(".")[0] == "avfmon":
            raise _refusal(self._line)
