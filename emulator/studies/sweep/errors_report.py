"""What a sweep of a monitor's setting changes: each predictor's error, with its spread over seeds."""

from collections.abc import Iterator
from statistics import fmean, stdev
from typing import Any

from emulator.studies.results import Axis, Cell, Chart, Column, Series, Table
from emulator.studies.sweep.quantities import Point, along, grouped

Watch = tuple[str, str]  # a predictor and a structure

# The mean of n sizes of a normal error has a relative standard error of 0.76 / √n: a quarter at 10.
ENOUGH_WINDOWS = 10
_MOST_NAMED = 4


def watches(points: list[Point]) -> list[Watch]:
    every = (
        (name, structure)
        for point in points
        for name, own in point["predictors"].items()
        for structure in own
    )
    return list(dict.fromkeys(every))


def _score(point: Point, watch: Watch) -> dict[str, Any]:
    score: dict[str, Any] = point["predictors"].get(watch[0], {}).get(watch[1], {"mae": None})
    return score


def seed_count(points: list[Point]) -> int:
    return max(
        (len(_score(points[0], watch).get("mae_by_seed", [0])) for watch in watches(points)), default=1
    )


def _by_seed(points: list[Point], watch: Watch) -> list[float]:
    """Each seed's mean over these points. Empty unless every one of them has an estimate."""
    maes = [score.get("mae_by_seed", [score["mae"]]) for score in (_score(point, watch) for point in points)]
    return [] if any(None in own for own in maes) else list(map(fmean, zip(*maes, strict=True)))


def _name(points: list[Point], watch: Watch) -> str:
    is_graded = any("mae_against" in _score(point, watch) for point in points)
    return watch[0] + " (from calibrated AVF)" * is_graded


def _in_points(key: str, title: str) -> Column:
    return Column(key=key, title=title, format=".2%", points=True)


def errors_table(points: list[Point], settings: list[Column], printed: bool) -> Table:
    every, seed = watches(points), " with the first seed" * (seed_count(points) > 1)
    columns = [
        _in_points(f"{name}_{structure}_mae", f"{_name(points, (name, structure))} {structure.upper()}")
        for name, structure in every
    ]
    return Table(
        name="errors",
        title=f"Mean absolute error of the predictors{seed}, in points",
        columns=[Column(key="trace", title="Trace"), *settings, *columns],
        rows=[
            [point["trace"], *point["settings"].values(), *(_score(point, watch)["mae"] for watch in every)]
            for point in points
        ],
        printed=printed,
    )


def spread_table(points: list[Point], settings: list[Column], printed: bool) -> Table:
    """`points` have the same traces at every setting."""
    designs, rows = grouped(points, lambda point: tuple(point["settings"].values())), list[list[Cell]]()
    for watch in watches(points):
        for values, own in designs.items():
            maes = _by_seed(own, watch)
            figures = [fmean(maes), stdev(maes), min(maes), max(maes)] if maes else [None] * 4
            windows = min(point["windows"] for point in own)
            rows.append([_name(points, watch), watch[1], *values, *figures, windows])
    traces = len({point["trace"] for point in points})
    return Table(
        name="spread",
        title=f"Error over {seed_count(points)} seeds{f' and {traces} traces' * (traces > 1)}, in points",
        columns=[
            Column(key="predictor", title="Predictor"),
            Column(key="structure", title="Structure"),
            *settings,
            *map(
                _in_points,
                ("mae", "seed_spread", "lowest", "highest"),
                ("MAE", "Seed spread", "Lowest", "Highest"),
            ),
            Column(key="windows", title="Fewest windows" if traces > 1 else "Windows", format=","),
        ],
        rows=rows,
        printed=printed,
    )


def error_charts(key: str, points: list[Point], over: str) -> Iterator[Chart]:
    (axis, places), seeds = along(key, points), seed_count(points)
    spread = f"Bars span {seeds} seeds." if seeds > 1 else "One seed, so the spread is unknown."
    names = list(dict.fromkeys(name for name, _ in watches(points)))
    for structure in dict.fromkeys(structure for _, structure in watches(points)):
        series, gaps = [], []
        for watch in (watch for watch in watches(points) if watch[1] == structure):
            known = {x: maes for x, own in places.items() if (maes := _by_seed(own, watch))}
            ranges = [(100 * min(maes), 100 * max(maes)) for maes in known.values()]
            means = [100 * fmean(maes) for maes in known.values()]
            gaps += [watch[0]] * (len(known) < len(places))
            series += [
                Series(
                    name=_name(points, watch),
                    x=list(known),
                    y=[min(max(mean, low), high) for mean, (low, high) in zip(means, ranges, strict=True)],
                    intervals=ranges if seeds > 1 else [],
                    joined=True,
                    colour=names.index(watch[0]),
                )
            ] * bool(known)
        alone = f" of {series[0].name}" if len(series) == 1 else ""  # which gets no legend
        yield Chart(
            kind="bars" if isinstance(next(iter(places)), str) else "lines",
            name=f"{key.replace('.', '-')}-error-{structure}",
            title=f"{structure.upper()}: error{alone} against {key}",
            explanation=f"From the ACE bound; the mean over {over}. {spread}"
            + f" No estimate at some values: {', '.join(gaps)}." * bool(gaps),
            x=axis,
            y=Axis(title="Mean absolute error (AVF points)"),
            series=series,
        )


def few_windows(points: list[Point]) -> list[str]:
    """The warning, if any."""
    few = sorted(
        (point for point in points if point.get("windows", ENOUGH_WINDOWS) < ENOUGH_WINDOWS),
        key=lambda point: point["windows"],
    )
    named = [
        f"{point['windows']} in {point['trace']} at "
        + ", ".join(f"{key}={value}" for key, value in point["settings"].items())
        for point in few[:_MOST_NAMED]
    ]
    warning = (
        f"Too few windows to judge an error by, at {len(few)} of {len(points)} points: {'; '.join(named)}"
        f"{'; and more' * (len(few) > len(named))}. It takes about {ENOUGH_WINDOWS}: use longer traces, "
        "--repeat or a shorter monitor.window_cycles."
    )
    return [warning] * bool(few)
