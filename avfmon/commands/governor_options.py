"""A governor, as the commands take it and as `avfmon run` prints it."""

from typing import Annotated, Any

import typer

from avfmon.commands.console import print_table
from dashboard import governed_text

Governor = Annotated[
    str | None,
    typer.Option(metavar="NAME|FILE", help="throttle, protect, lifetime or a Python file; see governor.*."),
]


def print_governor(facts: dict[str, Any] | None, has_verdict: bool) -> None:
    if facts:
        print()
        print_table(
            governed_text.rows(facts, has_verdict), (governed_text.heading(facts), *governed_text.HEADS)
        )
