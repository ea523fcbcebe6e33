"""avfmon report"""

import math
from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, printable, warn
from monitor.base.errors import InputError


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="By default the run's name, in this folder."
        ),
    ] = None,
    predictor: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Plot this predictor's estimates; by default the first."),
    ] = None,
    target_years: Annotated[float, typer.Option(metavar="YEARS", help="The life that 99% should reach.")] = 7,
    json: options.Json = False,
) -> None:
    """Write a run as one HTML file that opens offline.

    Example: avfmon report runs/20270105-093000-gcc -o gcc.html
    """
    output = output or Path(f"{run.resolve().name}.html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: report writes HTML, so the name must end in .html")
    if not 0 < target_years < math.inf:
        raise InputError(f"--target-years must be above 0, not {target_years:g}")
    from dashboard import report as page
    from emulator.runs.quick import open_quickly
    from monitor.base.atomic import saving

    stored = open_quickly(run)
    with saving(output) as file:
        file.write(page.report(stored, predictor, target_years).encode("utf-8", "backslashreplace"))
    if json:
        print_json({"run": str(run), "output": str(output), "windows": stored.window_count})
    else:
        print(printable(f"Wrote {output}"))
    warn(stored.summary["trace"], stored.summary["warnings"])
