"""What `lifetime` and `design` share."""

from pathlib import Path
from typing import Annotated

import typer

from avfmon.arguments import named_groups as named_groups  # released here
from avfmon.commands import options


def percent(text: str) -> float:
    return _number(text, "%")


def ratio(text: str) -> float:
    return _number(text, "x×")


def _number(text: str, signs: str) -> float:
    try:
        return float(str(text).lower().rstrip(signs))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number; repeat the option for several") from None


Sources = Annotated[
    list[Path] | None,
    typer.Argument(metavar="RUN|TABLE...", help="A run's folder or a CSV table; several make a mix."),
]
Shares = Annotated[
    list[float] | None,
    typer.Option("--share", parser=percent, metavar="X", help="Each one's share of the time, in order."),
]
Floorplan = Annotated[
    Path | None, typer.Option(metavar="FILE", help="HotSpot's .flp file, in place of a run.")
]
Ptrace = Annotated[Path | None, typer.Option(metavar="FILE", help="Its power trace.")]
Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="HotSpot's config; without one, its defaults.")
]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="BLOCKS", help="Blocks that heat but never fail, such as 'L2*'.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Age it under another chip, thermal or aging setting."),
]
Groups = Annotated[
    list[str] | None, typer.Option("--group", metavar="NAME=UNITS", help="Treat these units as one group.")
]
Distribution = Annotated[
    str | None,
    typer.Option(metavar="lognormal|weibull|exponential", help="Of each part's life; lognormal by default."),
]
Shape = Annotated[
    float | None, typer.Option(metavar="X", help="A lognormal's σ (0.5), or a Weibull's shape (2).")
]
Percents = Annotated[
    list[float] | None,
    typer.Option("--n", parser=percent, metavar="PERCENT", help="An nTTF; by default 0.1, 0.5, 1 and 5."),
]
Trace = Annotated[
    str | None,
    typer.Option("--trace", metavar="TRACE", help="Where the run's trace is now, to measure slowdowns."),
]
Instructions = Annotated[
    int | None,
    typer.Option(
        parser=options.count, metavar="N", help="Measure slowdowns on only the first N instructions."
    ),
]
Runs = Annotated[Path | None, typer.Option(metavar="DIR", help="Store the study here, for the dashboard.")]
