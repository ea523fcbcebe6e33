"""The compare page: runs overlaid, with the settings in which they differ, and stored sweeps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from dash import Dash, html
from dash.development.base_component import Component

from dashboard import forms, frame, headlines, panels, plots, study_panels, widgets
from dashboard.differences import differences, shared
from dashboard.downloads import raw_table
from dashboard.frame import Notice, Part
from dashboard.labels import APART
from dashboard.library import Library, Listing, labels_among, version
from dashboard.static_page import Section
from dashboard.text import STRUCTURE_TITLES, counted
from dashboard.timeline import ALONG, Numbers, Timeline
from dashboard.view import View
from emulator.runs import columns
from emulator.runs.reader import Run
from emulator.runs.structures import structures_of
from emulator.studies.results import COLOURS, Cell, Column, Table
from monitor.base.errors import InputError
from monitor.thermal.settings import UNITS, ZERO_CELSIUS_K

_PAGE = "compare"
_MOST_RUNS = len(COLOURS)
_LONGEST_LEGEND = 44
_MOST_REPORTED_WINDOWS = 10_000  # some 2 MB of a report
_DASHES = ("solid", "dash", "dot", "dashdot")
_MEASURES = {"avf": "AVF", "hvf": "HVF", "occupancy": "Occupancy"}
_MEANINGS = {
    "avf": "The share of bits that the program needs.",
    "hvf": "The share of bits that the hardware exposes.",
    "occupancy": "Entries in use, with the wrong path's.",
}


class _Quantity(NamedTuple):
    title: str
    explanation: str
    unit: str
    values: Callable[[Timeline], Numbers]


def _titles(runs: Iterable[Run]) -> dict[str, str]:
    """Of the declared structures that any of these runs has."""
    had = {name for run in runs for name in structures_of(run.manifest)}
    return {name: title for name, title in STRUCTURE_TITLES.items() if name in had}


def _quantities(measure: str, titles: dict[str, str]) -> dict[str, _Quantity]:
    def share(structure: str, shown: Timeline) -> Numbers:
        return 100 * shown.column(f"{structure}_{measure}")

    def hottest(shown: Timeline) -> Numbers:
        kelvin: Numbers = np.max([shown.column(f"{unit}_temperature_k") for unit in UNITS], axis=0)
        return kelvin - ZERO_CELSIUS_K

    return {
        **{
            name: _Quantity(title, _MEANINGS[measure], f"{_MEASURES[measure]} (%)", partial(share, name))
            for name, title in titles.items()
        },
        "ipc": _Quantity(
            "IPC", "Committed in each window.", "Instructions per cycle", lambda shown: shown.column("ipc")
        ),
        "hottest": _Quantity("Hottest unit", "Whichever it is in each window.", "Temperature (°C)", hottest),
        "nttf": _Quantity(
            "1-TTF",
            "Until 1% fail, from all windows so far; relative to each run's qualification point.",
            "Years",
            lambda shown: shown.column(columns.nttf("1")),
        ),
    }


def layout(library: Library, view: View) -> Component:
    slots = [
        widgets.card(
            quantity.title,
            widgets.note("", id=f"{key}-note"),
            widgets.graph(key, height_px=280),
            csv="overlay",
            id=f"{key}-card",
        )
        for key, quantity in _quantities("avf", STRUCTURE_TITLES).items()
    ]
    overlay = [
        html.Div(id="facts"),
        html.Div(id="picker", className="controls"),
        html.Div(slots, className="plots"),
    ]
    above = [forms.form(library, "sweep", is_open=False), html.Div(id="jobs")]
    is_named = view.text("run") or view.text("study")
    pinned = {"start": None} | ({} if is_named else {"run": _first_pair(library, view.text("start"))})
    body = [html.Div(overlay, id="overlay", className="stack"), html.Div(id="study")]
    return frame.layout(_PAGE, body, above=above, pinned=pinned)


def _first_pair(library: Library, in_view: str | None) -> list[str]:
    """The run that was in view, or else the newest, and the newest other: of its trace if there is one."""
    listings = [found for found in library.listings() if found.entry.state != "damaged"]
    if not listings:
        return []
    first = next((found for found in listings if found.entry.name == in_view), listings[0])
    traces = {found.entry.name: found.setup and found.setup.trace.content for found in listings}
    own = traces.pop(first.entry.name)
    return [first.entry.name, *sorted(traces, key=lambda name: traces[name] != own)[:1]]


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)
    forms.register(app, library, "sweep")


def _parts(library: Library, view: View) -> Iterator[Part]:
    yield forms.jobs_part(library, "sweep")
    listings, sweeps, is_sweep = library.listings(), library.studies.all("sweep"), bool(view.text("study"))
    runs, left_out = ({}, []) if is_sweep else _runs(library, listings, view)
    names = [run.path.name for run in runs.values()]
    listed = [
        found
        for place, found in enumerate(listings)
        if place < frame.RUNS_LISTED or found.entry.name in view.texts("run")
    ]
    sweep = study_panels.chosen(sweeps, view) if is_sweep else None
    yield Part(
        "run-list.children",
        (
            [(found.entry, found.control, found.title) for found in listed],
            len(listings),
            view.texts("run"),
            names,
            sweeps,
            sweep,
        ),
        lambda: [
            *([html.H3("Sweeps"), *study_panels.study_list(sweeps, sweep)] if sweeps else []),
            *([html.H3("Runs to overlay")] if listed else []),
            *(_toggle(found, names, view) for found in listed),
            *panels.more_runs(len(listings) - len(listed)),
        ],
    )
    yield Part("overlay.hidden", is_sweep, lambda: is_sweep)
    if is_sweep:
        yield study_panels.study_part(library, study_panels.required(library, sweeps, view))
        return
    yield Part("study.children", None, list)
    if not runs:
        advice = " ".join([*left_out, "Tick runs in the list to overlay them, or start a sweep above."])
        raise Notice(
            panels.problem("Nothing to compare", advice) if listings else panels.no_runs(library.folder)
        )
    now = [(name, version(run)) for name, run in runs.items()]
    measure, along = view.choice("measure", _MEASURES), view.choice("along", ALONG, "instructions")
    yield Part("facts.children", (now, left_out), lambda: _facts(runs, left_out))
    yield Part("picker.children", (measure, along, bool(view.zoom())), lambda: _picker(measure, along, view))
    titles = _titles(runs.values())
    for name in STRUCTURE_TITLES.keys() - columns.STRUCTURES:
        yield Part(f"{name}-card.hidden", name not in titles, partial(bool, name not in titles))
    for key, quantity in _quantities(measure, titles).items():
        yield Part(f"{key}-note.children", quantity.explanation, partial(str, quantity.explanation))
        yield Part(
            f"{key}-plot.figure",
            (now, measure, along, view.zoom()),
            partial(_overlay, runs, quantity, along, view),
        )


def _runs(library: Library, listings: list[Listing], view: View) -> tuple[dict[str, Run], list[str]]:
    """By a letter and what tells them apart, and why any other is left out."""
    by_name, runs, left_out = {found.entry.name: found for found in listings}, dict[str, Run](), []
    labels = labels_among([by_name[name] for name in view.texts("run") if name in by_name])
    for name in view.texts("run"):
        try:
            if name not in by_name:
                raise InputError("there is no such run")
            if len(runs) == _MOST_RUNS:
                raise InputError(f"only {_MOST_RUNS} colours can be told apart")
            runs[lettered(len(runs), labels[name])] = library.open(by_name[name].entry)
        except InputError as error:
            left_out.append(f"{name} is left out: {str(error).rstrip('.')}.")
    return runs, left_out


def _toggle(found: Listing, names: list[str], view: View) -> Component:
    name = found.entry.name
    swatch = html.Span(className="swatch")
    if name in names:
        place = names.index(name)
        swatch = html.Span(
            chr(ord("A") + place), className="swatch on", style={"background": plots.colour(place)}
        )
    content = [swatch, *widgets.list_entry(found.title, name, found.state, panels.when(found.entry)[5:16])]
    return widgets.button(
        content, toggle={"run": name}, set={"study": None}, pressed=name in view.texts("run"), className="run"
    )


def _heading(runs: dict[str, Run]) -> str:
    return f"{counted(len(runs), 'run')} overlaid"


def _facts(runs: dict[str, Run], left_out: list[str]) -> list[Component]:
    table, unstored = differences(runs)
    older = f" {unstored} more settings are not stored in the runs of an earlier avfmon." if unstored else ""
    unfinished = [f"{name} is {run.state}." for name, run in runs.items() if run.state != "complete"]
    texts = dict.fromkeys(warning for run in runs.values() for warning in run.summary["warnings"])
    warnings = [
        f"{', '.join(name[0] for name, run in runs.items() if text in run.summary['warnings'])}: {text}"
        for text in texts
    ]
    folded = [
        html.Summary(counted(len(warnings), "warning")),
        widgets.warning_list(warnings),
    ]
    alike = "Tick another run in the list." if len(runs) == 1 else "These runs have the same settings."
    return [
        html.H2(_heading(runs)),
        widgets.warning_list([*left_out, *unfinished]),
        *[html.Details(folded, className="folded")] * bool(warnings),
        widgets.table_card(_headlines(runs), headlines.EXPLANATION),
        widgets.card("Shared settings", None, widgets.terms(shared(runs)), csv="shared", id="shared-table"),
        widgets.table_card(table, f"All other settings are equal.{older}", sortable=False)
        if table.rows
        else widgets.card(table.title, widgets.note(alike + older), id="settings-table"),
    ]


def _headlines(runs: dict[str, Run]) -> Table:
    rows: list[list[Cell]] = [[name, *headlines.of_summary(run.summary)] for name, run in runs.items()]
    heads = [Column(key="run", title="Run"), *headlines.COLUMNS]
    return Table(name="headlines", title="Headline figures", columns=heads, rows=rows)


def _picker(measure: str, along: str, view: View) -> list[Component]:
    unzoomed = {"from": None, "to": None}
    return [
        widgets.chips("Measure", "measure", _MEASURES, measure),
        widgets.chips("Along", "along", {key: key.capitalize() for key in ALONG}, along, unzoomed),
        widgets.button("Reset zoom", set=unzoomed, disabled=not view.zoom()),
        widgets.note("Along instructions, runs of one trace line up whatever their speed."),
    ]


def _legend(names: list[str]) -> list[str]:
    """Without a trace's name that all begin with, and cut to fit above a small plot."""
    parts = [name.partition(": ")[2].partition(APART) for name in names]
    is_shared = len({stem for stem, _, _ in parts}) == 1 and all(apart for _, _, apart in parts)
    texts = [f"{name[0]}: {part[2]}" if is_shared else name for name, part in zip(names, parts, strict=True)]
    return [text if len(text) <= _LONGEST_LEGEND else f"{text[: _LONGEST_LEGEND - 1]}…" for text in texts]


