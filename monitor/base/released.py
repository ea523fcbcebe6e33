"""Keeps released import paths working. Python asks here only for a module that it cannot find."""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any


@cache
def _moves() -> dict[str, Any]:
    import tomllib

    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


class _Importer:
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(("emulator.", "monitor.")) or name not in _moves()["modules"]:
            return None
        is_package = any(other.startswith(f"{name}.") for other in _moves()["modules"])
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, released: ModuleType) -> None:
        module = import_module(_moves()["modules"][released.__name__])
        if hasattr(released, "__path__"):  # its modules have gone different ways, so it only lends its names
            for name, value in vars(module).items():
                if not name.startswith("_") and not isinstance(value, ModuleType):
                    setattr(released, name, value)
            return
        for name, place in _moves()["names"].get(released.__name__, {}).items():
            home, _, now = place.partition(":")
            vars(module).setdefault(name, getattr(import_module(home), now))
        sys.modules[released.__name__] = module


def serve_released_paths() -> None:
    sys.meta_path.append(_Importer())
