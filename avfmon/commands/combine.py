"""avfmon combine"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.run import print_run


def combine(
    sources: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Runs of one program's parts.")],
    weights: Annotated[
        str,
        typer.Option(
            metavar="W,W,...|FOLDER",
            help="Their shares of its instructions, or a folder with simpoints.out and weights.out.",
        ),
    ],
    runs: options.Runs = options.DEFAULT_RUNS,
    json: options.Json = False,
) -> None:
    """Weight runs of a program's SimPoints, or of other parts of it, into one run.

    Example: avfmon combine runs/*602-gcc_s* --weights weights/602.gcc_s
    """
    print_run(avfmon.combine(sources, weights, runs=runs).summary, json)