def _overlay(runs: dict[str, Run], quantity: _Quantity, along: str, view: View) -> plots.Figure:
    timelines = [Timeline(run, view.zoom(), along) for run in runs.values()]
    lines = [
        shown.line(name, quantity.values(shown), plots.colour(place), _DASHES[place % len(_DASHES)], 1.7)
        for place, (name, shown) in enumerate(zip(_legend(list(runs)), timelines, strict=True))
    ]
    made = timelines[0].figure(
        lines, quantity.unit, rangemode="normal" if "°C" in quantity.unit else "tozero"
    )
    traces = ", ".join(dict.fromkeys(str(run.summary["trace"]) for run in runs.values()))
    made["layout"] |= {"meta": {"timeline": True, "subject": traces}, "uirevision": repr(list(runs))}
    made["layout"]["legend"] |= {"yref": "container", "y": 0.99, "yanchor": "top"}  # it may wrap
    return made


def tables(library: Library, view: View) -> list[Table]:
    if view.text("study"):
        return study_panels.shelf_tables(library, view, library.studies.all("sweep"))
    return _tables(_runs(library, library.listings(), view)[0], view)


def sections(library: Library, view: View) -> list[Section]:
    if view.text("study"):
        return study_panels.shelf_sections(library, view, library.studies.all("sweep"))
    runs, left_out = _runs(library, library.listings(), view)
    return [section(runs, view, left_out)] if runs else []


