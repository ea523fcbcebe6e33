"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from avfmon.arguments import fraction_or_file as fraction_or_file
from avfmon.arguments import parse_count
from avfmon.changes import with_plain_keys
from avfmon.commands.console import warn
from monitor.base.errors import InputError
from monitor.hardware.catalogue import DEFAULT_PREDICTORS

if TYPE_CHECKING:
    from emulator.machine import Machine

DEFAULT_RUNS = Path("runs")
DEFAULT_PORT = 8050
DEFAULT_HOST = "127.0.0.1"

_EXAMPLE = "core.rob=128"
_NOT_IN_REPLAYS = {
    "circuit.": "`avfmon circuit`",
    "variation.": "`avfmon variation`",
    "aging.qualification_w_per_mm2": "a floorplan's lifetime",
}


def count(text: str) -> int:
    """A whole number such as 2500000, 2,500,000, 2.5e6 or 2.5M."""
    try:
        return parse_count(text)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def _by_key(changes: list[str] | None, example: str = _EXAMPLE) -> dict[str, str]:
    pairs = [change.partition("=") for change in changes or []]
    for key, equals, _ in pairs:
        if not equals:
            raise InputError(f"--set {key}: expected KEY=VALUE, such as {example}")
    return {key.strip().lower(): value for key, _, value in pairs}


def changed_settings(changes: list[str] | None, example: str = _EXAMPLE) -> dict[str, str]:
    return with_plain_keys(_by_key(changes, example))


def chosen_machine(name: str, changes: list[str] | None) -> "Machine":
    from emulator.machine import load_machine

    return load_machine(name, _by_key(changes))  # only HotSpot's keys may have a dash


def warn_of_idle_settings(changes: list[str] | None) -> None:
    """For commands that replay. A machine has settings for the other commands too."""
    for key in changed_settings(changes):
        for start, reader in _NOT_IN_REPLAYS.items():
            if key.startswith(start):
                warn(f"--set {key}", [f"It changes nothing in a replay; only {reader} uses it."])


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
Warmup = Annotated[
    int, typer.Option(parser=count, metavar="N", help="First train caches and predictors on N instructions.")
]
Repeat = Annotated[int, typer.Option(metavar="N", help="Play the trace N times in a row.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
MachineName = Annotated[
    str, typer.Option("--machine", metavar="NAME|FILE", help="default, power4, champsim or a TOML file.")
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
    int, typer.Option(min=0, max=65535, metavar="N", help="The page's port; 0 takes any free one.")
]
Pace = Annotated[float | None, typer.Option(metavar="RATE", help="At most this many windows per second.")]
