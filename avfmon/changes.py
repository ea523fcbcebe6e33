"""The settings that a user changes, with `--set` or with `settings` in Python."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from monitor.base.errors import InputError

Value = TypeVar("Value")


def plain_key(key: str) -> str:
    """Letter case does not count, nor does the dash that a key has in HotSpot's config."""
    return key.strip().lstrip("-").lower()


def with_plain_keys(changes: Mapping[str, Value]) -> dict[str, Value]:
    return {plain_key(key): value for key, value in changes.items()}


def refuse_unused(keys: Iterable[str], why_unused: Callable[[str], str | None]) -> None:
    """A change that is passed over in silence would seem to have been tried, and to make no difference."""
    for key in keys:
        if cause := why_unused(key):
            raise InputError(f"--set {key}: {cause}")
