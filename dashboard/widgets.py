"""The small pieces that pages are made of. assets/app.js gives the buttons their behaviour."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import dash_ag_grid as dag
from dash import dcc, html
from dash.development.base_component import Component

from dashboard.labels import APART
from dashboard.plots import Figure
from emulator.studies.results import Column, Table

PLOT_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "showTips": False,
    "doubleClick": "autosize",
    "modeBarButtons": [["toImage", "autoScale2d"]],
    "toImageButtonOptions": {"scale": 2},
}
FIGURE_FORMS = {"svg": "image/svg+xml", "pdf": "application/pdf"}
_AWAITED: Figure = {"data": [], "layout": {"meta": {"is_awaited": True}}}  # app.js does not draw it
_MOST_PLAIN_ROWS, _GRID_ROW_PX, _MOST_GRID_ROWS = 12, 30, 30


def note(text: Any, **properties: Any) -> Component:
    return html.P(text, className="note", **properties)


def badge(state: str) -> Component:
    return html.Span(state, className=f"badge {state}")


def list_entry(title: str, folder: str, state: str, when: str) -> list[Component]:
    """What the list beside a page says of a run or a study."""
    stem, _, apart = title.partition(APART)
    return [
        html.Span(_breaking_after("+", stem), className="trace", title=f"{title}\n{folder}"),
        html.Span(_breaking_after("=", apart), className="apart"),
        html.Span([badge(state), when], className="when"),
    ]


def _breaking_after(sign: str, text: str) -> list[Any]:
    return [
        each for part in re.findall(f"[^{sign}]*[{sign}]|[^{sign}]+", text) for each in (part, html.Wbr())
    ]


def tile(label: str, value: Any, explanation: str, **properties: Any) -> Component:
    content = [html.H3(label), html.Div(value, className="value"), note(explanation)]
    return html.Div(content, className="card", **properties)


def terms(values: Mapping[str, str], usual: Collection[str] = ()) -> Component:
    """Names with their values, in a row that wraps. Those that are `usual` stand back."""
    each = [
        html.Span(
            [html.Span(name, className="label"), " ", value], className="term" + " usual" * (name in usual)
        )
        for name, value in values.items()
    ]
    return html.Div(each, className="terms")


def warning_list(warnings: Sequence[str]) -> Component:
    return html.Ul([html.Li(warning) for warning in warnings], className="warnings")


def button(label: Any, **data: Any) -> Component:
    """`set` or `toggle` change the address, and `act` asks the server for something."""
    properties: Any = {name: data.pop(name) for name in ("disabled", "title", "className") if name in data}
    if (is_pressed := data.pop("pressed", None)) is not None:
        properties["aria-pressed"] = str(is_pressed).lower()
    properties |= {f"data-{key}": json.dumps(value) for key, value in data.items()}
    return html.Button(label, **properties)


def chips(
    label: str,
    key: str,
    choices: Mapping[str, str],
    chosen: str | Collection[str],
    also: Mapping[str, Any] | None = None,
) -> Component:
    """One of `choices`, which sets `also` too, or any number of them if `chosen` is a collection."""
    buttons = [
        button(title, set={**(also or {}), key: value}, pressed=value == chosen)
        if isinstance(chosen, str)
        else button(title, toggle={key: value}, pressed=value in chosen)
        for value, title in choices.items()
    ]
    return button_group(label, buttons)


def button_group(label: str, buttons: list[Component]) -> Component:
    named: Any = {"aria-label": label}
    return labelled(label, html.Div(buttons, className="chips", role="group", **named))


def labelled(label: str, *controls: Any) -> Component:
    return html.Div([html.Span(label, className="label"), *controls], className="control")


def csv_link(table: str) -> Component:
    """The table of that name of the page as it is shown."""
    data: Any = {"data-csv": table}
    return html.A("CSV", href="#", className="csv", title="Download this data", **data)


def card(
    title: Any, explanation: Component | None, *content: Any, csv: str = "", **properties: Any
) -> Component:
    """Each `graph` in it can be downloaded, under its title or else the `caption` in its figure's `meta`."""
    links = [
        *(link for plot in _plots_in(content) for link in _figure_links(plot)),
        *[csv_link(csv)] * bool(csv),
    ]
    head = html.Header([html.H3(title), *([html.Div(links, className="downloads")] if links else [])])
    properties["className"] = f"card {properties.get('className', '')}".strip()
    return html.Section([head, *([] if explanation is None else [explanation]), *content], **properties)


