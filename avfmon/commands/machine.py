"""avfmon machine"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json


def machine(
    name: Annotated[str | None, typer.Argument(metavar="[NAME|FILE]", help="The same as --machine.")] = None,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    json: options.Json = False,
) -> None:
    """Print every setting as commented TOML.

    Example: avfmon machine power4 --set core.rob=128 > mine.toml
    """
    result = avfmon.machine(name, machine=machine, settings=changes)
    if json:
        print_json(result.summary)
    else:
        print(result.text, end="")
