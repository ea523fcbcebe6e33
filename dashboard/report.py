"""A run in a report: the live page's figures, its lifetime and its settings."""

from collections.abc import Iterable
from typing import Any

from dash import html
from dash.development.base_component import Component

from dashboard import differences, governed, panels, static_page, study_panels, widgets
from dashboard.actuals import scoring_of
from dashboard.library import Listing, listing_of
from dashboard.pages import lifetime, live
from dashboard.static_page import Section
from dashboard.text import MAIN_STRUCTURES, MECHANISM_NAMES, MONITOR_NAMES, UNIT_NAMES
from dashboard.timeline import MOST_POINTS
from dashboard.view import View, address
from emulator.runs import columns
from emulator.runs.reader import Run
from emulator.runs.structures import MEASURES, measure_titles, structures_of
from emulator.studies.results import Cell, Column, Table
from monitor.base.errors import InputError, suggestion

_MOST_FUNCTIONS = 30
_BOUND, _MAE = MEASURES["avf"], "MAE (points)"
_KEYS = {_BOUND: "true_avf", _MAE: "mae"}  # in CSV files; other keys follow their titles


def report(run: Run, predictor: str | None = None, target_years: float | None = None) -> str:
    """`predictor` is the one whose estimates are plotted; by default the run's first."""
    return static_page.page([section(run, listing_of(run), view_of(run, predictor, target_years))])


def view_of(run: Run, predictor: str | None, target_years: float | None) -> View:
    if not run.window_count:
        raise InputError(f"{run.path}: the run is {run.state} and has no finished window")
    known = run.manifest["predictors"]
    if (predictor := (predictor or next(iter(known))).lower()) not in known:
        raise InputError(f"{run.path}: it has no predictor {predictor}; {suggestion(predictor, known)}")
    return View(address("", predictor=predictor, target=target_years, also="hvf"))


def section(run: Run, listing: Listing, view: View, has_lifetime: bool = True) -> Section:
    """`view` is the live page's."""
    predictors, target_years = scoring_of(run, view).predictors, max(view.number("target") or 0, 0)
    tables = [table for table in (_structures(run), _predictors(run), _functions(run)) if table.rows]
    settings = _table("settings", "Settings", {"Setting": "", "Value": ""}, differences.settings(run).items())
    verdict = panels.verdict(run, view.choice("n", columns.NTTF_PERCENTS, live.TARGET_PERCENT), target_years)
    life, life_tables = _lifetime(run) if has_lifetime else ([], [])
    content = [
        html.Div(panels.title(run, listing), id="title"),
        html.Div(panels.headline(run, predictors[0]), id="headline", className="tiles"),
        *([html.Div(verdict, className="card")] if target_years else []),
        html.Ul(panels.warnings(run), className="warnings"),
        *_timelines(run, view, ", ".join(predictors)),
        html.Div([widgets.table_card(table, sortable=False) for table in tables], className="plots"),
        html.Div([*live.fit_cards(run), *governed.table_cards(run)], className="plots"),
        *life,
        html.Details([html.Summary("Every setting"), widgets.table_card(settings, sortable=False)]),
        widgets.note(
            f"Replayed {panels.when(listing.entry)} by avfmon {run.manifest.get('avfmon_version')}."
        ),
    ]
    linked = [*tables, *live.fit_tables(run), *governed.tables(run), *life_tables, settings]
    return Section(listing.title, content, linked, run.summary["warnings"])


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
