"""The error that users can fix."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any


class InputError(ValueError):
    """A file or setting that cannot be used. The message is one line: the file, the place and the cause."""


def check_version(origin: object, kind: str, version: object, known: int) -> None:
    """Every stored format carries a version."""
    if not isinstance(version, int):
        raise InputError(f"{origin}: its {kind} version must be a number such as {known}, not {version!r}")
    if version != known:
        raise InputError(
            f"{origin}: {kind} version {version!r} is unknown to this avfmon, "
            f"which reads version {known}; upgrade avfmon"
        )


def cause_of(error: Mapping[str, Any]) -> str:
    """The end of a message about one of pydantic's errors."""
    return str(error["msg"]).removeprefix("Value error, ").replace("Input should be", "must be")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    close = difflib.get_close_matches(wrong.lower(), known, n=1, cutoff=0.75)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
