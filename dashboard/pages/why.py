"""The why page: what one window's AVF is made of, down to single instructions."""

import math
from collections.abc import Iterator
from contextlib import suppress

from dash import Dash, html
from dash.development.base_component import Component

from dashboard import figures, frame, panels, pipeline, plots, widgets, window_parts
from dashboard.downloads import WINDOWS
from dashboard.frame import Notice, Part
from dashboard.library import Library, version
from dashboard.slice_panels import Place, slice_part
from dashboard.text import MONITOR_NAMES, percent
from dashboard.view import View
from dashboard.window_parts import value
from emulator.runs import columns
from emulator.runs.reader import Run
from emulator.runs.slices import read_slice
from emulator.studies.results import Table

_PAGE = "why"
_UNSLICED = {"offset": None, "instruction": None}


def layout(library: Library, view: View) -> Component:
    pinned = {}
    with suppress(Notice), frame.noticing():  # the page itself says what is wrong
        listing, run = frame.opened(library, view)
        pinned = {"run": listing.entry.name, "window": _place(run, view).window if run.window_count else None}
    hint = widgets.note("Click a window to explain it. Drag to zoom, and double-click to reset.")
    body = [
        html.Div(id="title"),
        html.Div(id="picker", className="controls"),
        widgets.card("AVF by window", hint, widgets.graph("windows", height_px=200), csv=WINDOWS),
        html.Div(id="window"),
        html.Div(id="slice"),
        widgets.note(MONITOR_NAMES),
    ]
    return frame.layout(_PAGE, body, pinned=pinned)


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)


def _peak(run: Run, queue: str) -> int:
    return int(run.column(f"{queue}_avf").argmax())


def _watching(run: Run, queue: str) -> list[str]:
    return [name for name, structures in run.manifest["predictors"].items() if queue in structures]


def _place(run: Run, view: View) -> Place:
    queue, given = view.choice("structure", columns.QUEUES, "rob"), view.number("window")
    window = _peak(run, queue) if given is None else min(max(int(given), 0), run.window_count - 1)
    start, cycles = (int(value(run, window, name)) for name in ("start_cycle", "cycles"))
    offset = min(max(int(view.number("offset") or 0), 0), cycles - 1)
    return Place(window, queue, view.choice("predictor", _watching(run, queue)), start, cycles, offset)


def _parts(library: Library, view: View) -> Iterator[Part]:
    listing, run = yield from frame.listed_and_opened(library, view)
    frame.require_windows(run)
    place, now, own = _place(run, view), version(run), (run.path, run.manifest["started"])
    picked = (place.window, place.queue, place.predictor)
    yield Part("title.children", (now, listing.control, listing.title), lambda: panels.title(run, listing))
    yield Part("picker.children", (now, picked), lambda: _picker(run, place))
    yield Part("windows-plot.figure", (now, picked, view.zoom()), lambda: _timeline(run, place, view))
    yield Part("window.children", (own, picked), lambda: _window(run, place))
    yield slice_part(library, run, place, view.number("instruction"))


def _picker(run: Run, place: Place) -> list[Component]:
    def go(label: str, window: int) -> Component:
        is_elsewhere = window != place.window and 0 <= window < run.window_count
        return widgets.button(label, set={"window": window, **_UNSLICED}, disabled=not is_elsewhere)

    watching = {name: name for name in _watching(run, place.queue)}
    moves = [
        go("← Previous", place.window - 1),
        go("Next →", place.window + 1),
        go("Highest AVF", _peak(run, place.queue)),
    ]
    return [
        widgets.labelled(f"Window {place.window:,}", html.Div(moves, className="buttons")),
        widgets.chips("Structure", "structure", {name: name.upper() for name in columns.QUEUES}, place.queue),
        *([widgets.chips("Predictor", "predictor", watching, place.predictor)] if watching else []),
    ]


def _timeline(run: Run, place: Place, view: View) -> plots.Figure:
    made = figures.avf(run, place.queue, place.predictor, view.zoom())
    end = (place.window_start + place.window_cycles) / 1e6
    line = {"color": plots.colour(4), "width": 3}
    mark = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "x0": end,
        "x1": end,
        "line": line,
        "layer": "below",
    }
    by = f", estimated by {place.predictor}" if place.predictor else ""
    plots.captioned(made, f"{place.queue.upper()} AVF by window{by}")
    made["layout"]["shapes"] = [{**mark, "name": f"Window {place.window:,}", "showlegend": True}]
    return made


def _window(run: Run, place: Place) -> list[Component]:
    window, queue = place.window, place.queue

    def share(column: str) -> str:
        return percent(None if math.isnan(found := value(run, window, column)) else found)

    tiles = [
        widgets.tile("Occupancy", share(f"{queue}_occupancy"), "entries in use"),
        widgets.tile("Committed", share(f"{queue}_committed_occupancy"), "less the wrong path"),
        widgets.tile("HVF", share(f"{queue}_hvf"), "less unused bits"),
        widgets.tile("ACE bound", share(f"{queue}_avf"), "less what is dead"),
        *(
            [
                widgets.tile(
                    "Estimate", share(columns.estimate(place.predictor, queue)), f"by {place.predictor}"
                )
            ]
            if place.predictor
            else []
        ),
        widgets.tile(
            "IPC",
            f"{value(run, window, 'ipc'):.2f}",
            f"over {place.window_cycles:,} cycles from {place.window_start:,}",
        ),
    ]
    fields, functions = window_parts.fields(run, window, queue), window_parts.functions(run, window, queue)
    by_function = window_parts.bars(functions) if functions.rows else plots.blank(figures.no_functions(run))
    whole = f"{queue.upper()} AVF in window {window:,}"
    cards = [
        widgets.card(
            "Fields behind it",
            widgets.note("ACE bits are those that the program needs. Their bars add up to the window's AVF."),
            widgets.graph("fields", plots.captioned(window_parts.bars(fields), f"{whole}, by field")),
            csv="fields",
        ),
        widgets.card(
            "Functions behind it",
            widgets.note("The AVF while each function ran, times its share of the window's cycles."),
            widgets.graph("functions", plots.captioned(by_function, f"{whole}, by function")),
            csv="functions" if functions.rows else "",
        ),
    ]
    unmasked = [warning for warning in run.manifest["warnings"] if "AVF equals HVF" in warning]
    return [
        html.Div(tiles, className="tiles"),
        widgets.warning_list(unmasked),
        html.Div(cards, className="plots"),
    ]


def tables(library: Library, view: View) -> list[Table]:
    _, run = frame.opened(library, view)
    frame.require_windows(run)
    place = _place(run, view)
    cut = read_slice(run.path, place.slice_start)
    return [
        window_parts.fields(run, place.window, place.queue),
        window_parts.functions(run, place.window, place.queue),
        *(pipeline.tables(cut, place.queue) if cut else []),
    ]
