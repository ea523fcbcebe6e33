"""A governed run beside its ungoverned twin. They differ in cycles, so the plots run along instructions."""

from contextlib import suppress
from typing import Any

import numpy as np
from dash.development.base_component import Component

from dashboard import big_figures, figures, governed_text, plots, widgets
from dashboard.downloads import raw_table
from dashboard.plots import GREY, Figure, colour
from dashboard.text import percent, years
from dashboard.timeline import MOST_POINTS, Numbers, Timeline, Zoom
from emulator.runs import columns
from emulator.runs.governed import PREFIX, UNGOVERNED
from emulator.runs.quick import open_quickly
from emulator.runs.reader import Run
from emulator.studies.results import Cell, Column, Table
from monitor.base.errors import InputError
from monitor.hardware.governors.settings import GovernorSettings

Facts = dict[str, Any]

_CONTROLS = {  # with their units
    "rob_entries": ("ROB cap", "Entries"),
    "iq_entries": ("IQ cap", "Entries"),
    "redundant": ("Redundant execution", "On (1) or off (0)"),
    "vdd_v": ("Voltage (V)", "Volts, or GHz"),
    "frequency_ghz": ("Clock (GHz)", "Volts, or GHz"),
}
_ALONG = "instructions"


def _twin(run: Run) -> Run | None:
    """Only a finished run has one, and a copy of its folder may have lost it."""
    with suppress(InputError):
        twin = open_quickly(run.path / UNGOVERNED)
        return twin if twin.window_count else None
    return None


def _ends(run: Run, along: str) -> Numbers:
    ends: Numbers = np.cumsum(np.r_[0, run.column(along)]) / 1e6
    return ends


def _timeline(run: Run, zoom: Zoom) -> Timeline:
    """The page's zoom is in cycles."""
    if zoom:
        start, stop = np.interp(zoom, _ends(run, "cycles"), _ends(run, _ALONG)).tolist()
        zoom = (start, stop) if start < stop else None
    return Timeline(run, zoom, _ALONG)


