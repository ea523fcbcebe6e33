"""One fault's story in words and in the pipeline view, or the job that tells it."""

import re
from pathlib import Path
from threading import Lock
from typing import Any

from dash import html
from dash.development.base_component import Component

from dashboard import forms, pipeline, widgets
from dashboard.downloads import raw_table
from dashboard.fault_figures import OUTCOME_TITLES
from dashboard.frame import Part
from dashboard.library import Library
from dashboard.plots import Figure, colour, inert
from emulator.jobs.launcher import story_title
from emulator.studies.injection.kept_stories import KeptStory, Moment, read_story
from emulator.studies.results import Cell, Table

_STARTING = Lock()
_MARKS = {
    "owner": ("circle", "#FFFFFF"),
    "flip": ("star", "#F0E442"),
    "effect": ("diamond", colour(4)),
    "commit": ("x", colour(1)),
    "end": ("square", colour(3)),
}
_NEAR_CYCLES = 16  # another moment is marked if it is so near to a view's instructions


def story_part(
    library: Library, name: str, folder: Path, structure: str, number: int, moment: str | None
) -> Part:
    """Starts the job that tells it, unless that has failed, or must wait for another."""
    launcher, title = library.launcher, story_title(folder, structure, number)
    with _STARTING:
        jobs = launcher.jobs.all("story")  # first, so that a job that ends just now has left its story
        if story := read_story(folder, structure, number):
            return Part("story.children", (title, story.campaign, moment), lambda: _card(story, moment))
        job = next((job for job in jobs if job.title == title), None)
        if not job and not launcher.was_tried(title) and not any(each.state == "running" for each in jobs):
            job = launcher.tell_story(folder, structure, number)
    if job:
        doing = f"Running fault {number} of {structure} again for its story"
        return Part("story.children", forms.job_version(job), lambda: forms.job_line(job, doing))
    act = {"action": "story", "value": [name, structure, number]}
    offer = [
        html.P(f"The story of fault {number} comes from running it again, and is then kept."),
        widgets.button("Tell its story", act=act, className="primary"),
    ]
    return Part("story.children", title, lambda: html.Div(offer, className="job"))


def _shown(story: KeptStory, key: str | None) -> Moment:
    moments = {moment.key: moment for moment in story.moments}
    return moments.get(key or "") or moments["flip"]


def _card(story: KeptStory, key: str | None) -> Component:
    facts, shown = story.facts, _shown(story, key)
    titles = {moment.key: f"{moment.title}, cycle {moment.cycle:,}" for moment in story.moments}
    view: list[Any] = [widgets.note("No instruction had entered the ROB.")]
    if shown.rows:
        view = [
            widgets.note(
                "One row per instruction of the faulty run, in the order of dispatch. A mark lies on the "
                "instruction that the story names; a line alone marks a cycle."
            ),
            widgets.graph("story", figure(story, shown), 560),
        ]
    return widgets.card(
        f"Fault {facts['fault']} in {facts['flip']['structure']}: {OUTCOME_TITLES[facts['outcome']].lower()}",
        html.Ol([html.Li(_with_code(sentence)) for sentence in facts["text"]]),
        widgets.warning_list(facts["warnings"]),
        widgets.chips("Pipeline at", "moment", titles, shown.key),
        *view,
        csv="story",
    )


def _with_code(sentence: str) -> list[Any]:
    """An instruction stands between backticks."""
    pieces = re.split(r"`([^`]*)` (?=at 0x)", sentence)
    return [html.Span([html.Code(piece), " "]) if place % 2 else piece for place, piece in enumerate(pieces)]


def figure(story: KeptStory, shown: Moment) -> Figure:
    lanes = [
        pipeline.Lane(
            place,
            f"{row.pc.removeprefix('0x')} {row.text}{f' ({row.fate})' * (row.fate != 'committed')}",
            row.text,
            row.function,
            [*row.cycles, row.cycles[-1]],
            is_faint=row.fate == "squashed",
        )
        for place, row in enumerate(shown.rows)
    ]
    places = {(row.cycles[2], row.number): place for place, row in enumerate(shown.rows)}
    start = min(shown.cycle, *(row.cycles[0] for row in shown.rows)) - _NEAR_CYCLES
    stop = max(shown.cycle, *(row.cycles[-1] for row in shown.rows)) + _NEAR_CYCLES
    marks = [
        _mark(moment, places.get(moment.instruction or (-1, -1)), len(lanes))
        for moment in story.moments
        if start <= moment.cycle <= stop
    ]
    return pipeline.lanes_figure(lanes, marks, len(lanes))


def _mark(moment: Moment, place: int | None, lanes: int) -> Figure:
    """A flip comes at the end of its cycle."""
    (symbol, fill), x = _MARKS[moment.key], moment.cycle + (1 if moment.key == "flip" else 0.5)
    y = [-0.5, lanes - 0.5] if place is None else [place]
    return {
        "type": "scatter",
        "mode": "lines+markers" if place is None else "markers",
        "name": inert(moment.title),
        "x": [x] * len(y),
        "y": y,
        "hovertext": f"{inert(moment.title)}, cycle {moment.cycle:,}",
        "hoverinfo": "text",
        "cliponaxis": False,
        "line": {"color": colour(1), "width": 1.5, "dash": "dot"},
        "marker": {"symbol": symbol, "size": 14, "color": fill, "line": {"color": "#000", "width": 1.2}},
    }


def table(story: KeptStory, key: str | None) -> Table:
    events = ("fetch", "decode", "dispatch", "issue", "complete", "leave")
    keys = ["instruction", "pc", "text", "function", "fate", *(f"{event}_cycle" for event in events)]
    rows: list[list[Cell]] = [
        [row.number, row.pc, row.text, row.function, row.fate, *row.cycles] for row in _shown(story, key).rows
    ]
    return raw_table("story", keys, rows)