def lettered(place: int, label: str) -> str:
    return f"{chr(ord('A') + place)}: {label}"


def section(runs: dict[str, Run], view: View, left_out: Sequence[str] = ()) -> Section:
    """The runs' names are `lettered`."""
    measure, along = view.choice("measure", _MEASURES), view.choice("along", ALONG, "instructions")
    cards = [
        widgets.card(
            quantity.title,
            widgets.note(quantity.explanation),
            widgets.graph(key, _overlay(runs, quantity, along, view)),
        )
        for key, quantity in _quantities(measure, _titles(runs.values())).items()
    ]
    has_windows = sum(run.window_count for run in runs.values()) <= _MOST_REPORTED_WINDOWS
    windows = (
        ["Every window: ", widgets.csv_link("overlay")]
        if has_windows
        else ["avfmon export writes every window."]
    )
    content = [
        *_facts(runs, list(left_out)),
        widgets.note(["Drag to zoom all plots. ", *windows]),
        html.Div(cards, className="plots"),
    ]
    warnings = [f"{name}: {warning}" for name, run in runs.items() for warning in run.summary["warnings"]]
    return Section(_heading(runs), content, _tables(runs, view, has_windows), warnings)


def _tables(runs: dict[str, Run], view: View, has_windows: bool = True) -> list[Table]:
    measure, along = view.choice("measure", _MEASURES), view.choice("along", ALONG, "instructions")
    quantities, rows = _quantities(measure, _titles(runs.values())), list[list[Cell]]()
    for name, run in runs.items() if has_windows else ():
        shown = Timeline(run, None, along)
        values = [plots.numbers(quantity.values(shown)) for quantity in quantities.values()]
        rows += [
            [name, window, *row] for window, row in enumerate(zip(shown.x.tolist(), *values, strict=True))
        ]
    keys = ["run", "window", ALONG[along], *(f"{each.title}: {each.unit}" for each in quantities.values())]
    common = raw_table("shared", ("setting", "value"), [list(pair) for pair in shared(runs).items()])
    return [_headlines(runs), differences(runs)[0], common, raw_table("overlay", keys, rows)]
