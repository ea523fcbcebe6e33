"""An emulator of on-chip reliability monitors. These names are public; the other packages are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.base.errors import InputError

if TYPE_CHECKING:
    from avfmon.api import Predictor, Run, Window, open_run, replay
    from avfmon.lifetimes import design, lifetime

__all__ = ["InputError", "Predictor", "Run", "Window", "design", "lifetime", "open_run", "replay"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `avfmon --help` waits for no numeric library.
    if name not in __all__:
        raise AttributeError(f"module 'avfmon' has no attribute {name!r}")
    module = "lifetimes" if name in ("design", "lifetime") else "api"
    return getattr(import_module(f"avfmon.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
