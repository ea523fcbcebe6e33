"""A sweep as tables and charts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from emulator.runs.columns import STRUCTURES
from emulator.studies.governed_columns import RATIOS_NOTE
from emulator.studies.results import Axis, Cell, Chart, Column, Series, Study, Table
from emulator.studies.sweep.governed_report import governed_charts, governed_table

Point = dict[str, Any]

_MOST_PRINTED_POINTS = 60
_USUALLY_SHOWN = tuple(name for name in STRUCTURES if name != "fp_rf")


def _figures(shown: list[str]) -> list[Column]:
    return [
        Column(key="cpi", title="CPI", format=".3f"),
        *(
            Column(key=f"{structure}_{measure}", title=f"{structure} {measure}".upper(), format=".1%")
            for measure in ("hvf", "avf")
            for structure in shown
        ),
        Column(key="sdc_fit", title="SDC FIT bound", format=".3g"),
        Column(key="due_fit", title="DUE FIT", format=".3g"),
        Column(key="mttf_years", title="MTTF (years)", format=".3g"),
    ]


def report(summary: dict[str, Any], warnings: list[str]) -> Study:
    points = summary["points"]
    keys, counts = list(points[0]["settings"]), Counter(point["trace"] for point in points)
    # A mean must cover the same traces at every setting.
    designs = len({repr(point["settings"]) for point in points})
    whole = [point for point in points if counts[point["trace"]] == designs]
    averaged = len({point["trace"] for point in whole})
    settings = [Column(key=key, title=key) for key in keys]
    added = dict.fromkeys(name for point in points for name in point["structures"] if name not in STRUCTURES)
    shown = [*_USUALLY_SHOWN, *added]
    tables = [
        Table(
            name="points",
            title="Points",
            columns=[Column(key="trace", title="Trace"), *settings, *_figures(shown)],
            rows=[[point["trace"], *point["settings"].values(), *_mean([point], shown)] for point in points],
            printed=len(points) <= _MOST_PRINTED_POINTS or averaged < 2,
        )
    ]
    if averaged > 1:
        groups = _grouped(whole, lambda point: tuple(point["settings"].values()))
        rows = [[*values, *_mean(group, shown)] for values, group in groups.items()]
        tables.append(
            Table(
                name="means",
                title=f"Means over {averaged} traces",
                columns=[*settings, *_figures(shown)],
                rows=rows,
            )
        )
    tables.append(_errors(points, settings))
    if is_governed := "governor" in points[0]:
        tables.insert(0, governed_table(points, settings))
    over = f"{averaged} trace{'s' * (averaged != 1)}{' and the other settings' * (len(keys) > 1)}"
    return Study(
        kind="sweep",
        title=f"Sweep of {', '.join(keys)}",
        summary=summary,
        tables=tables,
        figures=[
            *(governed_charts(points) if is_governed else ()),
            *(chart for key in keys if whole for chart in _charts(key, whole, shown, over)),
        ],
        notes=[
            *[RATIOS_NOTE] * is_governed,
            "A larger structure can have a lower AVF and still fail more often: see SDC FIT.",
        ],
        warnings=warnings,
    )


def _errors(points: list[Point], settings: list[Column]) -> Table:
    """Printed if a monitor's setting varies, as the points then differ in nothing else."""
    watches = dict.fromkeys(
        (name, structure)
        for point in points
        for name, own in point["predictors"].items()
        for structure in own
    )
    columns = [
        Column(key=f"{name}_{structure}_mae", title=f"{name} {structure.upper()}", format=".2%", points=True)
        for name, structure in watches
    ]
    return Table(
        name="errors",
        title="Mean absolute error of the predictors, in points",
        columns=[Column(key="trace", title="Trace"), *settings, *columns],
        rows=[
            [
                point["trace"],
                *point["settings"].values(),
                *(point["predictors"][name][structure]["mae"] for name, structure in watches),
            ]
            for point in points
        ],
        printed=len(points) <= _MOST_PRINTED_POINTS
        and any(each.key.startswith("monitor.") for each in settings),
    )


def _grouped(points: list[Point], key: Callable[[Point], Any]) -> dict[Any, list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[key(point)].append(point)
    return groups


def _mean(points: list[Point], shown: list[str]) -> list[Cell]:
    """In the order of the figures' columns. A lifetime is unknown unless it has settled."""
    rows = [
        [
            point["cpi"],
            *(point["structures"].get(name, {}).get(measure) for measure in ("hvf", "avf") for name in shown),
            *(point["soft_errors"][rate] for rate in ("sdc_fit", "due_fit")),
            None if point["lifetime"].get("settled") is False else point["lifetime"]["mttf_years"],
        ]
        for point in points
    ]
    return [None if np.isnan(mean) else mean for mean in np.array(rows, float).mean(axis=0).tolist()]


def _charts(key: str, points: list[Point], shown: list[str], over: str) -> Iterator[Chart]:
    groups = _grouped(points, lambda point: point["settings"][key])
    values = sorted(groups)
    means = [
        dict(zip((column.key for column in _figures(shown)), _mean(groups[value], shown), strict=True))
        for value in values
    ]
    is_numeric = not isinstance(values[0], str | bool)
    x = values if is_numeric else [str(value).lower() for value in values]
    for measure, meaning in (
        ("cpi", "Cycles per instruction"),
        ("hvf", "The share of bits that hardware exposes"),
        ("avf", "The share of bits that the program needs"),
    ):
        lines = {"CPI": "cpi"} if measure == "cpi" else {name.upper(): f"{name}_{measure}" for name in shown}
        yield Chart(
            kind="lines" if is_numeric else "bars",
            name=f"{key.replace('.', '-')}-{measure}",
            title=f"{measure.upper()} against {key}",
            explanation=f"{meaning}; the mean over {over}.",
            x=Axis(title=key),
            y=Axis(title=measure.upper(), percent=measure != "cpi"),
            series=[
                Series.model_validate({"name": name, "x": x, "y": [mean[column] for mean in means]})
                for name, column in lines.items()
            ],
        )
