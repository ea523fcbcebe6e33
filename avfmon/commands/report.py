"""avfmon report"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, printable, warn


def report(
    run: Annotated[
        list[Path], typer.Argument(metavar="RUN|STUDY...", help="Folders of runs, studies and campaigns.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.html", help="By default the first one's name, in this folder."
        ),
    ] = None,
    predictor: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Plot this predictor's estimates; by default the first."),
    ] = None,
    target_years: Annotated[
        float | None, typer.Option(metavar="YEARS", help="Give a verdict: do 99% reach these relative years?")
    ] = None,
    json: options.Json = False,
    spare: Annotated[
        list[str] | None,
        typer.Option(
            metavar="UNIT|GROUP", help="Add each run's life with a cold spare of it; repeat for more."
        ),
    ] = None,
    degrade: Annotated[
        list[str] | None, typer.Option(metavar="GROUP", help="The same with a group that may degrade.")
    ] = None,
) -> None:
    """Write runs and studies as one HTML file that opens offline.

    Example: avfmon report runs/20270105-093000-gcc -o gcc.html
    """
    result = avfmon.report(
        run, output, predictor=predictor, target_years=target_years, spare=spare, degrade=degrade
    )
    if json:
        print_json(result.summary)
    else:
        print(printable(f"Wrote {result.path}"))
    warn(result.subject, result.warnings)
