"""Any study as cards, and the tables behind its figures."""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import zip_longest
from typing import Any

from dash import html
from dash.development.base_component import Component

from dashboard import panels, plots, widgets
from dashboard.downloads import raw_table
from dashboard.frame import Notice, Part
from dashboard.library import Library
from dashboard.shelf import Shelved
from dashboard.static_page import Section
from dashboard.view import View, address
from emulator.studies.results import Cell, Chart, DieMap, Study, Table

_OPTIONS = "study-settings"
_MOST_ROWS_ABOVE_PLOTS = 8


def figure_card(figure: Chart | DieMap, height_px: int = 320) -> Component:
    names = (
        {x for series in figure.series for x in series.x if isinstance(x, str)}
        if figure.kind != "map"
        else set()
    )
    is_wide = sum(map(len, names)) > 80
    return widgets.card(
        figure.title,
        widgets.note(figure.explanation),
        widgets.graph(figure.name, plots.of_study(figure), height_px + 70 * is_wide),
        csv=_table_name(figure),
        className="wide" if is_wide else "",
    )


def cards(study: Study) -> list[Component]:
    """Its main table, its figures, and then its other tables."""
    tables = [table.for_people() for table in study.tables if table.rows]
    first = [table for table in tables if table.printed][:1]
    if study.kind == "sweep" and study.figures and first and len(first[0].rows) > _MOST_ROWS_ABOVE_PLOTS:
        first = []
    return [
        widgets.warning_list(study.warnings),
        *(widgets.table_card(table, sortable=len(table.rows) > 6) for table in first),
        html.Div(list(map(figure_card, study.figures)), className="plots"),
        html.Div([widgets.table_card(table) for table in tables if table not in first], className="plots"),
    ]


def tables_of(study: Study) -> list[Table]:
    return [*study.tables, *map(table_of, study.figures), _options_table(study)]


def _options_table(study: Study) -> Table:
    rows: list[list[Cell]] = [[each.name, " ".join(each.values), each.is_default] for each in study.options]
    return raw_table(_OPTIONS, ("option", "value", "is_default"), rows)


def _options_card(study: Study) -> Component:
    """What was chosen comes first, and stands out."""
    if not study.options:
        return widgets.note("Its settings were not stored, as by an earlier avfmon.")
    options = sorted(study.options, key=lambda each: each.is_default)
    usual = [each.name for each in options if each.is_default]
    terms = widgets.terms({each.name: ", ".join(each.values) for each in options}, usual)
    return widgets.card("Settings", None, terms, csv=_OPTIONS, id=_OPTIONS)


def table_of(figure: Chart | DieMap) -> Table:
    rows: list[list[Cell]]
    if isinstance(figure, Chart):
        keys = ["series", "label", figure.x.title, figure.y.title + " [fraction]" * figure.y.percent]
        rows = [
            [series.name, series.labels[place] if series.labels else None, series.x[place], y]
            for series in figure.series
            for place, y in enumerate(series.y)
        ]
        rows += [[level.name, None, None, level.y] for level in figure.levels]
        if any(series.intervals for series in figure.series):
            none: list[Any] = [(None, None)]
            ends = [end for each in figure.series for end in each.intervals or none * len(each.y)]
            keys += ["low", "high"]
            rows = [[*row, *end] for row, end in zip_longest(rows, ends, fillvalue=(None, None))]
    elif figure.grid:
        keys = ["row_from_bottom", "column", figure.scale.title]
        rows = [[y, x, value] for y, row in enumerate(figure.grid) for x, value in enumerate(row)]
    else:
        keys = ["region", "left_mm", "bottom_mm", "width_mm", "height_mm", figure.scale.title]
        rows = [list(region.model_dump().values()) for region in figure.regions]
    return raw_table(_table_name(figure), keys, rows, figure.title)


def _table_name(figure: Chart | DieMap) -> str:
    return f"figure-{figure.name}"


def written(shelved: Shelved) -> str:
    return f"{datetime.fromtimestamp(shelved.written_ns / 1e9):%Y-%m-%d %H:%M}"


def study_list(studies: list[Shelved], shown: Shelved | None) -> list[Component]:
    return [
        html.A(
            widgets.list_entry(
                shelved.title,
                shelved.name,
                "damaged" if shelved.is_damaged else shelved.kind,
                written(shelved),
            ),
            href=address("", study=shelved.name),
            className="run shown" if shelved == shown else "run",
        )
        for shelved in studies
    ]


def chosen(studies: list[Shelved], view: View) -> Shelved | None:
    """The study that the address names, or else the newest."""
    return next((shelved for shelved in studies if view.text("study") in (None, shelved.name)), None)


def required(library: Library, studies: list[Shelved], view: View) -> Shelved:
    if not (shelved := chosen(studies, view)):
        cause = (
            f"There is no study {view.text('study')} in {library.studies.folder}. Choose one from the list."
        )
        raise Notice(panels.problem("No such study", cause))
    return shelved


def shelf_tables(library: Library, view: View, studies: list[Shelved]) -> list[Table]:
    """Of the study that a page shows."""
    return tables_of(library.studies.open(required(library, studies, view)))


def shelf_sections(library: Library, view: View, studies: list[Shelved]) -> list[Section]:
    """Of the study that a page shows."""
    shelved = required(library, studies, view)
    study = library.studies.open(shelved)
    return [section(study, shelved.title, f"avfmon {study.kind} · {written(shelved)} · {shelved.name}")]


def section(study: Study, title: str, facts: str) -> Section:
    return Section(title, _whole(study, title, facts), tables_of(study), study.warnings)


def study_part(library: Library, shelved: Shelved) -> Part:
    def make() -> list[Component]:
        study = library.studies.open(shelved)
        facts = f"avfmon {study.kind} · {written(shelved)} · {shelved.elsewhere or shelved.name}"
        return _whole(study, shelved.title, facts)

    return Part("study.children", shelved, make)


def _whole(study: Study, title: str, facts: str) -> list[Component]:
    notes = map(widgets.note, (facts, *study.notes, *_unplotted(study)))
    return [html.Div([html.H2(title), *notes]), _options_card(study), *cards(study)]


def _unplotted(study: Study) -> list[str]:
    """An earlier avfmon's comparison has no place in its plots for a predictor that declares no state."""
    scores = study.summary.get("predictors", {}) if study.kind == "compare" and not study.options else {}
    names = [
        name
        for name, own in scores.items()
        if any(isinstance(each, dict) and not each.get("state_bits", 1) for each in own.values())
    ]
    note = f"Not plotted against hardware, with no state declared: {', '.join(names)}. Compare again."
    return [note] * bool(names)


def shelf_parts(
    library: Library, view: View, studies: list[Shelved], when_empty: Callable[[], list[Component]]
) -> Iterator[Part]:
    """Of a page that lists studies and shows one."""
    shown = chosen(studies, view)
    yield Part("run-list.children", (studies, shown), lambda: study_list(studies, shown))
    if not studies and not view.text("study"):
        raise Notice(when_empty())
    yield study_part(library, required(library, studies, view))
