"""The pages' cards as one HTML file that needs neither a server nor a network."""

import base64
import html as markup
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from dash import dcc, html
from dash.development.base_component import Component
from plotly.io.json import to_json_plotly

from dashboard import widgets
from emulator.studies.results import Table
from emulator.studies.store import csv_text

ASSETS = Path(__file__).parent / "assets"
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'unsafe-inline' 'unsafe-eval' data: blob:">
<title>{title} · avfmon</title><style>{style}</style><script>{plotly}</script></head>
<body><main class="report">{body}</main><script>const CONFIG = {config};{script}</script></body></html>
"""
_SCRIPT = """
let isFollowing = false;
for (const plot of document.querySelectorAll("[data-figure]")) {
  const { data, layout } = JSON.parse(plot.dataset.figure);
  Plotly.newPlot(plot, data, layout, { ...CONFIG, responsive: true });
  if (!layout.meta?.timeline) continue;
  plot.on("plotly_relayout", async (change) => {
    if (isFollowing || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    isFollowing = true;
    const zoom = change["xaxis.autorange"] ? change : { "xaxis.range": plot.layout.xaxis.range };
    const plots = [...plot.closest("article").querySelectorAll("[data-figure]")];
    const others = plots.filter((other) => other !== plot && other.layout.meta?.timeline);
    await Promise.all(others.map((other) => Plotly.relayout(other, structuredClone(zoom))));
    isFollowing = false;
  });
}
"""


class Section(NamedTuple):
    title: str  # for the list of contents; the content has its own heading
    content: Sequence[Component]
    tables: Sequence[Table]  # those of its CSV links. A link to any other is left out.
    warnings: Sequence[str] = ()  # which the content shows too


def page(sections: Sequence[Section]) -> str:
    from plotly.offline import get_plotlyjs

    links = [html.Li(html.A(each.title, href=f"#section-{place + 1}")) for place, each in enumerate(sections)]
    body = [_Writer({}, "").html(html.Ol(links, className="card contents"))] * (len(sections) > 1)
    for place, section in enumerate(sections):
        writer = _Writer(
            {table.name: table for table in section.tables}, f"section-{place + 1}-" * (place > 0)
        )
        body.append(
            f'<article id="section-{place + 1}" class="stack">{writer.html(section.content)}</article>'
        )
    return _PAGE.format(
        title=markup.escape(sections[0].title),
        style="".join(path.read_text("utf-8") for path in sorted(ASSETS.glob("*.css"))),
        plotly=get_plotlyjs(),
        body="".join(body),
        config=to_json_plotly(widgets.PLOT_CONFIG),
        script=(ASSETS / "saving.js").read_text("utf-8") + _SCRIPT,
    )


class _Writer(NamedTuple):
    tables: dict[str, Table]
    prefix: str  # of ids, as two sections may have the same cards

    def html(self, node: Any) -> str:
        if isinstance(node, list | tuple):
            return "".join(map(self.html, node))
        if not isinstance(node, Component):
            return "" if node is None else markup.escape(str(node))
        properties = node.to_plotly_json()["props"]  # type: ignore[no-untyped-call]
        children, tag = properties.pop("children", None), type(node).__name__.lower()
        if properties.get("className") == "grid":
            return self.html(_without_grid(children.columnDefs, children.rowData))
        if isinstance(node, dcc.Graph):
            figure = to_json_plotly(properties["figure"], engine="json")
            tag, properties = "div", {"id": properties["id"], "data-figure": figure}
        if "id" in properties:
            properties["id"] = self.prefix + properties["id"]
        if saved := properties.get("data-save"):
            plot, form = json.loads(saved)
            if form != "svg":  # that takes the server
                return ""
            properties["data-save"] = json.dumps([self.prefix + plot, form])
        if style := properties.get("style"):
            properties["style"] = "; ".join(map(": ".join, style.items()))
        if name := properties.pop("data-csv", None):
            if name not in self.tables:
                return ""
            content = base64.b64encode(csv_text(self.tables[name]).encode("utf-8", "backslashreplace"))
            properties |= {"href": f"data:text/csv;base64,{content.decode()}", "download": f"{name}.csv"}
        attributes = "".join(
            f' {"class" if key == "className" else key}="{markup.escape(str(value))}"'
            for key, value in properties.items()
            if value is not None and value is not False
        )
        return f"<{tag}{attributes}>{self.html(children)}</{tag}>"


def _without_grid(columns: list[dict[str, Any]], rows: list[dict[str, Any]]) -> Component:
    """The texts that `widgets.table_card` gives a grid, as a plain table."""
    kinds = ["number" * ("type" in column) for column in columns]
    head = html.Tr(
        [html.Th(each["headerName"], className=kinds[place]) for place, each in enumerate(columns)]
    )
    lines = [
        html.Tr([html.Td(row[f"text{place}"], className=kind) for place, kind in enumerate(kinds)])
        for row in rows
    ]
    return html.Div(html.Table([html.Thead(head), html.Tbody(lines)]), className="scrolls long")
