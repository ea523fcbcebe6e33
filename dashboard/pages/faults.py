"""The faults page: a campaign as it runs and once it is stored, and the whole core's FIT of any run."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from dash import Dash, html
from dash.development.base_component import Component

from dashboard import (
    campaign_form,
    campaigns,
    fault_figures,
    fault_list,
    fault_story,
    forms,
    frame,
    panels,
    widgets,
)
from dashboard.campaigns import Subject
from dashboard.fault_figures import Panel
from dashboard.fit_figures import fit_view
from dashboard.frame import Part
from dashboard.library import Library, version
from dashboard.static_page import Section
from dashboard.text import counted
from dashboard.view import View, address
from emulator.runs.reader import Run
from emulator.studies.injection.core_fit import BOUND, CALIBRATED, MEASURED
from emulator.studies.injection.kept_stories import read_story
from emulator.studies.injection.stored import KIND, Measurement
from emulator.studies.injection.underway import Progress, is_asked_to_stop
from emulator.studies.results import Table

_PAGE = "faults"
_OF_A_STORED_CAMPAIGN = ("outcomes", "parts", "fault-list", "story")
_ROW_PX, _AXES_PX = 26, 110


def layout(library: Library, view: View) -> Component:
    waiting = [fault_figures.beside({}, None), fault_figures.narrowing([])]
    measured = [
        html.Div(id="avf-figures"),
        html.Div([_card(panel._replace(figure={})) for panel in waiting], className="plots"),
    ]
    body = [
        html.Div(id="title", className="heading"),
        html.Div(id="doubts"),
        html.Div(measured, id="measured", className="stack", hidden=True),
        *(html.Div(id=name, className="stack") for name in ("fit", *_OF_A_STORED_CAMPAIGN)),
    ]
    form = campaign_form.form(library, not any(each.folder for each in campaigns.subjects(library)))
    return frame.layout(_PAGE, body, above=[form, html.Div(id="jobs")])


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)
    campaign_form.register(app, library)


def _card(panel: Panel, height_px: int = 260, **properties: Any) -> Component:
    plot = widgets.graph(panel.name, panel.figure, height_px)
    return widgets.card(
        panel.title, widgets.note(panel.explanation), plot, csv=panel.table.name, **properties
    )


def _run(library: Library, view: View, subject: Subject) -> Run | None:
    """A campaign's own figures show even if its run cannot be read."""
    try:
        return frame.opened(library, view, subject.listing)[1] if subject.listing else None
    except frame.Notice:
        if subject.folder:
            return None
        raise


def _parts(library: Library, view: View) -> Iterator[Part]:
    found = campaigns.subjects(library)
    yield _jobs(library, found)
    yield campaigns.list_part(found, campaigns.chosen(found, view))
    subject = campaigns.required(library, found, view)
    run, measurement, progress = _run(library, view, subject), subject.measurement, subject.progress
    is_stopping = bool(progress and subject.folder and is_asked_to_stop(subject.folder))
    now = (subject.folder, measurement and measurement.written_ns, progress, run and version(run))
    yield Part("title.children", (now, subject.title, is_stopping), lambda: _title(subject, run, is_stopping))
    warnings = measurement.study.warnings if measurement else []
    yield Part("doubts.children", warnings, lambda: widgets.warning_list(warnings) if warnings else None)
    has_figures = bool(measurement or (progress and progress.tallies))
    yield Part("measured.hidden", has_figures, lambda: not has_figures)
    if has_figures:
        measured = cache(lambda: _measured(subject, run))
        yield Part(
            "avf-figures.children", now, lambda: widgets.table_card(measured()[0].table, sortable=False)
        )
        yield Part("avf-plot.figure", now, lambda: measured()[0].figure)
        yield Part("narrowing-plot.figure", now, lambda: measured()[1].figure)
    yield Part("fit.children", now, lambda: None if progress else _fit(run, measurement))
    if measurement:
        yield from _stored_parts(library, view, subject, measurement, now)
    else:
        yield from (Part(f"{name}.children", None, lambda: None) for name in _OF_A_STORED_CAMPAIGN)


def _jobs(library: Library, found: list[Subject]) -> Part:
    """A job whose campaign is listed needs no line of its own."""
    stored_s = (each.measurement.written_ns / 1e9 for each in found if each.measurement)
    library.launcher.jobs.forget_failures(KIND, max(stored_s, default=0))
    listed = {each.progress.process_id for each in found if each.progress}
    jobs = [job for job in library.launcher.jobs.all(KIND) if job.process_id not in listed]
    return Part(
        "jobs.children",
        [forms.job_version(job) for job in jobs],
        lambda: [forms.job_line(job, f"Injecting faults into {job.title}") for job in jobs],
    )


