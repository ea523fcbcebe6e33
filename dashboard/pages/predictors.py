"""The predictors page: stored comparisons, and the form that starts another."""

from collections.abc import Iterator

from dash import Dash, html
from dash.development.base_component import Component

from dashboard import forms, frame, panels, study_panels, widgets
from dashboard.frame import Part
from dashboard.library import Library
from dashboard.text import MONITOR_NAMES
from dashboard.view import View
from emulator.studies.results import Table
from monitor.hardware.catalogue import BUNDLED

_PAGE = "predictors"
_TERMS = {
    "MAE": "The mean gap between a window's estimate and its ACE bound, in points: 15% for 12% is off by 3",
    "Bias": "The mean of estimate minus ACE bound, in points",
    "Worst": "The MAE on the predictor's worst trace",
    "Seed spread": "How much the MAE varies with the HMUs' random picks",
    "State bits": "Every register that the predictor adds, with its marks in ROB entries",
}


def layout(library: Library, view: View) -> Component:
    glossary = [
        widgets.card(
            title,
            None,
            html.Dl([part for term, text in terms.items() for part in (html.Dt(term), html.Dd(text))]),
        )
        for title, terms in (("Scores", _TERMS), ("Built-in predictors", BUNDLED))
    ]
    above = [forms.form(library, "compare", is_open=not library.studies.all("compare")), html.Div(id="jobs")]
    body = [html.Div(id="study"), html.Div(glossary, className="plots"), widgets.note(MONITOR_NAMES)]
    return frame.layout(_PAGE, body, above=above)


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)
    forms.register(app, library, "compare")


def _parts(library: Library, view: View) -> Iterator[Part]:
    yield forms.jobs_part(library, "compare")
    advice = "Start one above. For a predictor of your own, run avfmon compare with its file."
    yield from study_panels.shelf_parts(
        library, view, library.studies.all("compare"), lambda: panels.problem("No comparison yet", advice)
    )


def tables(library: Library, view: View) -> list[Table]:
    return study_panels.shelf_tables(library, view, library.studies.all("compare"))
