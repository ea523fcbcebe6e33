"""What every public function does around its own work."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from monitor.base.errors import InputError
from monitor.base.input_warnings import InputWarning, collected_warnings, collecting_warnings, warn_of_input
from monitor.base.progress import OnProgress, silent

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
# Opens a progress bar, given its name and what it counts.
Progress = Callable[[str, str | None], AbstractContextManager[OnProgress]]

# Options whose own name works too.
_KEYWORDS = {"set": "settings", "predictor": "predictors", "share": "shares", "group": "groups"}
_KEYWORDS |= {"cflag": "cflags", "from": "from_function", "structure": "structures"}


def no_progress(name: str, counting: str | None) -> AbstractContextManager[OnProgress]:
    return nullcontext(silent)


@dataclass
class Caller:
    """A command or a Python program, as far as the work must reach it before there is a result."""

    progress: Progress = no_progress
    tell: Callable[[str], None] = lambda line: print(line, file=sys.stderr)
    warn: Callable[[str], None] | None = None  # without it, warnings wait for the end
    warned: set[str] = field(default_factory=set)


_CALLER: ContextVar[Caller] = ContextVar("caller")
_CALL: ContextVar[Callable[[], inspect.BoundArguments] | None] = ContextVar("call", default=None)


@contextmanager
def called_by(caller: Caller) -> Iterator[None]:
    """It collects the input warnings, and is the one to show them."""
    token = _CALLER.set(caller)
    try:
        with collecting_warnings():
            yield
    finally:
        _CALLER.reset(token)


def progress(name: str, counting: str | None = None) -> AbstractContextManager[OnProgress]:
    return _CALLER.get(Caller()).progress(name, counting)


def tell(line: str) -> None:
    _CALLER.get(Caller()).tell(line)


def warn_at_once(warning: str) -> None:
    """For a doubt about the request itself. A command shows it before the work, and the result keeps it."""
    warn_of_input(warning)
    caller = _CALLER.get(Caller())
    if caller.warn and warning not in caller.warned:
        caller.warned.add(warning)
        caller.warn(warning)


def with_input_warnings(warnings: Iterable[str]) -> list[str]:
    listed = list(warnings)
    return [*(warning for warning in collected_warnings() if warning not in listed), *listed]


def current_call() -> inspect.BoundArguments | None:
    """The arguments of the public function that is at work."""
    return bind() if (bind := _CALL.get()) else None


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Shows the result's warnings to a Python caller, and makes a file that fails an `InputError`."""
    signature = inspect.signature(function)
    parameters = signature.parameters

    def noted(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        token = _CALL.set(lambda: signature.bind(*arguments, **keywords))
        try:
            return function(*arguments, **keywords)
        finally:
            _CALL.reset(token)

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for option, keyword in _KEYWORDS.items():
            if option in keywords and keyword in parameters and keyword not in keywords:
                keywords[keyword] = keywords.pop(option)
        if _CALLER.get(None):
            return noted(*arguments, **keywords)
        results: list[Any] = []
        with called_by(Caller()):
            try:
                returned = noted(*arguments, **keywords)
                results = returned if isinstance(returned, list) else [returned]
                return returned
            except OSError as error:
                raise InputError(f"{error.filename or 'cannot write'}: {error.strerror or error}") from error
            finally:  # also after an error, since they may be its cause
                own = dict.fromkeys(warning for result in results for warning in result.warnings)
                for warning in with_input_warnings(own):
                    warnings.warn(warning, InputWarning, stacklevel=2)

    return call
