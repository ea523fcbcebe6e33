"""avfmon pvf"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, records, warn
from dashboard.text import percent


def pvf(
    trace: options.Trace,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Store the PVF trace.")
    ] = None,
    granularity: Annotated[
        int, typer.Option(metavar="1|2|4|8", help="Bytes that are live or dead together.")
    ] = 1,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Find what is dead in a trace, once for every machine.

    Example: avfmon pvf count.trace -o count.pvf
    """
    result = avfmon.pvf(trace, output, granularity=granularity, seed=seed)
    report = result.summary
    if json:
        print_json(report)
    else:
        print_table(
            [
                ("Instructions", f"{report['instructions']:,}, {percent(report['dead_fraction'])} dead"),
                ("Deadness", f"{report['deadness']}, at a granularity of {granularity}"),
                (
                    "Register PVF",
                    f"{percent(report['register_pvf'])} integer, {percent(report['fp_register_pvf'])} FP",
                ),
                ("PVF trace", f"{output or 'not stored'} ({report['size_bytes'] / 1e6:.2f} MB)"),
            ]
        )
        print()
        rows = [
            (each["event"].replace("_", " "), f"{each['count']:,}", percent(each["share"]))
            for each in records(result.tables[0])
        ]
        print_table(rows, ("Dead events", "Count", "Share"))
    warn(result.subject, result.warnings)
