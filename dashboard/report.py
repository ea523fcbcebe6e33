"""A run as one HTML file that needs nothing else: the live page's figures, its lifetime and its settings."""

import base64
import html as markup
from collections.abc import Iterable
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from dashboard import differences, panels, study_panels, widgets
from dashboard.app import ASSETS
from dashboard.library import Entry, Listing
from dashboard.pages import lifetime, live
from dashboard.text import MAIN_STRUCTURES, MECHANISM_NAMES, MONITOR_NAMES, UNIT_NAMES
from dashboard.timeline import MOST_POINTS
from dashboard.view import View, address
from emulator.runs import columns
from emulator.runs.control import read_control
from emulator.runs.reader import Run
from emulator.runs.structures import MEASURES, measure_titles, structures_of
from emulator.studies.results import Cell, Column, Table
from emulator.studies.store import csv_text
from monitor.base.errors import InputError, suggestion

_MOST_FUNCTIONS = 30
_BOUND, _MAE = MEASURES["avf"], "MAE (points)"
_KEYS = {_BOUND: "true_avf", _MAE: "mae"}  # in CSV files; other keys follow their titles
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'unsafe-inline' 'unsafe-eval' data: blob:">
<title>{title} · avfmon</title><style>{style}</style><script>{plotly}</script></head>
<body>{body}<script>const CONFIG = {config};{script}</script></body></html>
"""
_SCRIPT = """
const plots = [...document.querySelectorAll("[data-figure]")];
let isFollowing = false;
for (const plot of plots) {
  const { data, layout } = JSON.parse(plot.dataset.figure);
  Plotly.newPlot(plot, data, layout, { ...CONFIG, responsive: true });
  if (!layout.meta?.timeline) continue;
  plot.on("plotly_relayout", async (change) => {
    if (isFollowing || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    isFollowing = true;
    const zoom = change["xaxis.autorange"] ? change : { "xaxis.range": plot.layout.xaxis.range };
    const others = plots.filter((other) => other !== plot && other.layout.meta?.timeline);
    await Promise.all(others.map((other) => Plotly.relayout(other, structuredClone(zoom))));
    isFollowing = false;
  });
}
"""


def report(run: Run, predictor: str | None = None, target_years: float | None = None) -> str:
    """`predictor` is the one whose estimates are plotted; by default the run's first."""
    if not run.window_count:
        raise InputError(f"{run.path}: the run is {run.state} and has no finished window")
    known = run.manifest["predictors"]
    if (predictor := (predictor or next(iter(known))).lower()) not in known:
        raise InputError(f"{run.path}: it has no predictor {predictor}; {suggestion(predictor, known)}")
    entry = Entry(run.path.name, run.summary["trace"], run.state, run.manifest["started"])
    listing = Listing(entry, (), read_control(run.path)._replace(paused=False, stop=False))
    view = View(address("", predictor=predictor, target=target_years, also="hvf"))
    tables = [table for table in (_structures(run), _predictors(run), _functions(run)) if table.rows]
    settings = _table("settings", "Settings", {"Setting": "", "Value": ""}, differences.settings(run).items())
    verdict = panels.verdict(run, live.TARGET_PERCENT, target_years)
    life, life_tables = _lifetime(run)
    body = html.Main(
        [
            html.Div(panels.title(run, listing), id="title"),
            html.Div(panels.headline(run, predictor), id="headline", className="tiles"),
            *([html.Div(verdict, className="card")] if target_years else []),
            html.Ul(panels.warnings(run), className="warnings"),
            *_timelines(run, view, predictor),
            html.Div([widgets.table_card(table, sortable=False) for table in tables], className="plots"),
            html.Div(live.fit_cards(run), className="plots"),
            *life,
            html.Details([html.Summary("Every setting"), widgets.table_card(settings, sortable=False)]),
            widgets.note(f"Replayed {panels.when(entry)} by avfmon {run.manifest.get('avfmon_version')}."),
        ]
    )
    return _PAGE.format(
        title=markup.escape(listing.title),
        style=(ASSETS / "style.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        body=_static(
            body, {table.name: table for table in (*tables, *live.fit_tables(run), *life_tables, settings)}
        ),
        config=to_json_plotly(widgets.PLOT_CONFIG),
        script=(ASSETS / "saving.js").read_text("utf-8") + _SCRIPT,
    )


def _timelines(run: Run, view: View, predictor: str) -> list[Component]:
    structures = {name: each.title for name, each in structures_of(run.manifest).items()}
    titles = live.TITLES | structures
    cards = {
        key: widgets.card(titles[key], widgets.note(plot.note), widgets.graph(key, plot.draw()))
        for key, plot in live.plots_of(run, view).items()
    }
    thinned = " Lines are thinned, and keep every peak and trough." * (run.window_count > MOST_POINTS)
    return [
        widgets.note(
            f"{live.AVF_NOTE} Estimates are those of {predictor}. Drag to zoom all plots.{thinned} "
            "avfmon export writes every window as CSV."
        ),
        html.Div(
            [cards[key] for key in dict.fromkeys((*MAIN_STRUCTURES, *structures))], className="plots three"
        ),
        html.Div([cards[key] for key in live.others_of(run)], className="plots"),
        widgets.note(f"{UNIT_NAMES} {MONITOR_NAMES}"),
    ]


def _lifetime(run: Run) -> tuple[list[Component], list[Table]]:
    if run.summary["lifetime"]["mttf_years"] is None:
        return [], []
    study, _ = lifetime.study_of(run, View())
    cards = [*map(study_panels.figure_card, study.figures), widgets.table_card(study.tables[0])]
    notes = " ".join([*study.notes, "An RVF is a share of the failures.", MECHANISM_NAMES])
    content = [html.H2("Lifetime"), widgets.note(notes), html.Div(cards, className="plots")]
    return content, study_panels.tables_of(study)


def _table(name: str, title: str, formats: dict[str, str], rows: Iterable[Iterable[Cell]]) -> Table:
    heads = [
        Column(
            key=_KEYS.get(head) or head.lower().replace(" ", "_"),
            title=head,
            format=shown,
            points=head == _MAE,
        )
        for head, shown in formats.items()
    ]
    return Table(name=name, title=title, columns=heads, rows=list(map(list, rows)))


def _structures(run: Run) -> Table:
    titles = measure_titles(structures_of(run.manifest).values())
    formats = {"Structure": "", **dict.fromkeys(titles.values(), ".1%")}
    rows = ([name.upper(), *map(means.get, titles)] for name, means in run.summary["structures"].items())
    return _table("structures", "Means over the run", formats, rows)


def _predictors(run: Run) -> Table:
    formats = dict.fromkeys(("Predictor", "Structure", "Scored against"), "")
    formats |= dict.fromkeys(("Which is", "Estimate", _MAE), ".1%")
    rows = (
        [name, key.upper(), *_truth(run.summary["structures"][key], score), score["estimate"], score["mae"]]
        for name, scores in run.summary["predictors"].items()
        for key, score in scores.items()
    )
    return _table("predictors", "Predictors", formats, rows)


def _truth(means: dict[str, Any], score: dict[str, Any]) -> tuple[str, float | None]:
    if score.get("mae_against") == "calibrated":
        return "Calibrated AVF", (means["calibrated"] or {}).get("avf")
    return _BOUND, means["avf"]


def _functions(run: Run) -> Table:
    formats = {"Function": "", "Instructions": ",", "Share of cycles": ".1%"}
    formats |= {f"{queue.upper()} AVF": ".1%" for queue in columns.QUEUES}
    longest = sorted(run.summary["functions"].items(), key=lambda named: -named[1]["cycles"])
    rows = (
        [name, own["instructions"], own["cycles"] / run.summary["cycles"]]
        + [own["avf"][queue] for queue in columns.QUEUES]
        for name, own in longest[:_MOST_FUNCTIONS]
    )
    return _table("functions", "The longest-running functions", formats, rows)


def _static(node: Any, tables: dict[str, Table]) -> str:
    """Dash components as HTML. A CSV link carries its table."""
    if isinstance(node, list | tuple):
        return "".join(_static(child, tables) for child in node)
    if not isinstance(node, Component):
        return "" if node is None else markup.escape(str(node))
    properties = node.to_plotly_json()["props"]  # type: ignore[no-untyped-call]
    children, tag = properties.pop("children", None), type(node).__name__.lower()
    if properties.get("data-save", "").endswith('"pdf"]'):  # that takes the server
        return ""
    if isinstance(node, dcc.Graph):
        figure = to_json_plotly(properties["figure"], engine="json")
        tag, properties = "div", {"id": properties["id"], "data-figure": figure}
    if style := properties.get("style"):
        properties["style"] = "; ".join(map(": ".join, style.items()))
    if name := properties.pop("data-csv", None):
        content = base64.b64encode(csv_text(tables[name]).encode("utf-8", "backslashreplace")).decode()
        properties |= {"href": f"data:text/csv;base64,{content}", "download": f"{name}.csv"}
    attributes = "".join(
        f' {"class" if key == "className" else key}="{markup.escape(str(value))}"'
        for key, value in properties.items()
    )
    return f"<{tag}{attributes}>{_static(children, tables)}</{tag}>"
