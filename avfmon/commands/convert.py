"""avfmon convert"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, warn


def convert(
    trace: options.Trace,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The trace to write.")],
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write any trace in avfmon's own format.

    Example: avfmon convert gcc.champsimtrace.xz -o gcc.trace
    """
    result = avfmon.convert(trace, output, seed=seed)
    if json:
        print_json(result.summary)
    else:
        print_table(
            [
                ("Instructions", f"{result.summary['instructions']:,}"),
                ("Trace", f"{output} ({output.stat().st_size / 1e6:.2f} MB)"),
            ]
        )
    warn(result.subject, result.warnings)
