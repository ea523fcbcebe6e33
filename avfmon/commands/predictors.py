"""avfmon predictors"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, records


def predictors(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME|FILE]", help="Check this one, and list its registers.")
    ] = None,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    json: options.Json = False,
) -> None:
    """List the predictors, or show one's registers and definition.

    Example: avfmon predictors weighted
    """
    result = avfmon.predictors(name, machine=machine, settings=changes)
    listed = records(result.tables[0])
    if json:
        print_json(result.summary)
    elif name is None:
        print_table((each["predictor"], "default" * each["default"], each["description"]) for each in listed)
    else:
        rows = [
            (*names, "not declared" if bits is None else f"{bits:,}")
            for *names, bits in (each.values() for each in listed)
        ]
        print_table(rows, ("Predictor", "Structure", "Register", "Bits"), texts=range(3))
        if result.text:
            print(f"\n{result.text}", end="")
