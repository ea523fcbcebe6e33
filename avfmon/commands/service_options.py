"""Aging across runs, as `avfmon run` takes it and prints it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dashboard.text import percent, years

Continues = Annotated[
    Path | None, typer.Option("--continue", metavar="RUN", help="Start from that run's aging counters.")
]
TimeScale = Annotated[
    str,
    typer.Option(
        metavar="X", help="Age X times as long as the replay lasts; or each window's time, such as 30d."
    ),
]


def service_rows(service: dict[str, Any], has_verdict: bool = True) -> list[tuple[str, str]]:
    rows: list[tuple[str, str]] = []
    if service["years"] and not has_verdict:
        rows.append(("In service", f"{years(service['years'])} years"))
    elif service["years"]:
        left, figures = service["life_left"], "unknown, as next to no chip lives this long"
        if left:
            times = {f"{n}-TTF": time for n, time in left["nttf_years"].items()} | {
                "mean": left["mttf_years"]
            }
            figures = ", ".join(f"{name} {years(time)}" for name, time in times.items())
        survive = f"{years(service['years'])} years, which {percent(service['survival'])} of chips survive"
        rows += [("In service", survive), ("Years left", figures)]
    if (monitor := service["monitor"]) and monitor["mttf_years"]:
        error = f"{monitor['mttf_error']:+.1%} beside the exact counters"
        figure = f" {years(monitor['mttf_years'])}," if has_verdict else ""
        rows.append(("Aging monitor", f"MTTF{figure} {error}"))
    return rows
