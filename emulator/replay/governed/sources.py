"""From what a user names to a governor for one machine."""

import inspect
import os
import uuid
from pathlib import Path

from emulator.machine import Machine
from emulator.replay.governing import Governing
from emulator.replay.predictors.python_predictors import load_module
from monitor.base.errors import InputError, suggestion
from monitor.base.text_file import read_text
from monitor.hardware.governors.hosting import HostedGovernor
from monitor.hardware.governors.interface import Controls, Governor
from monitor.hardware.governors.lifetime import Lifetime
from monitor.hardware.governors.protect import Protect
from monitor.hardware.governors.throttle import Throttle

BUNDLED: dict[str, type[Governor]] = {"throttle": Throttle, "protect": Protect, "lifetime": Lifetime}

_WANTED = "subclass of avfmon.Governor that defines decide(self, readings)"


def choose_governor(named: object) -> Governing:
    if isinstance(named, type) and _is_governor(named):
        code = getattr(inspect.unwrap(named.decide), "__code__", None)  # type: ignore[attr-defined]
        # Nothing shows whether a class has changed, so its points are never reused.
        return Governing(
            named.__name__.lower(), named, code.co_filename if code else "", digest=uuid.uuid4().hex
        )
    if not isinstance(named, str | os.PathLike):
        raise InputError(f"a governor is a name, a Python file or a {_WANTED}, not {named!r}")
    path = Path(named)
    if (name := str(path).strip().lower()) in BUNDLED:
        return Governing(name, BUNDLED[name])
    if path.suffix.lower() != ".py":
        raise InputError(
            f"there is no governor {os.fspath(named)!r}; {suggestion(name, [*BUNDLED, 'a .py file'])}"
        )
    text, folder, name = read_text(path, "a governor"), str(path.absolute().parent), path.stem.lower()
    _, digest = _from_text(text, str(path), folder)
    return Governing(name + "-file" * (name in BUNDLED), None, str(path), text, folder, digest)


def kind_of(governing: Governing) -> type[Governor]:
    return governing.kind or _from_text(governing.text, governing.origin, governing.folder)[0]


def hosted(kind: type[Governor], governing: Governing, machine: Machine) -> HostedGovernor:
    """Whatever is wrong with its set-up is raised here."""
    return HostedGovernor(kind, governing.name, governing.origin, machine.governor, ungoverned(machine))


def ungoverned(machine: Machine) -> Controls:
    return Controls(machine.core.rob, machine.core.iq, False, machine.chip.vdd_v, machine.chip.frequency_ghz)


def _from_text(text: str, origin: str, folder: str) -> tuple[type[Governor], str]:
    classes, digest = load_module(text, origin, folder)
    kinds = {name: kind for name, kind in classes.items() if _is_governor(kind)}
    if not kinds:
        raise InputError(f"{origin}: it has no {_WANTED}")
    if len(set(kinds.values())) > 1:
        raise InputError(
            f"{origin}: a run has one governor, but it defines {' and '.join(kinds)}; "
            "begin the others' names with an underscore"
        )
    return next(iter(kinds.values())), digest


def _is_governor(kind: type) -> bool:
    return issubclass(kind, Governor) and kind.decide is not Governor.decide