def _measured(subject: Subject, run: Run | None) -> list[Panel]:
    if subject.measurement:
        structures, tallies = subject.measurement.structures, fault_list.tallies(subject.measurement)
    elif subject.progress and (tallies := subject.progress.tallies):
        structures = fault_figures.tallied(tallies[-1], run)
    else:
        return []
    return [fault_figures.beside(structures, run), fault_figures.narrowing(tallies)]


def _title(subject: Subject, run: Run | None, is_stopping: bool) -> list[Component]:
    if not subject.folder:
        assert run
        advice = widgets.note("No campaign measured this run, so its figures are calibrated or bounds.")
        return [html.Div([*panels.title(run, subject.listing), advice])]
    heading = html.H2([subject.title, widgets.badge("stopping" if is_stopping else subject.state)])
    buttons: list[Component] = (
        [html.A("Fault-free run", href=address("/", **subject.keys), className="button")] if run else []
    )
    if subject.progress:
        act = {"action": "stop-campaign", "value": subject.name}
        is_too_late = is_stopping or subject.progress.is_judging
        buttons.append(
            widgets.button("Stop", act=act, disabled=is_too_late, title="It keeps the faults counted so far")
        )
        facts = _progress(subject.progress)
    else:
        assert subject.measurement
        facts = widgets.note(_facts(subject.measurement))
    return [html.Div([heading, facts]), html.Div(buttons, className="buttons")]


def _progress(progress: Progress) -> Component:
    wanted = sum(progress.wanted.values())
    done = sum(sum(own.values()) for tally in progress.tallies[-1:] for own in tally.values())
    if not wanted:
        return html.P(
            "Running the program without a fault. A first campaign compiles, too.", className="loading"
        )
    goal = f" in this round, towards ±{100 * progress.margin:g} points" if progress.margin else ""
    doing = "Judging them by the bound." if progress.is_judging else "Each pass over the run adds more."
    bar = html.Progress(value=str(done), max=str(wanted))
    return html.P([bar, f"{done:,} of {wanted:,} faults{goal}. {doing}"], id="progress")


def _facts(measurement: Measurement) -> str:
    summary, faults = (
        measurement.study.summary,
        sum(each["faults"] for each in measurement.structures.values()),
    )
    facts = [
        f"{faults:,} faults of {counted(summary['bits'], 'bit')} in {summary['program']}",
        f"{summary['cycles']:,} cycles",
        f"seed {summary['seed']}",
        f"the figures belong to this design of core, with {summary['recovery']} recovery",
        measurement.folder.name,
    ]
    return " · ".join(facts)


def _fit(run: Run | None, measurement: Measurement | None) -> list[Component]:
    if not (run and (shown := fit_view(run, measurement))):
        cause = "This run has no soft-error rates" if run else "The fault-free run is gone or damaged"
        return [widgets.note(f"{cause}, so there is no FIT of the whole core.")]
    fit, panel = shown.fit, shown.panel
    tiles = [
        widgets.tile("Silent FIT", _rounded(fit.silent), "wrong output, and no sign of it"),
        widgets.tile("Detected FIT", _rounded(fit.detected), "crashes, hangs and alarms"),
        *(
            widgets.tile(title, str(len(names)), ", ".join(names))
            for basis, title in ((MEASURED, "Measured"), (CALIBRATED, "Calibrated"), (BOUND, "By the bound"))
            if (names := [rate.structure for rate in fit.rates if rate.basis == basis])
        ),
        *(
            [widgets.tile("Left out", str(len(fit.left_out)), ", ".join(fit.left_out))]
            if fit.left_out
            else []
        ),
    ]
    table = widgets.card(
        panel.table.title,
        None,
        widgets.plain_table(panel.table),
        *map(widgets.note, shown.notes),
        csv="fit",
        id="fit-table",
    )
    return [
        html.H2("FIT"),
        html.Div(tiles, className="tiles"),
        html.Div([_card(panel, _AXES_PX + _ROW_PX * len(fit.rates)), table], className="plots fit"),
    ]


def _rounded(fit: float) -> str:
    return f"{fit:,.0f}" if fit >= 100 else f"{fit:.3g}"


def _fault(view: View, measurement: Measurement, structure: str) -> int | None:
    number = view.number("fault")
    return (
        int(number)
        if number is not None and 0 <= number < measurement.structures[structure]["faults"]
        else None
    )


