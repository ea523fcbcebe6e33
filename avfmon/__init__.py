"""An emulator of on-chip reliability monitors. These names are public; the other packages are internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from avfmon.shadowing import check_packages

check_packages()

from monitor.base.errors import InputError  # noqa: E402

if TYPE_CHECKING:
    from avfmon.api import Controls, Governor, Predictor, Readings, Run, Window, open_run, replay
    from avfmon.functions.calibrate import calibrate
    from avfmon.functions.capture import capture
    from avfmon.functions.circuit import circuit
    from avfmon.functions.combine import combine
    from avfmon.functions.compare import compare
    from avfmon.functions.convert import convert
    from avfmon.functions.export import export
    from avfmon.functions.info import info
    from avfmon.functions.inject import inject
    from avfmon.functions.lab import IncompleteStudyError
    from avfmon.functions.machine import machine
    from avfmon.functions.open_study import open_study
    from avfmon.functions.predictors import predictors
    from avfmon.functions.profile import profile
    from avfmon.functions.pvf import pvf
    from avfmon.functions.regions import regions
    from avfmon.functions.report import report
    from avfmon.functions.rtl import rtl
    from avfmon.functions.run import run
    from avfmon.functions.sweep import sweep
    from avfmon.functions.thermal import thermal
    from avfmon.functions.threads import threads
    from avfmon.functions.train import train
    from avfmon.functions.variation import variation
    from avfmon.functions.workloads import workloads
    from avfmon.lifetimes import design, lifetime
    from avfmon.results.result import Result

    __version__: str

__all__ = [
    "Controls",
    "Governor",
    "IncompleteStudyError",
    "InputError",
    "Predictor",
    "Readings",
    "Result",
    "Run",
    "Window",
    "calibrate",
    "capture",
    "circuit",
    "combine",
    "compare",
    "convert",
    "design",
    "export",
    "info",
    "inject",
    "lifetime",
    "machine",
    "open_run",
    "open_study",
    "predictors",
    "profile",
    "pvf",
    "regions",
    "replay",
    "report",
    "rtl",
    "run",
    "sweep",
    "thermal",
    "threads",
    "train",
    "variation",
    "workloads",
]

# Any other name is the function in the module of that name in avfmon.functions.
_MODULES = {
    **dict.fromkeys(("Predictor", "Run", "Window", "open_run", "replay"), "api"),
    **dict.fromkeys(("Controls", "Governor", "Readings"), "api"),
    **dict.fromkeys(("design", "lifetime"), "lifetimes"),
    "IncompleteStudyError": "functions.lab",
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
    return sorted({*globals(), *__all__, "__version__"})
