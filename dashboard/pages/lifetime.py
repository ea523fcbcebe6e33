"""The lifetime page: a run's chip under other protection and conditions, and the design choice."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from dash import Dash, dcc, html
from dash.development.base_component import Component

from dashboard import forms, frame, panels, study_panels, widgets
from dashboard.frame import Notice, Part
from dashboard.library import Library, Listing, version
from dashboard.static_page import Section
from dashboard.text import MECHANISM_NAMES, UNIT_NAMES, years
from dashboard.view import View, address
from emulator.runs.reader import Run
from emulator.runs.service import require_a_window
from emulator.studies.lifetime import degraded
from emulator.studies.lifetime.chips import chip_under
from emulator.studies.lifetime.design_study import design_study
from emulator.studies.lifetime.numbers import MTTF, metric_title, years_by_metric
from emulator.studies.lifetime.study import lifetime_study
from emulator.studies.results import Axis, Chart, Series, Study, Table
from monitor.base.errors import InputError
from monitor.lifetime.chip import Chip
from monitor.lifetime.protection import Protection

_PAGE = "lifetime"
_TECHNIQUES = {"sd": "Spares", "gpd": "Degradation"}
_GOALS = {"target": "Cheapest for a life of", "budget": "Best within an overhead of"}
_DEFAULT_RATIO = 1.5
_SECONDS_BETWEEN_STUDIES = 5  # of a run that is still growing
_FIGURES = ("cdf", "early", "metrics", "rvf-by-unit", "rvf-by-mechanism", "rvf-map", "hazard")


class _Asked(NamedTuple):
    vdd_v: float | None
    ambient_c: float | None
    spares: list[str]
    degraded: list[str]


def layout(library: Library, view: View) -> Component:
    pinned, own_v, own_c = {}, 1.0, 45.0
    with suppress(Notice), frame.noticing():  # the page itself says what is wrong
        listing, run = frame.opened(library, view)
        pinned, machine = {"run": listing.entry.name}, run.manifest["machine"]
        own_v, own_c = float(machine["chip"]["vdd_v"]), float(machine["thermal"]["ambient_c"])
    ratio = dcc.Input(id=frame.option(_PAGE, "ratio"), type="number", min=1, step="any", value=_ratio(view))
    controls = [
        html.Div(id="protection", className="controls"),
        html.Div(
            [
                _slider(
                    "Voltage, V", "vdd", view, own_v, (round(0.7 * own_v, 2), round(1.3 * own_v, 2)), 0.01
                ),
                _slider("Ambient, °C", "ambient", view, own_c, (min(0, own_c), max(85, own_c)), 1),
            ],
            className="controls",
        ),
    ]
    goal = [
        html.Div(id="goal", className="controls"),
        html.Div(ratio, className="short"),
        html.Span("× the unprotected chip's"),
    ]
    body = [
        html.Div(id="title"),
        html.Div(controls, className="card stack"),
        html.Div(id="life"),
        html.H2("Design choice"),
        html.Div(goal, className="card controls"),
        html.Div(id="design"),
    ]
    return frame.layout(_PAGE, body, pinned=pinned)


def _slider(
    label: str, key: str, view: View, own: float, limits: tuple[float, float], step: float
) -> Component:
    given = view.number(key)
    slider = dcc.Slider(
        id=frame.option(_PAGE, key),
        min=limits[0],
        max=limits[1],
        step=step,
        value=own if given is None else given,
        marks={limits[0]: f"{limits[0]:g}", limits[1]: f"{limits[1]:g}", own: f"{own:g} as run"},
        updatemode="drag",
    )
    return widgets.labelled(label, html.Div(slider, className="slider", id=f"{key}-slider"))


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)


def _ratio(view: View) -> float:
    given = view.number("ratio")
    return given if given and given >= 1 else _DEFAULT_RATIO


def _asked(run: Run, view: View) -> _Asked:
    able = degraded.degradable(run.manifest["machine"])
    return _Asked(
        view.number("vdd"),
        view.number("ambient"),
        [name for name in degraded.GROUPS if name in view.texts("spare")],
        [name for name in able if name in view.texts("degrade")],
    )


def _parts(library: Library, view: View) -> Iterator[Part]:
    listing, run = yield from frame.listed_and_opened(library, view)
    frame.require_windows(run)
    asked, kept = _asked(run, view), degraded.kept_slowdowns(run)
    now = (run.path, int(time.time() / _SECONDS_BETWEEN_STUDIES)) if run.state == "running" else version(run)
    technique, goal = view.choice("technique", _TECHNIQUES), view.choice("goal", _GOALS)
    yield Part(
        "title.children", (version(run), listing.control, listing.title), lambda: panels.title(run, listing)
    )
    yield Part(
        "protection.children", (run.path, asked.spares, asked.degraded), lambda: _protection(run, asked)
    )
    yield Part("life.children", (now, asked, kept), lambda: _under(run, asked, _life(run, asked)))
    yield Part(
        "goal.children",
        (technique, goal),
        lambda: [
            widgets.chips("With", "technique", _TECHNIQUES, technique),
            widgets.chips("Goal", "goal", _GOALS, goal),
        ],
    )
    jobs = [job for job in library.launcher.jobs.all("slowdowns") if job.title == run.path.name]
    if technique == "gpd" and jobs and (jobs[0].state == "running" or not _has_all_slowdowns(run)):
        yield Part(
            "design.children",
            forms.job_version(jobs[0]),
            lambda: forms.job_line(jobs[0], "Measuring slowdowns"),
        )
    elif technique == "gpd" and not _has_all_slowdowns(run):
        yield Part("design.children", (run.path, run.state), lambda: _unmeasured(run))
    else:
        chosen = (now, asked.vdd_v, asked.ambient_c, technique, goal, _ratio(view), kept)
        bare = asked._replace(spares=[], degraded=[])
        yield Part("design.children", chosen, lambda: _under(run, bare, _design_cards(run, view)))


def _under(run: Run, asked: _Asked, content: list[Component]) -> Component:
    doubt = "provisional" * (run.summary["lifetime"]["settled"] is False)
    return widgets.under(" · ".join(filter(None, (_conditions(asked), doubt))), content)


def _conditions(asked: _Asked) -> str:
    conditions = [
        asked.spares and f"spare {', '.join(asked.spares).upper()}",
        asked.degraded and f"{', '.join(asked.degraded).upper()} may degrade",
        asked.vdd_v is not None and f"{asked.vdd_v:g} V",
        asked.ambient_c is not None and f"{asked.ambient_c:g} °C ambient",
    ]
    return " · ".join(each for each in conditions if isinstance(each, str))


def _protection(run: Run, asked: _Asked) -> list[Component]:
    able = degraded.degradable(run.manifest["machine"])
    return [
        widgets.chips("Cold spares", "spare", {name: name.upper() for name in degraded.GROUPS}, asked.spares),
        widgets.chips("May degrade", "degrade", {name: name.upper() for name in able}, asked.degraded),
        html.A("Back to as run", href=address("", run=run.path.name), className="button"),
    ]


def _chip(run: Run, asked: _Asked) -> Chip:
    return chip_under(run, asked.vdd_v, asked.ambient_c)


def study_of(run: Run, view: View) -> tuple[Study, dict[str, float]]:
    """And the years by metric of the chip as it was run."""
    return _study(run, _asked(run, view))


def _study(run: Run, asked: _Asked) -> tuple[Study, dict[str, float]]:
    study = lifetime_study(_chip(run, asked), Protection(asked.spares, asked.degraded))
    now, lifetime = years_by_metric(study.summary), run.summary["lifetime"]
    as_run = years_by_metric(lifetime) if lifetime["mttf_years"] else {}
    is_changed = any(abs(now[metric] / value - 1) > 1e-4 for metric, value in as_run.items())
    order = [*study.summary["nttf_years"], MTTF]
    chart = Chart(
        kind="bars",
        name="metrics",
        title="MTTF against nTTF",
        explanation=f"1% of chips have failed by {now['1'] / now[MTTF]:.0%} of the mean life.",
        x=Axis(title="Metric"),
        y=Axis(title="Years"),
        series=[
            Series(name=name, x=list(map(metric_title, order)), y=[values[metric] for metric in order])
            for name, values in (("As set here", now), *([("As run", as_run)] if is_changed else []))
        ],
    )
    by_name = {figure.name: figure for figure in (*study.figures, chart)}
    figures = [by_name[name] for name in _FIGURES if name in by_name]
    return study.model_copy(update={"figures": figures}), as_run


def _life(run: Run, asked: _Asked) -> list[Component]:
    try:
        study, as_run = _study(run, asked)
    except InputError as error:
        return [widgets.warning_list([f"{error}. Lower the voltage or the ambient temperature."])]
    return _life_cards(run, asked, study, as_run)


def _life_cards(run: Run, asked: _Asked, study: Study, as_run: dict[str, float]) -> list[Component]:
    is_unsettled = study.summary["settled"] is False
    tiles = [
        widgets.tile(
            "MTTF, the mean life" if metric == MTTF else f"{metric_title(metric)}, until {metric}% fail",
            "no verdict" if is_unsettled else f"{years(value)} years",
            f"provisionally {years(value)} years, " * is_unsettled
            + (f"{value / as_run[metric]:#.3g}× the chip as run" if as_run else ""),
            id=f"ttf-{metric.replace('.', '')}",
        )
        for metric, value in years_by_metric(study.summary).items()
    ]
    unmeasured = asked.degraded and not study.summary["slowdown"]
    advice = (
        ["The slowdown is unknown until it is measured, under the Lifetime page's Design choice."]
        if unmeasured
        else []
    )
    doubts = _slowdown_warnings(run) if asked.degraded and not unmeasured else []
    figures = [study_panels.figure_card(figure, 270) for figure in study.figures]
    failed = [widgets.table_card(table) for table in study.tables if table.name in ("failed", "life-left")]
    return [
        html.Div(tiles, className="tiles"),
        widgets.note(" ".join([*study.notes, *advice])),
        widgets.warning_list([*study.warnings, *doubts]),
        html.Div(figures[:6], className="plots three"),
        widgets.note(f"An RVF is a share of the failures. {UNIT_NAMES} {MECHANISM_NAMES}"),
        html.Div([*figures[6:], *failed], className="plots"),
    ]


def _slowdown_warnings(run: Run) -> list[str]:
    if not (kept := degraded.kept_slowdowns(run)):
        return []
    whole = run.summary["instructions"]
    partial = f"Slowdowns were measured on only the first {kept.instructions:,} of {whole:,} instructions."
    return [*kept.warnings, *[partial] * (kept.instructions < whole)]


def _has_all_slowdowns(run: Run) -> bool:
    kept = degraded.kept_slowdowns(run)
    return bool(kept and len(kept.by_groups) >= 2 ** len(degraded.degradable(run.manifest["machine"])) - 1)


def _unmeasured(run: Run) -> Component:
    text = "Slowdowns are measured by replaying the run on each degraded core, and are then kept."
    act = {"action": "slowdowns", "runs": [run.path.name]}
    is_running = run.state == "running"
    start = widgets.button("Measure slowdowns", act=act, className="primary", disabled=is_running)
    return html.Div([html.P(text + " Wait for the run to end." * is_running), start], className="job")


def _design(run: Run, view: View) -> Study:
    goal = view.choice("goal", _GOALS)
    target, budget = (_ratio(view), None) if goal == "target" else (None, _ratio(view))
    return design_study(_chip(run, _asked(run, view)), view.choice("technique", _TECHNIQUES), target, budget)


def _design_cards(run: Run, view: View) -> list[Component]:
    try:
        study = _design(run, view)
    except InputError as error:
        return [widgets.warning_list([str(error)])]
    own = [warning for warning in study.warnings if warning.startswith("No configuration")]
    own += _slowdown_warnings(run) if view.text("technique") == "gpd" else []
    choices, configurations = study.tables
    return [
        widgets.warning_list(own),
        widgets.table_card(choices, " ".join(study.notes[:2])),
        study_panels.figure_card(study.figures[0]),
        widgets.table_card(configurations),
    ]


def tables(library: Library, view: View) -> list[Table]:
    _, run = frame.opened(library, view)
    found = study_panels.tables_of(study_of(run, view)[0])
    with suppress(InputError):  # slowdowns may be unmeasured
        found += study_panels.tables_of(_design(run, view))
    return found


def sections(library: Library, view: View) -> list[Section]:
    listing, run = frame.opened(library, view)
    asked = _asked(run, view)
    life, bare = _section(run, listing, asked), asked._replace(spares=[], degraded=[])
    with suppress(InputError):  # slowdowns may be unmeasured
        designs = study_panels.tables_of(_design(run, view))
        content = [*life.content, html.H3("Design choice"), _under(run, bare, _design_cards(run, view))]
        life = life._replace(content=content, tables=[*life.tables, *designs])
    return [life]


def section(run: Run, listing: Listing, spares: Sequence[str], degrading: Sequence[str]) -> Section:
    return _section(run, listing, _Asked(None, None, list(spares), list(degrading)))


def _section(run: Run, listing: Listing, asked: _Asked) -> Section:
    require_a_window(run)
    study, as_run = _study(run, asked)
    title, conditions = f"Lifetime of {listing.title}", _conditions(asked)
    heading = html.Div([html.H2(title), html.P(conditions or "As it was run")])
    content = [heading, _under(run, asked, _life_cards(run, asked, study, as_run))]
    return Section(
        f"{title} · {conditions}" if conditions else title,
        content,
        study_panels.tables_of(study),
        study.warnings,
    )
