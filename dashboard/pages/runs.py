"""The runs page: every run in a grid, and the form that starts another."""

from collections.abc import Iterator
from typing import Any

from dash import Dash, Input, dcc, html
from dash.development.base_component import Component

from dashboard import forms, frame, headlines, panels, widgets
from dashboard.frame import Notice, Part
from dashboard.labels import APART
from dashboard.library import Library, Listing
from dashboard.text import counted
from dashboard.view import View, address
from emulator.studies.results import Cell, Column, Table
from monitor.base.names import name_key

_PAGE = "runs"
_COLUMNS = [
    Column(key="title", title="Run"),
    Column(key="state", title="State"),
    Column(key="fraction_done", title="Done", format=".0%"),
    Column(key="started", title="Started"),
    *headlines.COLUMNS,
]
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"cellRenderer": "RunLink", "minWidth": 240, "flex": 8},
    "state": {"cellRenderer": "RunState", "minWidth": 106, "tooltipField": "damage"},
    "started": {"minWidth": 160},
    "instructions": {"minWidth": 118},
    "fraction_done": {"minWidth": 72},
    "ipc": {"minWidth": 64},
}
_ACTIONS = ("compare", "pause", "resume", "stop", "pace", "rename", "delete")


def layout(library: Library, view: View) -> Component:
    definitions = [
        {
            "field": column.key,
            "headerName": column.title,
            "cellDataType": False,
            "flex": 1,
            "minWidth": 30 + 7 * len(column.title),
            **(
                {"type": "rightAligned", "valueFormatter": {"function": f"params.data.{column.key}_text"}}
                if column.format
                else {}
            ),
            **_LOOKS.get(column.key, {}),
        }
        for column in _COLUMNS
    ]
    options = {
        "rowSelection": {"mode": "multiRow", "enableClickSelection": True},
        "selectionColumnDef": {"width": 40},
        "rowHeight": 38,
        "headerHeight": 36,
        "animateRows": False,
        "localeText": {"noRowsToShow": "No run matches the search."},
    }
    grid = widgets.grid(
        "max(320px, calc(100vh - 400px))",
        id="grid",
        columnDefs=definitions,
        rowData=[],
        getRowId="params.data.name",
        dashGridOptions=options,
    )
    search = dcc.Input(
        id=frame.option(_PAGE, "search"),
        type="search",
        placeholder="Search names, states and dates",
        value=view.text("search") or "",
    )
    buttons = [widgets.button(action.capitalize(), selected=action, disabled=True) for action in _ACTIONS]
    body = [
        html.Div(
            [
                html.Div(search, className="search"),
                html.Div(buttons, id="selection", className="buttons"),
                html.Span(id="count", className="note"),
                widgets.csv_link("runs"),
            ],
            className="controls",
        ),
        grid,
        widgets.note(headlines.EXPLANATION),
    ]
    above = [forms.form(library, "run", is_open=True), html.Div(id="jobs")]
    return frame.layout(_PAGE, body, above=above, has_side=False)


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)
    forms.register(app, library, "run")
    frame.in_browser(app, "select", Input("grid", "selectedRows"), Input("grid", "rowData"))


def _parts(library: Library, view: View) -> Iterator[Part]:
    listings = library.listings()
    yield forms.jobs_part(library, "run", listings)
    if not listings:
        advice = f"Start one above. Any run that is stored in {library.folder} appears here."
        raise Notice(panels.problem("No runs yet", advice))
    shown = _matching(listings, view)
    yield Part(
        "grid.rowData",
        [(found.entry, found.stamp, found.title) for found in shown],
        lambda: list(map(_row, shown)),
    )
    count = f"{len(shown):,} of " * (len(shown) < len(listings)) + counted(len(listings), "run")
    yield Part("count.children", count, lambda: count)


def _matching(listings: list[Listing], view: View) -> list[Listing]:
    words = name_key(view.text("search") or "").split()

    def matches(found: Listing) -> bool:
        text = name_key(" ".join((found.title, found.state, panels.when(found.entry), *found.entry[:2])))
        return all(word in text for word in words)

    return list(filter(matches, listings)) if words else listings


def _cells(found: Listing) -> list[Cell]:
    done = found.facts.get("fraction_done")
    done = done if isinstance(done, int | float) and 0 <= done <= 1 else None
    return [found.title, found.state, done, panels.when(found.entry), *headlines.of_summary(found.facts)]


def _row(found: Listing) -> dict[str, Any]:
    name = found.entry.name
    row: dict[str, Any] = {"name": name, "href": address("/", run=name), "label": found.control.label}
    for column, cell in zip(_COLUMNS, _cells(found), strict=True):
        row |= (
            {column.key: cell, f"{column.key}_text": column.show(cell)}
            if column.format
            else {column.key: cell}
        )
    stem, _, apart = found.title.partition(APART)
    return row | {"damage": found.damage, "stem": stem, "apart": apart}


def tables(library: Library, view: View) -> list[Table]:
    rows: list[list[Cell]] = [
        [found.entry.name, *_cells(found)] for found in _matching(library.listings(), view)
    ]
    return [Table(name="runs", title="Runs", columns=[Column(key="folder", title=""), *_COLUMNS], rows=rows)]
