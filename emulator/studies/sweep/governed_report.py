"""What a sweep under a governor adds: reliability against slowdown."""

from collections.abc import Callable
from typing import Any

from emulator.studies.governed_columns import COSTS, OVER_LIMIT
from emulator.studies.results import Axis, Chart, Column, Series, Table

Point = dict[str, Any]


def governed_table(points: list[Point], settings: list[Column]) -> Table:
    governor = points[0]["governor"]
    figures = [*OVER_LIMIT * (governor["goal"] != "lifetime"), *COSTS]
    return Table(
        name="governed",
        title=f"Under {governor['name']}",
        columns=[
            Column(key="trace", title="Trace"),
            *settings,
            *figures,
            Column(key="one_ttf_years", title="1-TTF (years)", format=".3g"),
        ],
        rows=[
            [
                point["trace"],
                *point["settings"].values(),
                *(point["governor"][column.key] for column in figures),
                _one_ttf_years(point),
            ]
            for point in points
        ],
    )


def governed_charts(points: list[Point]) -> list[Chart]:
    charts = [
        _against_slowdown(
            points, "failures", "Silent failures per job, over the ungoverned run's", _failures
        ),
        _against_slowdown(points, "lifetime", "1-TTF (years)", _one_ttf_years),
    ]
    return [chart for chart in charts if chart.series]


def _failures(point: Point) -> Any:
    return point["governor"]["failures_per_job_ratio"]


def _one_ttf_years(point: Point) -> Any:
    return None if point["lifetime"]["settled"] is False else point["governor"]["governed"]["one_ttf_years"]


def _against_slowdown(points: list[Point], name: str, title: str, value: Callable[[Point], Any]) -> Chart:
    by_trace: dict[str, list[Point]] = {}
    for point in points:
        if value(point) is not None:
            by_trace.setdefault(point["trace"], []).append(point)
    return Chart(
        kind="points",
        name=f"{name}-slowdown",
        title=f"{name.capitalize()} against slowdown",
        explanation=f"Each point is labelled with its {', '.join(points[0]['settings'])}.",
        x=Axis(title="Slowdown", percent=True),
        y=Axis(title=title),
        series=[
            Series(
                name=trace,
                x=[point["governor"]["slowdown"] for point in own],
                y=list(map(value, own)),
                labels=[", ".join(map(str, point["settings"].values())) for point in own],
            )
            for trace, own in by_trace.items()
        ],
    )
