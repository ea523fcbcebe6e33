"""avfmon export"""

import sys
from pathlib import Path
from typing import Annotated

import typer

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
    from pyarrow import csv

    from emulator.runs.reader import Run
    from emulator.runs.service import unfinished
    from monitor.base.atomic import saving

    stored = Run(run)
    if not len(stored.windows):
        raise InputError(f"{run}: the run is {stored.state} and has no finished window")
    if str(output) == "-":
        if json:
            raise InputError("standard output cannot take both the CSV and --json")
        csv.write_csv(stored.windows, sys.stdout.buffer)
    else:
        if output.suffix.lower() != ".csv":
            raise InputError(f"{output}: export writes CSV, so the name must end in .csv")
        with saving(output) as file:
            csv.write_csv(stored.windows, file)
        if json:
            print_json({"run": str(run), "output": str(output), "windows": len(stored.windows)})
        else:
            print(
                printable(f"Wrote {len(stored.windows):,} × {stored.windows.num_columns} values to {output}")
            )
    warn(stored.summary["trace"], [*unfinished(stored), *stored.summary["warnings"]])
