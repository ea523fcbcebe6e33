"""A governor, as the commands take it and as `avfmon run` prints it."""

from typing import Annotated, Any

import typer

from avfmon.commands.console import print_table
from dashboard.text import percent, years

Governor = Annotated[
    str | None,
    typer.Option(metavar="NAME|FILE", help="throttle, protect, lifetime or a Python file; see governor.*."),
]

_AMOUNTS = {  # with the factor to the title's unit
    "Time (ms)": ("seconds", 1e3),
    "Energy (mJ)": ("energy_j", 1e3),
    "Silent failures per job": ("failures_per_job", 1),
    "Detected errors per job": ("detected_per_job", 1),
}


def print_governor(facts: dict[str, Any] | None, has_verdict: bool) -> None:
    if not facts:
        return
    both, limit = (facts["governed"], facts["ungoverned"]), f"{100 * facts['avf_limit']:g}%"
    shares = {
        f"{facts['structure'].upper()} ACE bound": "avf",
        f"Time over {limit}": "time_over_limit",
        "  by more than a point": "time_a_point_over_limit",
    }
    heading = f"{facts['name']}, with {facts['predictor']}"
    if facts["goal"] == "lifetime":
        heading, shares = f"{facts['name']}, for {years(facts['target_years'])} years", {}
    if facts["governed"]["time_protected"]:
        shares["Time protected"] = "time_protected"
    rows = [(title, *(percent(each[key]) for each in both), "") for title, key in shares.items()]
    lifetime = {"1-TTF (years)" if has_verdict else "1-TTF (provisional)": ("one_ttf_years", 1)}
    for title, (key, factor) in (_AMOUNTS | lifetime).items():
        new, old = (each[key] for each in both)
        shown = ("unknown" if value is None else f"{factor * value:.4g}" for value in (new, old))
        if new or old or not key.endswith("per_job"):
            rows.append((title, *shown, f"{new / old - 1:+.1%}" if old and new is not None else ""))
    print()
    print_table(rows, (heading, "Governed", "Ungoverned", "Change"))
