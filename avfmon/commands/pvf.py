"""avfmon pvf"""

from contextlib import closing, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, progress_bar, warn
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
    from emulator.replay.survey import pvf_report
    from emulator.workloads.opening import open_trace
    from monitor.base.atomic import saving

    with (
        progress_bar(trace) as advance,
        closing(open_trace(trace, seed, None, advance)) as opened,
        saving(output, trace) if output else nullcontext() as file,
    ):
        report = pvf_report(opened, file, granularity, advance)
    if json:
        print_json(report | {"output": output and str(output)})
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
        events, total = report["dead_events"], sum(report["dead_events"].values())
        rows = [
            (name.replace("_", " "), f"{count:,}", percent(count / max(total, 1)))
            for name, count in events.items()
        ]
        print_table(rows, ("Dead events", "Count", "Share"))
    warn(opened.name, report["warnings"])