def _stored_parts(
    library: Library, view: View, subject: Subject, measurement: Measurement, now: object
) -> Iterator[Part]:
    choice, here = fault_list.choice_of(measurement, view), subject.keys
    structure, fault = choice.structure, _fault(view, measurement, choice.structure)
    yield Part(
        "outcomes.children",
        now,
        lambda: [html.H2("Outcomes"), *_outcome_cards([fault_figures.by_structure(measurement.structures)])],
    )
    yield Part("parts.children", (now, structure), lambda: _within(measurement, structure, here))
    yield Part(
        "fault-list.children", (now, choice, fault), lambda: fault_list.card(measurement, choice, fault, here)
    )
    if fault is None:
        yield Part("story.children", None, lambda: None)
    else:
        yield fault_story.story_part(
            library, subject.name, measurement.folder, structure, fault, view.text("moment")
        )


def _outcome_cards(shown: list[Panel]) -> list[Component]:
    rows = max((len(panel.figure["data"][0]["y"]) for panel in shown), default=0)
    return [_card(panel, _AXES_PX + _ROW_PX * max(3, rows)) for panel in shown]


def _parts_of(measurement: Measurement, structure: str) -> list[Panel]:
    figures = measurement.structures[structure]
    by_field = [fault_figures.by_field(structure, figures)] if len(figures["fields"]) > 1 else []
    return [*by_field, *([fault_figures.by_function(structure, figures)] if figures["functions"] else [])]


def _within(measurement: Measurement, structure: str, here: dict[str, Any]) -> list[Component]:
    anew = here | dict.fromkeys(("field", "page", "fault", "moment"))
    names, shown = {name: name for name in measurement.structures}, _parts_of(measurement, structure)
    unsplit = widgets.note("The program has no symbols, so nothing is split by function.")
    return [
        widgets.chips("Structure", "structure", names, structure, anew),
        html.Div(_outcome_cards(shown), className="plots"),
        *([] if measurement.structures[structure]["functions"] else [unsplit]),
    ]


def tables(library: Library, view: View) -> list[Table]:
    subject = campaigns.required(library, campaigns.subjects(library), view)
    run, measurement = _run(library, view, subject), subject.measurement
    fit = fit_view(run, measurement) if run and not subject.progress else None
    found = [panel.table for panel in (*_measured(subject, run), *([fit.panel] if fit else []))]
    if not measurement:
        return found
    choice = fault_list.choice_of(measurement, view)
    outcomes = fault_figures.by_structure(measurement.structures), *_parts_of(measurement, choice.structure)
    found += [*(panel.table for panel in outcomes), fault_list.table(measurement, choice)]
    fault = _fault(view, measurement, choice.structure)
    if fault is not None and (story := read_story(measurement.folder, choice.structure, fault)):
        found.append(fault_story.table(story, view.text("moment")))
    return found


def sections(library: Library, view: View) -> list[Section]:
    subject = campaigns.required(library, campaigns.subjects(library), view)
    run = _run(library, view, subject)
    if subject.measurement:
        return [section(subject.measurement, run, f"Faults in {subject.title}")]
    if subject.progress or not (run and (fit := fit_view(run))):
        return []
    return [Section(subject.title, [*_title(subject, run, False), *_fit(run, None)], [fit.panel.table])]


def section(measurement: Measurement, run: Run | None, title: str) -> Section:
    """With the fields and functions of every structure, and no single faults."""
    measured = _measured(Subject(None, measurement=measurement), run)
    fit = fit_view(run, measurement) if run else None
    outcomes = [fault_figures.by_structure(measurement.structures)]
    for structure in measurement.structures:
        for panel in _parts_of(measurement, structure):
            table = panel.table.model_copy(update={"name": f"{structure}-{panel.table.name}"})
            outcomes.append(panel._replace(name=f"{structure}-{panel.name}", table=table))
    content = [
        html.Div([html.H2(title), widgets.note(_facts(measurement))]),
        widgets.warning_list(measurement.study.warnings),
        widgets.table_card(measured[0].table, sortable=False),
        html.Div(list(map(_card, measured)), className="plots"),
        *_fit(run, measurement),
        html.H2("Outcomes"),
        *_outcome_cards(outcomes[:1]),
        html.Div(_outcome_cards(outcomes[1:]), className="plots"),
    ]
    tables = [panel.table for panel in (*measured, *outcomes, *([fit.panel] if fit else []))]
    return Section(title, content, tables, measurement.study.warnings)
