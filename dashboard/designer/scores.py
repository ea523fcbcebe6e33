"""A design beside the built-in predictors: what a page asks for, and the comparison that answers it."""

from collections.abc import Iterator
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dashboard import forms, frame, study_panels, widgets
from dashboard.designer import editor
from dashboard.designer.blueprint import SHARED, WATCHED, Blueprint, Keys
from dashboard.frame import Part
from dashboard.library import Library
from dashboard.shelf import Shelved
from dashboard.view import View
from emulator.jobs.launcher import Order
from emulator.jobs.scoring import KIND, Trial
from emulator.studies.results import Study
from monitor.hardware.catalogue import BUNDLED

KEYS = ("trace", "rival", "against", "instructions", "seeds")
FIRST: Keys = {"trace": ["sort", "matrix"], "rival": ["baseline", "weighted", "occupancy"]}


def form(library: Library, view: View) -> Component:
    def several(key: str, label: str, choices: Any, kind: str) -> Component:
        options = list(dict.fromkeys([*choices, *view.texts(key)]))  # a missing file is refused by its name
        control = dcc.Dropdown(options, view.texts(key), multi=True, id=frame.option(editor.PAGE, key))
        return html.Div([html.Span(label, className="label"), control], className=f"field {kind}")

    fields = [
        several("trace", "Workloads and traces", library.launcher.choices(), "traces"),
        several("rival", "Beside", BUNDLED, "predictors"),
        editor.box("instructions", "Instructions", view.text("instructions"), "all"),
        editor.box("seeds", "Seeds", view.text("seeds"), 3),
    ]
    start = [html.Div(id="against"), html.Button("Score it", id="design-score", className="primary")]
    refusal = html.P(id="design-refusal", className="refusal", role="alert")
    return widgets.card(
        "Score it beside the built-in predictors",
        None,
        html.Div(fields, className="fields"),
        html.Div([*start, refusal], className="controls"),
    )


def trial(library: Library, view: View, design: Blueprint) -> Trial:
    window_cycles = design.window_cycles()
    order = Order(
        sorted(view.texts("trace")),
        design.machine,
        sorted(view.texts("rival")),
        f"monitor.window_cycles={window_cycles}" if window_cycles else "",
        instructions=(view.text("instructions") or "").strip(),
        seeds=(view.text("seeds") or "").strip(),
    )
    return Trial(library.launcher, design.name, design.toml(), order, _against(view, design))


def _against(view: View, design: Blueprint) -> str:
    """By default, what the design is built to estimate."""
    return view.choice("against", SHARED["truth"], design.shared["truth"])


def stored(library: Library, asked: Trial | None) -> Shelved | None:
    name = asked and asked.name
    return next((shelved for shelved in library.studies.all("compare") if shelved.name == name), None)


def parts(library: Library, view: View, design: Blueprint, works: bool) -> Iterator[Part]:
    against = _against(view, design)
    yield Part(
        "against.children", against, lambda: widgets.chips("Against", "against", SHARED["truth"], against)
    )
    asked = trial(library, view, design) if works else None
    name = asked and asked.name
    jobs = [job for job in library.launcher.jobs.all(KIND) if job.title == name or job.state == "running"]
    doing = ["Scoring this design" if job.title == name else "Scoring another design" for job in jobs]
    yield Part(
        "jobs.children",
        (list(map(forms.job_version, jobs)), doing),
        lambda: list(map(forms.job_line, jobs, doing)),
    )
    if shelved := stored(library, asked):
        yield Part("study.children", ("design", shelved), lambda: shown(library, shelved, design.name))
    else:
        text = "This design has no scores with these choices yet." * (works and not jobs)
        yield Part("study.children", text, lambda: widgets.note(text))


def shown(library: Library, shelved: Shelved, name: str) -> list[Component]:
    study = library.studies.open(shelved)
    unwatched = {f"cost-{each}" for each in WATCHED if each not in study.summary["predictors"].get(name, {})}
    study = study.model_copy(
        update={"figures": [each for each in study.figures if each.name not in unwatched]}
    )
    truth = "the ACE bound" if study.summary["truth"] == "ace" else "calibrated AVF"
    title = f"{name} on {', '.join(study.summary['traces'])}, against {truth}"
    facts = f"Scored {study_panels.written(shelved)} · {shelved.name}"
    heading = html.Div([html.H2(title), widgets.note(facts), *map(widgets.note, study.notes)])
    return [heading, html.Div(list(_tiles(study, name)), className="tiles"), *study_panels.cards(study)]


def _tiles(study: Study, name: str) -> Iterator[Component]:
    everyone = study.summary["predictors"]
    for structure, own in everyone.get(name, {}).items():
        others = {key: each[structure] for key, each in everyone.items() if key != name and structure in each}
        beside = "no other here watches it"
        if best := min(others, key=lambda key: others[key]["mae"], default=None):
            beside = (
                f"the best other, {best}: {100 * others[best]['mae']:.2f} with {others[best]['state_bits']:,}"
            )
        value = f"{100 * own['mae']:.2f} points with {own['state_bits']:,} bits"
        yield widgets.tile(f"MAE in the {structure.upper()}", value, beside, id=f"score-{structure}")
