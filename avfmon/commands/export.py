"""avfmon export"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, printable, warn
from monitor.base.errors import InputError


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.csv", help="- for standard output.")
    ],
    json: options.Json = False,
) -> None:
    """Write a run's windows as CSV, one row each.

    Example: avfmon export runs/20270105-093000-gcc -o gcc.csv
    """
    if json and str(output) == "-":
        raise InputError("standard output cannot take both the CSV and --json")
    result = avfmon.export(run, output)
    if json:
        print_json(result.summary)
    elif str(output) != "-":
        rows, columns = result.summary["windows"], len(result.tables[0].rows)
        print(printable(f"Wrote {rows:,} × {columns} values to {output}"))
    warn(result.subject, result.warnings)
