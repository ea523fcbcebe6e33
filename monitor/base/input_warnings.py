"""Doubts about an input, from readers that have no result to carry them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTED: ContextVar[dict[str, None]] = ContextVar("input_warnings")


class InputWarning(UserWarning):
    """How Python programs hear of them."""


def warn_of_input(message: str) -> None:
    if (collected := _COLLECTED.get(None)) is None:
        warnings.warn(message, InputWarning, stacklevel=3)
    else:
        collected[message] = None


def collected_warnings() -> list[str]:
    return list(_COLLECTED.get({}))


@contextmanager
def collecting_warnings() -> Iterator[None]:
    token = _COLLECTED.set({})
    try:
        yield
    finally:
        _COLLECTED.reset(token)
