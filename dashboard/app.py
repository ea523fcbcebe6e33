"""Builds the Dash app: the bar of pages, and the page that an address names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dash import Dash, Input, Output, dcc, html
from dash.development.base_component import Component

from dashboard import actions, downloads, frame, guard, panels, reporting
from dashboard.library import Library
from dashboard.pages import compare, design, faults, lifetime, live, predictors, runs, studies, why
from dashboard.static_page import ASSETS as ASSETS
from dashboard.view import View

# Each has `layout`, `register` and `tables`, and `sections` if it has a report of its own.
_PAGES: dict[str, Any] = {
    "runs": runs,
    "live": live,
    "why": why,
    "faults": faults,
    "predictors": predictors,
    "design": design,
    "compare": compare,
    "lifetime": lifetime,
    "studies": studies,
}
_OF_ONE_RUN = ("live", "why", "faults", "lifetime")


def create_app(
    runs: Path,
    traces: Path = Path("traces"),
    token: str | None = None,
    studies_elsewhere: Sequence[Path] = (),
) -> Dash:
    app = Dash(
        __name__,
        title="avfmon",
        update_title="",
        assets_folder=str(ASSETS),
        serve_locally=True,
        suppress_callback_exceptions=True,  # only one page is in the layout at a time
    )
    library = Library(runs, traces, studies_elsewhere)
    app.layout = html.Div([dcc.Store(id="route"), _bar(), html.Div(id="outlet")], id="shell")

    def route(address: dict[str, Any]) -> Component:
        page = _PAGES.get(address["path"].strip("/") or "live")
        content = page.layout(library, View(address["query"])) if page else _no_such_page()
        return html.Div(content, key=str(address["visit"]))

    app.callback(Output("outlet", "children"), Input("route", "data"), prevent_initial_call=True)(route)
    frame.in_browser(app, "route", Output("route", "data"), Input("shell", "id"))
    for page in _PAGES.values():
        page.register(app, library)
    actions.register(app.server, library)
    downloads.register(app.server, library, {name: page.tables for name, page in _PAGES.items()})
    reports = {name: getattr(page, "sections", reporting.of_the_run) for name, page in _PAGES.items()}
    reporting.register(app.server, library, reports)
    guard.protect(app.server, token)
    return app


def _bar() -> Component:
    tabs = []
    for name in _PAGES:
        data: Any = {"data-tab": name, **({"data-keeps-run": ""} if name in _OF_ONE_RUN else {})}
        data |= {"data-keeps-run": "start"} if name == "compare" else {}
        tabs.append(html.A(name.capitalize(), href="/" if name == "live" else f"/{name}", **data))
    return html.Nav(
        [
            html.H1(html.A("avfmon", href="/runs")),
            html.Div(tabs, className="tabs"),
            html.Button("Report", id="report", title="Download what is in view as one HTML file"),
            html.Button("Theme", id="theme", title="Switch between light and dark"),
            html.P("The server does not answer. Start avfmon dashboard again.", id="offline", role="alert"),
        ]
    )


def _no_such_page() -> Component:
    return html.Main(html.Div(panels.problem("No such page", "Choose one from the bar above."), id="message"))
