"""How a study was asked for, as its page shows it."""

import inspect
import os
from collections.abc import Iterable, Mapping
from numbers import Number

from avfmon.arguments import several, text
from avfmon.changes import changed_settings
from emulator.studies.results import Option

_MOVE_NO_FIGURE = ("runs", "output", "scheduler", "workers", "fresh", "export")


def given_options(call: inspect.BoundArguments) -> list[Option]:
    """Each changed setting is one, named by its key. What is neither given nor has a default is left out."""
    options = []
    for name, parameter in call.signature.parameters.items():
        value = call.arguments.get(name, parameter.default)
        if name == "settings":
            options += [
                Option(name=key, values=(_typed(each).strip().lower(),), is_setting=True)
                for key, each in changed_settings(value).items()
            ]
        elif name not in _MOVE_NO_FIGURE and value is not False and (values := _texts(value)):
            options.append(
                Option(name=name, values=tuple(values), is_default=values == _texts(parameter.default))
            )
    return options


def _texts(value: object) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={','.join(_texts(each))}" for key, each in value.items()]
    is_plain = isinstance(value, str | bytes | os.PathLike | list | tuple | set | range)
    if isinstance(value, Iterable) and not is_plain:
        return [type(value).__name__]  # an array, or an iterator that the study has used up
    return list(map(_typed, several(value)))


def _typed(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str | bytes | os.PathLike | Number):
        return text(value)
    return (value if isinstance(value, type) else type(value)).__name__
