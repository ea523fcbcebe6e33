"""A campaign's figures and tables, as plain functions of what is stored, for its page and for reports."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dashboard import plots
from dashboard.plots import Figure, colour
from emulator.runs.reader import Run
from emulator.studies.injection.intervals import wilson_interval
from emulator.studies.injection.outcomes import MASKED
from emulator.studies.injection.stored import Figures
from emulator.studies.injection.underway import Tally
from emulator.studies.results import Axis, Cell, Chart, Column, Series, Table

OUTCOME_TITLES = {"masked": "Masked", "sdc": "Silent", "crash": "Crash", "hang": "Hang"}
HARM_COLOURS = {"sdc": colour(3), "crash": colour(5), "hang": colour(4)}
MOST_FUNCTIONS = 12
_INTERVAL = "#777777"
_SHARES = {"measured": "Measured", "interval_low": "95% from", "interval_high": "to"}
_FAULTS = Column(key="faults", title="Faults", format=",")

Parts = Mapping[str, Figures]  # structures, fields or functions, with their figures as in `inject --json`


class Panel(NamedTuple):
    """A figure, and the table that holds its values."""

    name: str
    title: str
    explanation: str
    figure: Figure
    table: Table


def tallied(tally: Tally, run: Run | None) -> dict[str, Figures]:
    """The figures of a campaign under way."""
    bounds = run.summary["structures"] if run else {}
    return {
        name: _counted(own) | {"ace_bound": bounds.get(name, {}).get("avf")} for name, own in tally.items()
    }


def _counted(outcomes: Mapping[str, int]) -> Figures:
    faults = sum(outcomes.values())
    harmful = faults - outcomes[MASKED]
    return {"faults": faults, "measured": harmful / faults, "interval": wilson_interval(harmful, faults)}


def _shares(titles: Mapping[str, str]) -> list[Column]:
    return [Column(key=key, title=title, format=".2%") for key, title in titles.items()]


def _measured(figures: Figures) -> list[Cell]:
    return [
        figures["faults"],
        figures["measured"],
        *(figures["interval"] if figures["faults"] else [None] * 2),
    ]


def _calibrated(run: Run | None, structure: str) -> tuple[float | None, float | None]:
    """Its AVF and its spread."""
    means = run.summary["structures"].get(structure, {}) if run else {}
    avf, spread = ((means.get(key) or {}).get("avf") for key in ("calibrated", "calibrated_spread"))
    return avf, spread


def beside(structures: Parts, run: Run | None) -> Panel:
    names, title = list(structures), "Measured, calibrated and bound AVF"
    calibrated = [_calibrated(run, name) for name in names]
    measured, bounds, intervals = (
        [each[key] for each in structures.values()] for key in ("measured", "ace_bound", "interval")
    )
    series = [
        Series(name="Measured", x=names, y=measured, intervals=intervals),
        Series(name="ACE bound", x=names, y=bounds),
        Series(name="Calibrated", x=names, y=[avf for avf, _ in calibrated]),
    ]
    chart = Chart(
        kind="bars",
        name="avf",
        title=title,
        explanation="Measured is the share of faults that did harm, with its 95% interval. "
        "The others are those of the same run without faults.",
        x=Axis(title="Structure"),
        y=Axis(title="AVF", percent=True),
        series=[each for each in series if any(value is not None for value in each.y)],
    )
    others = {"ace_bound": "ACE bound", "calibrated": "Calibrated", "calibrated_spread": "Its spread, ±"}
    table = Table(
        name="avf",
        title="AVF, over all bits and cycles",
        columns=[Column(key="structure", title="Structure"), _FAULTS, *_shares(_SHARES | others)],
        rows=[
            [name, *_measured(each), each["ace_bound"], *fitted]
            for (name, each), fitted in zip(structures.items(), calibrated, strict=True)
        ],
    )
    return Panel("avf", title, chart.explanation, plots.chart(chart), table)


def narrowing(tallies: Sequence[Tally]) -> Panel:
    """Each tally holds the faults of the one before it."""
    traces: list[Figure] = []
    rows: list[list[Cell]] = []
    for place, name in enumerate(tallies[-1] if tallies else ()):
        points = list(
            {each["faults"]: each for each in (_counted(tally[name]) for tally in tallies)}.values()
        )
        rows += [[name, *_measured(point)] for point in points]
        x, y = ([point[key] for point in points] for key in ("faults", "measured"))
        low, high = ([point["interval"][end] for point in points] for end in (0, 1))
        own = {"type": "scatter", "legendgroup": name, "line": {"color": colour(place), "width": 2}}
        band: Figure = {"name": f"{name}, 95%", "x": x + x[::-1], "y": low + high[::-1], "mode": "lines"}
        band |= {"fill": "toself", "fillcolor": colour(place), "opacity": 0.18}
        traces += [
            own | band | {"showlegend": False, "hoverinfo": "skip"},
            own | {"name": name, "x": x, "y": y, "mode": "lines+markers", "marker": {"size": 5}},
        ]
    figure = plots.figure(
        traces,
        plots.axis(
            "Faults in each structure", type="log", dtick="D2", tickformat="~s", minorloglabels="complete"
        ),
        plots.axis("Measured AVF", tickformat=".3~p", hoverformat=".4~p", rangemode="tozero"),
        showlegend=True,
    )
    title = "How the intervals narrow"
    columns = [Column(key="structure", title="Structure"), _FAULTS, *_shares(_SHARES)]
    explanation = "Measured AVF after each number of faults, in a band that is its 95% interval."
    return Panel(
        "narrowing",
        title,
        explanation,
        figure,
        Table(name="narrowing", title=title, columns=columns, rows=rows),
    )


def by_structure(structures: Parts) -> Panel:
    explanation = "Shares of all faults in each structure. The rest were masked."
    return _outcomes("outcomes", "Outcomes by structure", explanation, "structure", structures)


def by_field(structure: str, figures: Figures) -> Panel:
    explanation = "Shares of the faults in each field's own bits. The rest were masked."
    return _outcomes(
        f"fields-{structure}", f"Outcomes in {structure} by field", explanation, "field", figures["fields"]
    )


def by_function(structure: str, figures: Figures) -> Panel:
    functions = figures["functions"]
    explanation = "Shares of the faults that struck while each ran, the longest first."
    if len(functions) > MOST_FUNCTIONS:
        explanation += f" The plot has {MOST_FUNCTIONS} of {len(functions):,}."
    title = f"Outcomes in {structure} by function"
    return _outcomes(f"functions-{structure}", title, explanation, "function", functions, MOST_FUNCTIONS)


def _outcomes(
    name: str, title: str, explanation: str, kind: str, parts: Parts, most: int | None = None
) -> Panel:
    counts = [Column(key=f"{key}_faults", title=text, format=",") for key, text in OUTCOME_TITLES.items()]
    table = Table(
        name=name,
        title=title,
        columns=[
            Column(key=kind, title=kind.capitalize()),
            _FAULTS,
            *_shares(_SHARES | {"ace_bound": "ACE bound"}),
            *counts,
        ],
        rows=[
            [
                key,
                *_measured(each),
                each["ace_bound"],
                *(each["outcomes"][outcome] for outcome in OUTCOME_TITLES),
            ]
            for key, each in parts.items()
        ],
    )
    return Panel(name, title, explanation, _harm_bars(dict(list(parts.items())[:most])), table)


def _harm_bars(parts: Parts) -> Figure:
    """A part with few faults has a wide interval, which is cut off rather than let shrink all the bars."""
    places, shown = list(range(len(parts))), list(parts.values())
    named = {
        "y": places,
        "hovertext": [f"{plots.inert(key)}: {each['faults']:,} faults" for key, each in parts.items()],
    }
    bars = [
        {"type": "bar", "orientation": "h", "name": OUTCOME_TITLES[key], "x": [each[key] for each in shown]}
        | {"marker": {"color": fill}, "width": 0.6, **named}
        for key, fill in HARM_COLOURS.items()
    ]
    measured, bounds = ([each[key] for each in shown] for key in ("measured", "ace_bound"))
    above, below = (
        [abs(each["interval"][end] - each["measured"]) if each["faults"] else 0 for each in shown]
        for end in (1, 0)
    )
    points = {"type": "scatter", "mode": "markers", "cliponaxis": False, **named}
    whiskers = {"array": above, "arrayminus": below, "thickness": 1, "color": _INTERVAL}
    marks: list[Figure] = [
        points
        | {
            "name": "Measured, 95%",
            "x": measured,
            "error_x": whiskers,
            "marker": {"color": _INTERVAL, "size": 5},
        },
        points
        | {"name": "ACE bound", "x": bounds, "marker": {"color": colour(1), "symbol": "diamond", "size": 9}},
    ]
    highest = max((value or 0 for value in (*measured, *bounds)), default=0)
    reach = max(((value or 0) + more for value, more in zip(measured, above, strict=True)), default=0)
    right = 1.05 * (max(highest, min(reach, 2 * highest)) or reach or 1)
    return plots.figure(
        [*bars, *(mark for mark in marks if any(value is not None for value in mark["x"]))],
        plots.axis("Share of faults", tickformat=".3~p", hoverformat=".4~p", range=[0, right]),
        rows_axis(list(map(plots.short_label, parts))),
        barmode="stack",
        hovermode="closest",
    )


def rows_axis(labels: list[str]) -> Figure:
    """One row for each, from 0 at the top."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [len(labels) - 0.5, -0.5]}
    return plots.axis("", showgrid=False, zeroline=False, fixedrange=True, **ticks)
