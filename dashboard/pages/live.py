"""The live page: one run, followed as it grows.

Each update carries the whole run, and only the viewer's browser remembers what it has seen.
So neither a reload nor a second viewer can lose a point.
"""

from typing import Any
from urllib.parse import parse_qs

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component

from dashboard import figures, panels
from dashboard.library import Entry, Library
from emulator.runs.reader import Run
from monitor.errors import InputError

_POLL_MS = 500
_STRUCTURES = {"rob": "Reorder buffer (ROB)", "iq": "Issue queue (IQ)", "ldb": "Load buffer (LDB)"}
_AVF_NOTE = "AVF: the share of bits in which a flip would harm the program. Hollow points: a partial window."
_AGING_NOTE = "Time at the qualification point that wears as much; mean of five mechanisms."
_PLOTS = (*_STRUCTURES, "aging", "lifetime")
_OUTPUTS = (
    "seen.data", "run-list.children", "message.children", "run.hidden",
    "title.children", "headline.children", "warnings.children", "predictor.options", "predictor.value",
    *(f"{plot}-plot.figure" for plot in _PLOTS), *(f"{plot}-note.children" for plot in _PLOTS),
)  # fmt: skip


def layout() -> Component:
    picker = [
        html.Span("Predictor", className="label"),
        dcc.RadioItems(id="predictor", options=[], inline=True),
        html.Span(
            _AVF_NOTE,
            className="note",
        ),
    ]
    run = [
        html.Div(id="title"),
        html.Div(id="headline"),
        html.Ul(id="warnings"),
        html.Div(picker, id="picker"),
        html.Div([_plot(key, title) for key, title in _STRUCTURES.items()], className="plots three"),
        html.Div(
            [
                _plot("aging", "Aging per unit"),
                _plot("lifetime", "Time until n% of chips fail (nTTF), if the work repeats"),
            ],
            className="plots",
        ),
    ]
    return html.Div(
        [
            dcc.Location(id="address"),
            dcc.Interval(id="poll", interval=_POLL_MS),
            dcc.Store(id="seen", data={}),
            html.Nav([html.H1(dcc.Link("avfmon", href="/")), html.Div(id="run-list")]),
            html.Main([html.Div(id="message"), html.Div(run, id="run", hidden=True)]),
        ],
        id="page",
    )


def _plot(key: str, title: str) -> Component:
    config: Any = {
        "displaylogo": False,
        "showSendToCloud": False,
        "modeBarButtons": [["toImage", "resetScale2d"]],
    }
    graph = dcc.Graph(
        id=f"{key}-plot", config=config, responsive=True, className="plot", style={"height": "240px"}
    )
    return html.Section([html.H3(title), html.P(id=f"{key}-note", className="note"), graph], className="card")


def register(app: Dash, library: Library) -> None:
    def update(_: int, query: str | None, predictor: str | None, seen: dict[str, str]) -> list[Any]:
        changes = _changes(library, query or "", predictor, seen)
        return [changes.get(output, no_update) for output in _OUTPUTS]

    app.callback(
        [Output(component, name) for component, name in (output.split(".") for output in _OUTPUTS)],
        [Input("poll", "n_intervals"), Input("address", "search"), Input("predictor", "value")],
        [State("seen", "data")],
        # Otherwise a slow answer is dropped for the next poll's, again and again.
        running=[(Output("poll", "disabled"), True, False)],
    )(update)


def _changes(library: Library, query: str, predictor: str | None, seen: dict[str, str]) -> dict[str, Any]:
    """The outputs that differ from what this viewer has seen."""
    entries = library.entries()
    wanted = parse_qs(query.lstrip("?"), errors="surrogateescape").get("run", [None])[0]
    entry = next((entry for entry in entries if wanted in (None, entry.name)), None)
    run = _open(library, entry, wanted)
    if isinstance(run, Run):
        predictor = (
            predictor if predictor in run.manifest["predictors"] else next(iter(run.manifest["predictors"]))
        )
        shown = (entry, run.state, len(run.windows), run.manifest["fraction_done"], predictor)
    now = {"list": str(hash((*entries, entry))), "run": repr(shown if isinstance(run, Run) else run)}

    changes: dict[str, Any] = {} if now == seen else {"seen.data": now}
    if now["list"] != seen.get("list"):
        changes["run-list.children"] = panels.run_list(entries, entry)
    if now["run"] != seen.get("run"):
        changes |= (
            _show(run, predictor or "")
            if isinstance(run, Run)
            else {"message.children": run, "run.hidden": True}
        )
    return changes


def _open(library: Library, entry: Entry | None, wanted: str | None) -> Run | list[Component]:
    """The run, or the message that takes its place."""
    if entry is None and wanted:
        return panels.problem(
            "No such run", f"There is no run {wanted} in {library.folder}. Choose one from the list."
        )
    if entry is None:
        return panels.no_runs(library.folder)
    try:
        return library.open(entry)
    except InputError as error:
        return panels.problem("This run cannot be read", str(error))


def _show(run: Run, predictor: str) -> dict[str, Any]:
    changes = {
        "message.children": [],
        "run.hidden": False,
        "title.children": panels.title(run),
        "headline.children": panels.headline(run, predictor),
        "warnings.children": panels.warnings(run),
        "predictor.options": list(run.manifest["predictors"]),
        "predictor.value": predictor,
        "aging-plot.figure": figures.aging(run),
        "aging-note.children": _AGING_NOTE,
        "lifetime-plot.figure": figures.lifetime(run),
        "lifetime-note.children": f"Relative to {run.summary['lifetime']['relative_to']}.",
    }
    for structure in _STRUCTURES:
        changes[f"{structure}-plot.figure"] = figures.avf(run, structure, predictor)
        changes[f"{structure}-note.children"] = panels.structure_note(run, structure, predictor)
    return changes
