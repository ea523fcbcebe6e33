"""avfmon convert"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, progress_bar, warn


def convert(
    trace: options.Trace,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The trace to write.")],
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write any trace in avfmon's own format.

    Example: avfmon convert gcc.champsimtrace.xz -o gcc.trace
    """
    from emulator.workloads.files.trace_file import write_trace
    from emulator.workloads.opening import open_trace
    from monitor.base.atomic import saving

    with (
        progress_bar(trace) as advance,
        closing(open_trace(trace, seed, None, advance)) as opened,
        saving(output, trace) as file,
    ):
        instructions, warnings = write_trace(opened, file, advance)
    if json:
        print_json({"trace": str(output), "instructions": instructions, "warnings": warnings})
    else:
        print_table(
            [
                ("Instructions", f"{instructions:,}"),
                ("Trace", f"{output} ({output.stat().st_size / 1e6:.2f} MB)"),
            ]
        )
    warn(opened.name, warnings)
