"""A sweep as tables and charts, which show what its settings moved."""

from collections import Counter
from functools import partial
from statistics import fmean
from typing import Any

from emulator.studies.governed_columns import RATIOS_NOTE
from emulator.studies.results import Cell, Chart, Column, Series, Study, Table
from emulator.studies.sweep import errors_report
from emulator.studies.sweep.governed_report import governed_charts, governed_table
from emulator.studies.sweep.quantities import Group, Quantity, along, completed, grouped, groups, moves

Point = dict[str, Any]

_MOST_PRINTED_POINTS = 60
_OF_TIMING = ("core.", "units.", "branch.", "memory.")
_ALWAYS_FOR_TIMING = ("cpi", "hvf", "avf")  # that one of these stays put is a finding too
_IF_NONE_MOVED = ("cpi", "sdc_fit", "hottest_c", "mttf_years")
_SIZE_NOTE = "A larger structure can have a lower AVF and still fail more often: see SDC FIT."


def is_of_monitors(key: str) -> bool:
    return key.startswith("monitor.")


def report(summary: dict[str, Any], warnings: list[str]) -> Study:
    points = list(map(completed, summary["points"]))
    keys, counts = list(points[0]["settings"]), Counter(point["trace"] for point in points)
    # A mean must cover the same traces at every setting.
    designs = len({repr(point["settings"]) for point in points})
    whole = [point for point in points if counts[point["trace"]] == designs]
    averaged = len({point["trace"] for point in whole})
    settings, every = [Column(key=key, title=key) for key in keys], groups(points)
    moved = {key: _moved(key, every, points) for key in keys}
    of_errors = [key for key in keys if is_of_monitors(key) or key.startswith("fields.")]

    shown = {each.column.key for own in moved.values() for group in own for each in group.quantities}
    quantities = [each for group in every for each in group.quantities]
    columns = [_column(each, each.column.key in shown, keys, points) for each in quantities]
    has_figures = any(column.printed for column in columns) or not all(map(is_of_monitors, keys))
    if not any(column.printed for column in columns):
        columns = [each.model_copy(update={"printed": each.key in _IF_NONE_MOVED}) for each in columns]
    tables = [
        Table(
            name="points",
            title="Points",
            columns=[Column(key="trace", title="Trace"), *settings, *columns],
            rows=[
                [point["trace"], *point["settings"].values(), *_means([point], quantities)]
                for point in points
            ],
            printed=has_figures and (len(points) <= _MOST_PRINTED_POINTS or averaged < 2),
        )
    ]
    if averaged > 1:
        by_design = grouped(whole, lambda point: tuple(point["settings"].values()))
        tables.append(
            Table(
                name="means",
                title=f"Means over {averaged} traces",
                columns=[*settings, *columns],
                rows=[[*values, *_means(own, quantities)] for values, own in by_design.items()],
                printed=has_figures,
            )
        )
    is_wanted = any(map(is_of_monitors, keys))
    has_spread = bool(whole) and errors_report.seed_count(points) > 1
    tables.append(errors_report.errors_table(points, settings, is_wanted and not has_spread))
    if has_spread:
        tables.append(errors_report.spread_table(whole, settings, printed=True))
    if is_governed := "governor" in points[0]:
        tables.insert(0, governed_table(points, settings))

    over = f"{averaged} trace{'s' * (averaged != 1)}{' and the other settings' * (len(keys) > 1)}"
    figures = governed_charts(points) if is_governed else []
    for key in keys if whole else ():
        figures += [_chart(key, group, whole, over) for group in moved[key]]
        figures += errors_report.error_charts(key, whole, over) if key in of_errors else ()
    return Study(
        kind="sweep",
        title=f"Sweep of {', '.join(keys)}",
        summary=summary,
        tables=tables,
        figures=[chart for chart in figures if chart.series],
        notes=[
            *[RATIOS_NOTE] * is_governed,
            *[_SIZE_NOTE] * any(key.startswith("core.") for key in keys),
            *_unshown_notes(keys, moved, points),
        ],
        warnings=[*(errors_report.few_windows(points) if of_errors or has_spread else ()), *warnings],
    )


def _has_one_value(key: str, points: list[Point]) -> bool:
    return len({point["settings"][key] for point in points}) == 1


def _moved(key: str, every: list[Group], points: list[Point]) -> list[Group]:
    if is_of_monitors(key) and "governor" not in points[0]:
        return []  # monitors only watch; a window's length moves nothing but the thermal model's steps
    is_usual = key.startswith(_OF_TIMING) or _has_one_value(key, points)
    return [
        group
        for group in every
        if (is_usual and group.name in _ALWAYS_FOR_TIMING)
        or (key.startswith(group.sections) and any(moves(key, each.of, points) for each in group.quantities))
    ]


def _column(quantity: Quantity, is_in_shown_group: bool, keys: list[str], points: list[Point]) -> Column:
    """The CSV file has them all."""
    if all(_has_one_value(key, points) for key in keys):
        is_telling = not all(map(is_of_monitors, keys)) and quantity.of(points[0]) is not None
    else:
        is_moved = any(moves(key, quantity.of, points) for key in keys)
        is_telling = is_in_shown_group and (is_moved or quantity.column.key == "cpi")
    return quantity.column.model_copy(update={"printed": quantity.column.printed and is_telling})


def _unshown_notes(keys: list[str], moved: dict[str, list[Group]], points: list[Point]) -> list[str]:
    def provisional_years(point: Point) -> Any:
        return point["lifetime"]["mttf_years"]

    is_moved = partial(moves, value=provisional_years, points=points)
    hidden = [
        key
        for key in keys
        if not key.startswith(("monitor.", *_OF_TIMING))
        and is_moved(key)
        and not any(group.name == "lifetime" for group in moved[key])
    ]
    note = f"The lifetime moves with {', '.join(hidden)} too, but is shown only for points that have settled."
    return [note] * bool(hidden)


def _mean(points: list[Point], quantity: Quantity) -> float | None:
    known = [value for value in map(quantity.of, points) if value is not None]
    return fmean(known) if len(known) == len(points) else None


def _means(points: list[Point], quantities: list[Quantity]) -> list[Cell]:
    return [_mean(points, quantity) for quantity in quantities]


def _chart(key: str, group: Group, points: list[Point], over: str) -> Chart:
    axis, places = along(key, points)
    lines = {
        each.line: [_mean(own, each) for own in places.values()] for each in group.quantities if each.line
    }
    return Chart(
        kind="bars" if isinstance(next(iter(places)), str) else "lines",
        name=f"{key.replace('.', '-')}-{group.name}",
        title=f"{group.title} against {key}",
        explanation=f"{group.meaning}; the mean over {over}.",
        x=axis,
        y=group.axis,
        series=[
            Series(name=name, x=list(places), y=means)
            for name, means in lines.items()
            if any(mean is not None for mean in means)
        ],
    )
