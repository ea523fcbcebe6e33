"""How long work reports on itself."""

from collections.abc import Callable

# Called with the stage, the instructions done in it, and the fraction of it that is done, if known.
OnProgress = Callable[[str, int, float | None], None]


def silent(stage: str, instructions: int, fraction: float | None) -> None:
    pass
