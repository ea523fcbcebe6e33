"""avfmon profile"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, warn
from dashboard.text import percent


def profile(
    trace: options.Trace,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The profile to write, as TOML.")
    ],
    threshold: Annotated[
        float | None,
        typer.Option(min=0, max=1, metavar="FRACTION", help="Skip smaller changes; 0.03 by default."),
    ] = None,
    shortest: Annotated[
        int | None,
        typer.Option(
            parser=options.count, metavar="N", help="Skip functions with shorter calls; 10k by default."
        ),
    ] = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Make a PVS profile from a training trace.

    Example: avfmon profile sort:train -o sort.toml
    """
    result = avfmon.profile(trace, output, threshold=threshold, shortest=shortest, seed=seed)
    if json:
        print_json(result.summary)
    else:
        parts = result.summary, result.summary["maskable"]
        shares, maskable = ({"(all)": part["start"], **part["functions"]} for part in parts)
        rows = [(name, *map(percent, (values | maskable[name]).values())) for name, values in shares.items()]
        overhead, more = (part["memory_ops_per_million"] for part in parts)
        queues = map(str.upper, maskable["(all)"])
        print_table(rows, ("Live share in", "Integer registers", "FP registers", "Instructions", *queues))
        print()
        print_table(
            [
                ("Overhead", f"{overhead:.1f} memory operations per million instructions"),
                ("Queues' registers", f"{more:.1f} more, for the live shares of their maskable bits"),
                ("Profile", str(output)),
            ]
        )
    warn(result.subject, result.warnings)