def _plots_in(node: Any) -> list[str]:
    if isinstance(node, list | tuple):
        return [plot for child in node for plot in _plots_in(child)]
    if isinstance(node, dcc.Graph):
        return [node.id]  # type: ignore[attr-defined]
    return _plots_in(getattr(node, "children", None)) if isinstance(node, html.Div | html.Details) else []


def _figure_links(plot: str) -> list[Component]:
    return [
        button(form.upper(), save=[plot, form], className="save", title="Download it for a paper's column")
        for form in FIGURE_FORMS
    ]


def graph(key: str, figure: Figure | None = None, height_px: int = 260) -> Component:
    """The box keeps its place while Plotly loads."""
    plot = dcc.Graph(id=f"{key}-plot", figure=figure or _AWAITED, config=PLOT_CONFIG, responsive=True)
    return html.Div(plot, className="plot", style={"height": f"{height_px}px"})


def under(conditions: str, content: Sequence[Component]) -> Component:
    """The figures in it carry these words in their SVG and PDF, after the page's heading."""
    data: Any = {"data-conditions": conditions}
    return html.Div(list(content), className="stack", **data)


def plain_table(table: Table) -> Component:
    kinds = ["number" if column.format else "" for column in table.columns]
    head = html.Tr([html.Th(c.title, className=kind) for c, kind in zip(table.columns, kinds, strict=True)])
    rows = [
        html.Tr(
            [
                html.Td(column.show(cell), className=kind)
                for column, cell, kind in zip(table.columns, row, kinds, strict=True)
            ]
        )
        for row in table.rows
    ]
    return html.Div(html.Table([html.Thead(head), html.Tbody(rows)]), className="scrolls")


def table_card(table: Table, explanation: str = "", *, sortable: bool | None = None) -> Component:
    """By default only a long table can be sorted."""
    is_grid = len(table.rows) > _MOST_PLAIN_ROWS if sortable is None else sortable
    return card(
        table.title,
        note(explanation) if explanation else None,
        _grid(table) if is_grid else plain_table(table),
        csv=table.name,
        id=f"{table.name}-table",
        className="wide" if len(table.columns) > 6 else "",
    )


def _grid(table: Table) -> Component:
    rows = [
        {f"value{place}": cell for place, cell in enumerate(row)}
        | {f"text{place}": table.columns[place].show(cell) for place, cell in enumerate(row)}
        for row in table.rows
    ]
    definitions = [
        _grid_column(place, column, [str(row[f"text{place}"]) for row in rows])
        for place, column in enumerate(table.columns)
    ]
    shown_rows = (
        len(rows) if len(rows) <= _MOST_GRID_ROWS and table.printed else min(len(rows), _MOST_PLAIN_ROWS)
    )
    options = {"rowHeight": _GRID_ROW_PX, "headerHeight": 44, "enableCellTextSelection": True}
    height = f"{shown_rows * _GRID_ROW_PX + 60}px"
    return grid(height, rowData=rows, columnDefs=definitions, dashGridOptions=options)


def _grid_column(place: int, column: Column, texts: list[str]) -> dict[str, Any]:
    """It sorts by value and shows text. Its title may wrap."""
    longest = max(map(len, (*column.title.split(), *texts)), default=0)
    letter_px = 8.7 if column.format and longest < 10 else 7.5
    width_px = min(24 + letter_px * longest, 340)
    return {
        "field": f"value{place}",
        "headerName": column.title,
        "valueFormatter": {"function": f"params.data.text{place}"},
        "cellDataType": False,
        "wrapHeaderText": True,
        "minWidth": width_px,
        "flex": width_px,
        **({"type": "rightAligned"} if column.format else {}),
    }


def grid(height: str, **properties: Any) -> Component:
    """The box keeps its place while the grid loads."""
    return html.Div(
        dag.AgGrid(style={"height": "100%"}, **properties), className="grid", style={"height": height}
    )
