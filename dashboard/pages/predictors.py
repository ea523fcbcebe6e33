"""The predictors page: stored comparisons, and the form that starts another."""

from collections.abc import Iterator
from typing import Any

from dash import Dash, html
from dash.development.base_component import Component

from dashboard import forms, frame, panels, study_panels, widgets
from dashboard.frame import Part
from dashboard.library import Library
from dashboard.static_page import Section
from dashboard.text import MONITOR_NAMES
from dashboard.view import View
from emulator.studies.results import Table
from monitor.hardware.catalogue import BUNDLED

_PAGE = "predictors"
_OF_ANY_TRUTH = {
    "Worst": "The MAE on the predictor's worst trace",
    "Seed spread": "How much the MAE varies with the HMUs' random picks",
    "State bits": "Every register that the predictor adds, with its marks in ROB ent; – if undeclared",
}
_TERMS = {
    "ace": {
        "MAE": "The mean gap from a window's estimate to its ACE bound, in points: 15% for 12% is off by 3",
        "Bias": "The mean of estimate minus ACE bound, in points",
        **_OF_ANY_TRUTH,
    },
    "calibrated": {
        "MAE": "The mean gap between a window's estimate and its calibrated AVF, in points",
        "Bias": "The mean of estimate minus calibrated AVF, in points",
        **_OF_ANY_TRUTH,
        "Calibrated AVF": "What injected faults would show, by rates that were fitted to earlier campaigns",
    },
    "measured": {
        "MAE": "The mean gap between a whole run's mean estimate and its measured AVF, in points",
        "Bias": "The mean of estimate minus measured AVF, in points",
        **_OF_ANY_TRUTH,
        "Measured AVF": "The share of injected faults that did harm",
        "Noise": "The MAE that an exact predictor can expect, as the faults are a sample",
    },
    "governed": {
        "Holds": "Whether the governor kept the ACE bound near its limit on every trace",
        "Slowdown": "How much longer the work takes than with no governor",
    },
}


def layout(library: Library, view: View) -> Component:
    glossary = [
        widgets.card("Scores", None, html.Dl(id="scores")),
        widgets.card("Built-in predictors", None, html.Dl(_defined(BUNDLED))),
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
    studies = library.studies.all("compare")
    yield from study_panels.shelf_parts(
        library, view, studies, lambda: panels.problem("No comparison yet", advice)
    )
    shelved = study_panels.required(library, studies, view)
    yield Part("scores.children", shelved, lambda: _scores(library.studies.open(shelved).summary))


def _scores(summary: dict[str, Any]) -> list[Component]:
    return _defined(_TERMS["governed" if "governor" in summary else summary.get("truth", "ace")])


def _defined(terms: dict[str, str]) -> list[Component]:
    return [part for term, text in terms.items() for part in (html.Dt(term), html.Dd(text))]


def tables(library: Library, view: View) -> list[Table]:
    return study_panels.shelf_tables(library, view, library.studies.all("compare"))


def sections(library: Library, view: View) -> list[Section]:
    return study_panels.shelf_sections(library, view, library.studies.all("compare"))
