"""The live page: one run, followed as it grows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from dash import Dash, dcc, html
from dash.development.base_component import Component

from dashboard import figures, frame, panels, study_panels, widgets
from dashboard.downloads import WINDOWS, raw_table
from dashboard.frame import Part
from dashboard.library import Library, version
from dashboard.plots import Figure
from dashboard.text import MAIN_STRUCTURES, MONITOR_NAMES, STRUCTURE_TITLES, UNIT_NAMES
from dashboard.timeline import MOST_POINTS, Timeline, Zoom
from dashboard.view import View
from emulator.runs import columns
from emulator.runs.functions import window_functions
from emulator.runs.reader import Run
from emulator.runs.structures import structures_of
from emulator.studies.protection_order import protection_order
from emulator.studies.results import Cell, Table

_PAGE = "live"
TARGET_YEARS, TARGET_PERCENT = 7.0, "1"
AVF_NOTE = (
    "AVF is the share of bits in which a flip would harm the program, and the ACE bound is its upper limit. "
    "HVF is the share that the hardware exposes; where the two are equal, the bound covers HVF. "
    "The band is the estimate's error. A hollow point is a partial window."
)
_FIT_NOTE = (
    "Parity turns silent corruptions (SDC) into detected errors (DUE), but a clean line is fetched again. "
    "ECC removes both."
)
_SETS = {
    "main": MAIN_STRUCTURES,
    "others": tuple(name for name in columns.STRUCTURES if name not in MAIN_STRUCTURES),
    "added": tuple(name for name in STRUCTURE_TITLES if name not in columns.STRUCTURES),  # a run may lack any
}
_SET_TITLES = {"main": "ROB, IQ, LDB", "others": "STB, registers"}
TITLES = {
    **STRUCTURE_TITLES,
    "fields": "AVF by field",
    "pvs": "PVS registers",
    "running": "Running function",
    "floorplan": "Floorplan by temperature",
    "aging": "Aging per unit",
    "lifetime": "Time until n% of chips fail (nTTF)",
    "soft-errors": "Soft-error rate",
    "temperatures": "Temperature per unit",
}
OTHERS = ("fields", "running", "pvs", "soft-errors", "floorplan", "temperatures", "aging", "lifetime")


class Plot(NamedTuple):
    choices: object  # what it depends on, apart from the run and the zoom
    draw: Callable[[], Figure]
    note: str


def layout(library: Library | None = None, view: View | None = None) -> Component:
    target = dcc.Input(
        id=frame.option(_PAGE, "target"), type="number", min=0, step="any", value=_target(view or View())
    )
    body = [
        html.Div([html.Div(id="title"), html.Div(id="steering", className="buttons")], className="heading"),
        html.Div(id="headline", className="tiles"),
        html.Div(
            [
                html.Div(id="verdict"),
                widgets.labelled("Target life, years", html.Div(target, className="short")),
                html.Div(id="percent"),
            ],
            className="card controls",
        ),
        html.Ul(id="warnings", className="warnings"),
        html.Div(id="picker", className="controls"),
        widgets.note(
            f"{AVF_NOTE} Drag to zoom all plots, double-click to reset, and click a window to see why."
        ),
        *(
            html.Div(list(map(_slot, keys)), id=f"{name}-set", className="plots three", hidden=name != "main")
            for name, keys in _SETS.items()
        ),
        html.Div(id="fit", className="plots"),
        html.Div(list(map(_slot, OTHERS)), className="plots"),
        widgets.note(f"{UNIT_NAMES} {MONITOR_NAMES}"),
    ]
    return frame.layout(_PAGE, body)


def _slot(key: str) -> Component:
    return widgets.card(
        TITLES[key],
        widgets.note("", id=f"{key}-note"),
        widgets.graph(key, height_px=300 if key in STRUCTURE_TITLES else 260),
        csv="functions" if key == "running" else WINDOWS,
        id=f"{key}-card",
    )


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)


def _target(view: View) -> float:
    given = view.number("target")
    return given if given and given > 0 else TARGET_YEARS


def _parts(library: Library, view: View) -> Iterator[Part]:
    listing, run = yield from frame.listed_and_opened(library, view)
    now, zoom, target = version(run), view.zoom(), _target(view)
    added = [name for name in _SETS["added"] if name in structures_of(run.manifest)]
    sets = _SET_TITLES | ({"added": ", ".join(map(str.upper, added))} if added else {})
    predictor, shown = view.choice("predictor", run.manifest["predictors"]), view.choice("structures", sets)
    queue = view.choice("fields", columns.QUEUES, "rob")
    percent = view.choice("n", columns.NTTF_PERCENTS, TARGET_PERCENT)
    steered = (listing.entry, listing.control)

    yield Part("title.children", (now, steered, listing.title), lambda: panels.title(run, listing))
    yield Part("steering.children", steered, lambda: panels.steering(listing))
    yield Part("headline.children", (now, predictor), lambda: panels.headline(run, predictor))
    yield Part("verdict.children", (now, percent, target), lambda: panels.verdict(run, percent, target))
    percents = {n: f"{n}%" for n in columns.NTTF_PERCENTS}
    yield Part("percent.children", percent, lambda: widgets.chips("May fail", "n", percents, percent))
    yield Part(
        "warnings.children",
        (run.state, run.manifest["error"], run.summary["warnings"]),
        lambda: panels.warnings(run),
    )
    picked = (
        list(run.manifest["predictors"]),
        predictor,
        sets,
        shown,
        queue,
        bool(zoom),
        _is_thinned(run, zoom),
    )
    yield Part("picker.children", picked, lambda: _picker(*picked))
    ended = run.state != "running"  # cards that are built anew would flicker with every window
    yield Part("fit.children", now if ended else None, lambda: fit_cards(run) if ended else [])
    for name in _SETS:
        yield Part(f"{name}-set.hidden", name != shown, partial(bool, name != shown))
    for name in _SETS["added"]:
        yield Part(f"{name}-card.hidden", name not in added, partial(bool, name not in added))
    for key, plot in plots_of(run, view).items():
        if key in OTHERS or key in _SETS[shown]:
            yield Part(f"{key}-plot.figure", (now, zoom, plot.choices), plot.draw)
            yield Part(f"{key}-note.children", plot.note, partial(str, plot.note))


def plots_of(run: Run, view: View) -> dict[str, Plot]:
    zoom, target, rates = view.zoom(), _target(view), run.manifest["machine"].get("soft_errors")
    predictor = view.choice("predictor", run.manifest["predictors"])
    queue = view.choice("fields", columns.QUEUES, "rob")
    raw = f", at {rates['raw_fit_per_bit']:g} FIT per bit" if rates else ""
    plain = {
        "pvs": (figures.pvs, "The share that software says is live. Estimates are scaled by it."),
        "running": (figures.running, "The function that ran for most of each window."),
        "floorplan": (figures.floorplan, "Each unit's °C in the last window shown."),
        "aging": (
            figures.aging,
            "Time at the qualification point that wears as much; mean of five mechanisms.",
        ),
        "soft-errors": (
            figures.soft_errors,
            f"Silent (SDC) or detected (DUE) errors in a billion hours{raw}.",
        ),
        "temperatures": (figures.temperatures, "The mean over each window, with leakage."),
    }
    return {
        **{
            structure: Plot(
                predictor,
                partial(figures.avf, run, structure, predictor, zoom, bounds=True),
                panels.structure_note(run, structure, predictor),
            )
            for structure in structures_of(run.manifest)
        },
        **{key: Plot(None, partial(draw, run, zoom), note) for key, (draw, note) in plain.items()},
        "fields": Plot(
            queue,
            partial(figures.fields, run, queue, zoom),
            f"Each field of the {queue.upper()}, over that field's own bits.",
        ),
        "lifetime": Plot(
            target,
            partial(figures.lifetime, run, zoom, target),
            f"Relative to {run.summary['lifetime']['relative_to']}.",
        ),
    }


def fit_cards(run: Run) -> list[Component]:
    if not (order := protection_order(run.summary)):
        return []
    return [study_panels.figure_card(order.chart), widgets.table_card(order.table, _FIT_NOTE, sortable=False)]


def fit_tables(run: Run) -> list[Table]:
    order = protection_order(run.summary)
    return [order.table, study_panels.table_of(order.chart)] if order else []


def _is_thinned(run: Run, zoom: Zoom) -> bool:
    return run.window_count > MOST_POINTS and (not zoom or len(Timeline(run, zoom).x) > MOST_POINTS)


def _picker(
    predictors: list[str],
    predictor: str,
    sets: dict[str, str],
    shown: str,
    queue: str,
    is_zoomed: bool,
    is_thinned: bool,
) -> list[Component]:
    thinned = f"Lines keep every peak and trough. Zoom to {MOST_POINTS:,} windows or fewer to see each one."
    return [
        widgets.chips("Predictor", "predictor", {name: name for name in predictors}, predictor),
        widgets.chips("Structures", "structures", sets, shown),
        widgets.chips("Fields of", "fields", {name: name.upper() for name in columns.QUEUES}, queue),
        widgets.button("Reset zoom", set={"from": None, "to": None}, disabled=not is_zoomed),
        *([widgets.note(thinned)] if is_thinned else []),
    ]


def tables(library: Library, view: View) -> list[Table]:
    _, run = frame.opened(library, view)
    functions = window_functions(run)
    rows: list[list[Cell]] = [
        [window, stay.name, stay.instructions, stay.cycles, *stay.avf.values()]
        for window in range(run.window_count)
        for stay in (functions.of(window) if functions else [])
    ]
    return [raw_table("functions", columns.FUNCTION_COLUMNS, rows, "Functions by window"), *fit_tables(run)]
