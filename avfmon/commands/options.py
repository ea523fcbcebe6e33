"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from avfmon.arguments import fraction_or_file as fraction_or_file
from avfmon.arguments import parse_count
from avfmon.changes import changed_settings as changed_settings
from avfmon.changes import check_for_replays
from avfmon.changes import chosen_machine as chosen_machine
from avfmon.defaults import DEFAULT_HOST as DEFAULT_HOST
from avfmon.defaults import DEFAULT_PORT as DEFAULT_PORT
from avfmon.defaults import DEFAULT_RUNS as DEFAULT_RUNS
from avfmon.defaults import MOST_PORT
from monitor.base.errors import InputError
from monitor.hardware.catalogue import DEFAULT_PREDICTORS

warn_of_idle_settings = check_for_replays  # released here, like the names imported as themselves


def count(text: str) -> int:
    """A whole number such as 2500000, 2,500,000, 2.5e6 or 2.5M."""
    try:
        return parse_count(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


TRACE_HELP = "A trace file, - for standard input, or a name from `avfmon workloads`."

Trace = Annotated[str, typer.Argument(metavar="TRACE", help=TRACE_HELP)]
Traces = Annotated[list[str], typer.Argument(metavar="TRACE...", help=TRACE_HELP)]
Predictors = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME|FILE",
        help=f"A name from `avfmon predictors`, a file, or all. By default {', '.join(DEFAULT_PREDICTORS)}.",
    ),
]
Pvs = Annotated[
    str | None,
    typer.Option(metavar="FILE|FRACTION", help="A PVS profile, or one live fraction for everything."),
]
Calibration = Annotated[
    Path | None, typer.Option(metavar="FILE", help="From `avfmon calibrate`; by default the bundled one.")
]
Warmup = Annotated[
    int, typer.Option(parser=count, metavar="N", help="First train caches and predictors on N instructions.")
]
Repeat = Annotated[int, typer.Option(metavar="N", help="Play the trace N times in a row.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
MachineName = Annotated[
    str,
    typer.Option(
        "--machine",
        metavar="NAME|FILE",
        help="default, power4, champsim, champsim-stock, champsim-tuned, a TOML file or ChampSim's JSON.",
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change one setting; `avfmon machine` lists them."),
]
Instructions = Annotated[
    int | None, typer.Option(parser=count, metavar="N", help="Stop after N instructions, such as 100M.")
]
Seed = Annotated[
    int, typer.Option(min=0, metavar="N", help="Seeds the HMUs' picks and the synthetic workload.")
]
Runs = Annotated[Path, typer.Option(metavar="DIR", help="The folder of stored runs.")]
Port = Annotated[
    int, typer.Option(min=0, max=MOST_PORT, metavar="N", help="The page's port; 0 takes any free one.")
]
Pace = Annotated[float | None, typer.Option(metavar="RATE", help="At most this many windows per second.")]
