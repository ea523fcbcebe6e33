"""The error that users can fix."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file or setting that cannot be used. The message is one line: the file, the place and the cause."""


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    close = difflib.get_close_matches(wrong.lower(), known, n=1, cutoff=0.75)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
