"""An emulator of on-chip reliability monitors. These names are public; the other packages are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from avfmon.shadowing import check_packages

check_packages()

from monitor.base.errors import InputError  # noqa: E402

if TYPE_CHECKING:
    from avfmon.api import Predictor, Run, Window, open_run, replay
    from avfmon.functions.capture import capture
    from avfmon.functions.inject import inject
    from avfmon.lifetimes import design, lifetime
    from avfmon.results.result import Result

__all__ = [
    "InputError",
    "Predictor",
    "Result",
    "Run",
    "Window",
    "capture",
    "design",
    "inject",
    "lifetime",
    "open_run",
    "replay",
]

# Any other name is the function in the module of that name in avfmon.functions.
_MODULES = {
    **dict.fromkeys(("Predictor", "Run", "Window", "open_run", "replay"), "api"),
    **dict.fromkeys(("design", "lifetime"), "lifetimes"),
    "Result": "results.result",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `avfmon --help` waits for no numeric library.
    if name == "__version__":
        return import_module("importlib.metadata").version("avfmon")
    if name not in __all__:
        raise AttributeError(f"module 'avfmon' has no attribute {name!r}")
    return getattr(import_module(f"avfmon.{_MODULES.get(name, f'functions.{name}')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