def _figure(shown: Timeline, lines: list[Figure], y_title: str, **y_axis: Any) -> Figure:
    """With what app.js needs to turn a drag into cycles."""
    made, part = shown.figure(lines, y_title, **y_axis), shown.part
    places = np.arange(part.start, part.stop + 1)
    places = np.r_[places[: -1 : 1 + len(places) // MOST_POINTS], places[-1]]
    made["layout"]["meta"] = {
        "cycles_at": [_ends(shown.run, along)[places].tolist() for along in (_ALONG, "cycles")]
    }
    return made


def _watched(facts: Facts) -> tuple[str, str, float]:
    """The column that the governor is judged by, its axis, and the factor to that."""
    if facts["goal"] == "lifetime":
        return columns.nttf("1"), "1-TTF (relative years)", 1
    return f"{facts['structure']}_avf", f"{facts['structure'].upper()} ACE bound (%)", 100


def outcome(run: Run, zoom: Zoom = None) -> Figure:
    facts, shown = run.manifest["governor"], _timeline(run, zoom)
    column, y_title, factor = _watched(facts)
    own = factor * shown.column(column)
    lines = [shown.line("Governed", own, colour(0))]
    if twin := _twin(run):
        beside = Timeline(twin, shown.zoom, _ALONG)
        lines.append(beside.line("Ungoverned", factor * beside.column(column), GREY, width=1.6))
    if facts["goal"] == "lifetime":
        return figures.with_level(_figure(shown, lines, y_title), "Target", facts["target_years"])
    is_protected = shown.column(f"{PREFIX}redundant") > 0
    covered = GovernorSettings(**run.manifest["machine"]["governor"]).covered()
    if is_protected.any() and facts["structure"] in covered:
        marks = {"mode": "markers", "marker": {"size": 6, "color": colour(2), "symbol": "square"}}
        lines.append(shown.line("Protected", np.where(is_protected, own, np.nan), colour(2)) | marks)
    return figures.with_level(_figure(shown, lines, y_title), "Limit", 100 * facts["avf_limit"])


def outcome_note(run: Run) -> str:
    facts = run.manifest["governor"]
    if not facts["ungoverned"]:
        rest = (
            "Figures and the ungoverned run come with a replay's end"
            + ", which this one never reached" * (run.state != "running")
        )
    elif (run.path / UNGOVERNED / columns.MANIFEST).exists():
        rest = "Both runs have the same instructions. The controls are below"
    else:
        rest = f"The run's folder has lost its {UNGOVERNED}/, so that line is missing"
    return f"{governed_text.heading(facts)}. {rest}."


def _ungoverned_controls(run: Run) -> dict[str, float]:
    core, chip = run.manifest["machine"]["core"], run.manifest["machine"]["chip"]
    own = core["rob"], core["iq"], 0, chip["vdd_v"], chip["frequency_ghz"]
    return dict(zip(_CONTROLS, own, strict=True))


def controls(run: Run, zoom: Zoom = None) -> Figure:
    """Those that it changed. If their units differ, each is a share of its ungoverned value."""
    shown, usual = _timeline(run, zoom), _ungoverned_controls(run)
    changed = [key for key in _CONTROLS if (run.column(PREFIX + key) != usual[key]).any()]
    if not changed:
        return plots.blank("The governor has left every control as the machine has it.")
    units, lines = {_CONTROLS[key][1] for key in changed}, []
    for place, key in enumerate(changed):
        name, values = _CONTROLS[key][0], shown.column(PREFIX + key)
        if len(units) > 1:
            name += f", of {usual[key]:g}" if usual[key] else ", 100 if on"
            values = 100 * values / (usual[key] or 1)
        lines.append(shown.line(name, values, colour(place), "dash" if place % 2 else "solid", 1.6))
        lines[-1]["line"]["shape"] = "vh"  # a value holds up to its window's end
    if len(units) > 1:
        return _figure(shown, lines, "Share of the ungoverned value (%)")
    if changed == ["redundant"]:
        return _figure(shown, lines, "Redundant execution", tickvals=[0, 1], ticktext=["off", "on"])
    made = _figure(shown, lines, units.pop())
    for key in changed:
        figures.with_level(made, f"Ungoverned {_CONTROLS[key][0]}", usual[key], GREY)
    return made


def big(run: Run) -> list[Component]:
    facts = run.manifest["governor"]
    own, twin = facts["governed"], facts["ungoverned"]
    is_lifetime, ratio = facts["goal"] == "lifetime", facts["failures_per_job_ratio"]
    goal = f"1-TTF, for {facts['target_years']:g} years" if is_lifetime else governed_text.time_over(facts)
    labels = goal, "Slowdown", "Failures per job"
    if not (own and twin):
        return [big_figures.figure(label, "–", "", kind="lesser") for label in labels]
    key, show = ("one_ttf_years", years) if is_lifetime else ("time_over_limit", percent)
    about = "≈ " * (is_lifetime and run.summary["lifetime"]["settled"] is False)
    values = (
        (about + show(own[key]), f"{about}{show(twin[key])} ungoverned"),
        (percent(facts["slowdown"]), "more time"),
        ("none", "even if ungoverned") if ratio is None else (f"{ratio:.2f}×", "the ungoverned run's"),
    )
    return [big_figures.figure(label, *shown) for label, shown in zip(labels, values, strict=True)]


def table_cards(run: Run) -> list[Component]:
    if not (facts := run.manifest.get("governor")) or not facts["ungoverned"]:
        return []
    heads = [
        Column(key=title.lower(), title=title)
        for title in (governed_text.heading(facts), *governed_text.HEADS)
    ]
    rows = governed_text.rows(facts, run.summary["lifetime"]["settled"] is not False)
    table = Table(
        name="governor", title="Governed against ungoverned", columns=heads, rows=list(map(list, rows))
    )
    explanation = "A job is these instructions. Its failures are those of all structures, by the ACE bound."
    return [widgets.table_card(table, explanation, sortable=False)]


def tables(run: Run) -> list[Table]:
    """The figures of both runs, and the windows of both."""
    if not (facts := run.manifest.get("governor")):
        return []
    own, twin = facts["governed"] or {}, facts["ungoverned"] or {}
    both: list[list[Cell]] = [[key, value, twin.get(key)] for key, value in own.items() if key != "at_safest"]
    keys = ["window", "cycles", "instructions", _watched(facts)[0], *(PREFIX + key for key in _CONTROLS)]
    windows = [
        [name, *row]
        for name, each in (("governed", run), (UNGOVERNED, _twin(run)))
        if each
        for row in plots.numbers(np.transpose([each.column(key) for key in keys]))
    ]
    return [
        raw_table("governor", ("figure", "governed", UNGOVERNED), both),
        raw_table("governed", ("run", *keys), windows),
    ]
