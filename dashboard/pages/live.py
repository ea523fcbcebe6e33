"""The live page: one run, followed as it grows."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from dash import Dash, dcc, html
from dash.development.base_component import Component

from dashboard import big_figures, figures, frame, governed, guide, panels, study_panels, widgets
from dashboard.actuals import ACTUALS, BOUND, Scoring, scoring_of
from dashboard.downloads import WINDOWS, raw_table
from dashboard.frame import Part
from dashboard.library import Library, version
from dashboard.plots import Figure
from dashboard.text import MAIN_STRUCTURES, MONITOR_NAMES, STRUCTURE_TITLES, UNIT_NAMES, counted
from dashboard.timeline import MOST_POINTS, Timeline, Zoom
from dashboard.view import View, address
from emulator.runs import columns
from emulator.runs.functions import window_functions
from emulator.runs.reader import Run
from emulator.runs.structures import structures_of
from emulator.runs.weighted import WEIGHTED, what_windows_are
from emulator.studies.injection.stretches import points_along
from emulator.studies.protection_order import protection_order
from emulator.studies.results import Cell, Table

_PAGE = "live"
TARGET_YEARS, TARGET_PERCENT = 7.0, "1"  # the years are only an example: there is no target by default
AVF_NOTE = (
    "AVF is the share of bits in which a flip would harm the program, and the ACE bound is its upper limit. "
    "HVF is the share that the hardware exposes. "
    "The band is a single estimate's error. A hollow point is a partial window."
)
_FIT_NOTE = (
    "Parity turns silent corruptions (SDC) into detected errors (DUE), but a clean line is fetched again. "
    "ECC removes both."
)
_SETS = {
    "main": MAIN_STRUCTURES,
    "others": tuple(name for name in columns.STRUCTURES if name not in MAIN_STRUCTURES),
}
_SET_TITLES = {"main": "ROB, IQ, LDB", "others": "STB, registers"}
_ADDED = tuple(name for name in STRUCTURE_TITLES if name not in columns.STRUCTURES)  # a run may lack any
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
    "governed": "Governed and ungoverned",
    "controls": "The governor's controls",
}
OTHERS = ("fields", "running", "pvs", "soft-errors", "floorplan", "temperatures", "aging", "lifetime")
GOVERNED = ("governed", "controls")
_BELOW = tuple(key for key in OTHERS if key != "lifetime")
_CSV = {"running": "functions", **dict.fromkeys(GOVERNED, "governed")}


class Plot(NamedTuple):
    choices: object  # what it depends on, apart from the run and the zoom
    draw: Callable[[], Figure]
    note: str


def layout(library: Library | None = None, view: View | None = None) -> Component:
    warnings = [html.Summary(id="warning-count"), html.Ul(id="warnings", className="warnings")]
    heading = [
        html.Div(id="title"),
        html.Details(warnings, id="warnings-fold", hidden=True),
        html.Div(id="steering", className="buttons"),
    ]
    first_screen = [
        html.Div(heading, className="heading"),
        html.Div(id="headline", className="status"),
        html.Div(id="picker", className="controls"),
        widgets.note("", id="reading"),
        html.Div(
            [_avf_card(key) for keys in _SETS.values() for key in keys], id="avf-row", className="plots three"
        ),
        html.Div([_lifetime_card(view or View()), _governed_card()], id="life-row", className="plots"),
    ]
    controls = _card("controls", _note("controls"), widgets.graph("controls"), hidden=True)
    body = [
        html.Div(first_screen, id="first-screen"),
        html.Div([controls, html.Div(id="governor", className="stack")], id="governing", className="plots"),
        html.Div(id="added-cards", className="plots three"),
        html.Div(id="fit", className="plots"),
        html.Div(list(map(_plain_card, _BELOW)), className="plots"),
        widgets.note("", id="absent"),
        widgets.note(
            f"Drag to zoom all plots, double-click to reset, and click a window to see why. {AVF_NOTE} "
            f"{UNIT_NAMES} {MONITOR_NAMES}"
        ),
    ]
    return frame.layout(_PAGE, body, above=[html.Div(id="guide", role="status")])


def _card(key: str, *content: Component, **properties: Any) -> Component:
    return widgets.card(
        TITLES[key], None, *content, csv=_CSV.get(key, WINDOWS), id=f"{key}-card", **properties
    )


def _note(key: str) -> Component:
    return widgets.note("", id=f"{key}-note")


def _figures(key: str) -> Component:
    return html.Div(id=f"{key}-figures", className="figures")


def _plain_card(key: str) -> Component:
    return _card(key, _note(key), *([html.Div(id="queue")] if key == "fields" else []), widgets.graph(key))


def _avf_card(key: str) -> Component:
    return _card(key, _figures(key), _note(key), widgets.graph(key), hidden=key not in MAIN_STRUCTURES)


def _lifetime_card(view: View) -> Component:
    target = dcc.Input(
        id=frame.option(_PAGE, "target"),
        type="number",
        min=0,
        step="any",
        value=_target(view),
        placeholder=f"e.g. {TARGET_YEARS:g}",
    )
    side = [
        _figures("lifetime"),
        html.Div(id="percent"),
        widgets.labelled("Your target, years", html.Div(target, className="short")),
        html.Div(id="verdict"),
    ]
    beside = html.Div([html.Div(side), widgets.graph("lifetime")], className="beside")
    return _card("lifetime", _note("lifetime"), beside)


def _governed_card() -> Component:
    beside = html.Div([html.Div(_figures("governed")), widgets.graph("governed")], className="beside")
    return _card("governed", _note("governed"), beside, hidden=True)


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)


def _target(view: View) -> float | None:
    given = view.number("target")
    return given if given and given > 0 else None


def _percent(view: View) -> str:
    return view.choice("n", columns.NTTF_PERCENTS, TARGET_PERCENT)


def _has_bounds(view: View) -> bool:
    return view.text("also") == "hvf"


def _plain(target: str, value: object) -> Part:
    return Part(target, value, lambda: value)


def _parts(library: Library, view: View) -> Iterator[Part]:
    step = guide.step_for(library.folder)
    yield Part("guide.children", step, lambda: guide.banner(step))
    listing, run = yield from frame.listed_and_opened(library, view)
    now, steered = version(run), (listing.entry, listing.control)
    yield Part("title.children", (now, steered, listing.title), lambda: panels.title(run, listing))
    yield Part("steering.children", steered, lambda: panels.steering(listing))
    yield Part("headline.children", now, lambda: panels.progress(run))
    warnings = panels.warnings(run)
    yield Part(
        "warnings.children", (run.state, run.manifest["error"], run.summary["warnings"]), lambda: warnings
    )
    yield _plain("warning-count.children", counted(len(warnings), "warning"))
    yield _plain("warnings-fold.hidden", not warnings)

    scoring, shown = scoring_of(run, view), view.choice("structures", _SETS)
    yield from _choice_parts(scoring, shown, view)
    added = [name for name in _ADDED if name in structures_of(run.manifest)]
    absent = figures.absent(run) if run.window_count else dict.fromkeys(_BELOW, "")
    keys = [*_SETS[shown], *added, *_others(run, absent)]
    if added:  # few runs have any, and even a hidden plot takes time to draw
        yield Part("added-cards.children", None, lambda: list(map(_avf_card, _ADDED)))
    cards = (key for key in TITLES if added or key not in _ADDED)
    yield from (_plain(f"{key}-card.hidden", key not in keys) for key in cards)
    yield _plain("governing.hidden", "governed" not in keys)
    yield _plain("added-cards.hidden", not added)
    yield _plain(
        "absent.children", " ".join(f"{TITLES[key]}: not shown. {why}" for key, why in absent.items() if why)
    )
    yield from _figure_parts(scoring, keys, view)
    plots = _plots(scoring, view)
    for key in keys:
        draw = partial(_beside_figures, plots[key]) if key in STRUCTURE_TITLES else plots[key].draw
        yield Part(f"{key}-plot.figure", (now, view.zoom(), plots[key].choices), draw)
        yield _plain(f"{key}-note.children", plots[key].note)
    ended = (
        now if run.state != "running" else None
    )  # cards that are built anew would flicker with every window
    yield Part("fit.children", ended, lambda: fit_cards(run) if ended else [])
    yield Part("governor.children", ended, lambda: governed.table_cards(run))


def _beside_figures(plot: Plot) -> Figure:
    return figures.beside_figures(plot.draw())


def others_of(run: Run) -> list[str]:
    """The plots, beyond those of structures, in which this run has something to show."""
    return _others(run, figures.absent(run))


def _others(run: Run, absent: dict[str, str]) -> list[str]:
    return [
        *(GOVERNED if run.manifest.get("governor") else ()),
        *(key for key in OTHERS if key not in absent),
    ]


def _choice_parts(scoring: Scoring, shown: str, view: View) -> Iterator[Part]:
    run, zoom, percent = scoring.run, view.zoom(), _percent(view)
    picked = (list(run.manifest["predictors"]), shown, _has_bounds(view), bool(zoom))
    yield Part("picker.children", (scoring.choices, picked), lambda: _picker(scoring, *picked))
    is_thinned = _is_thinned(run, zoom)
    said = (run.path, run.state, scoring.choices, shown, is_thinned)
    yield Part("reading.children", said, lambda: _reading(scoring, shown, is_thinned))
    percents, queues = {n: f"{n}%" for n in columns.NTTF_PERCENTS}, {q: q.upper() for q in columns.QUEUES}
    yield Part("percent.children", percent, lambda: widgets.chips("May fail", "n", percents, percent))
    queue = view.choice("fields", queues, "rob")
    yield Part("queue.children", queue, lambda: widgets.chips("Fields of", "fields", queues, queue))


def _figure_parts(scoring: Scoring, keys: list[str], view: View) -> Iterator[Part]:
    run, now, percent, target = scoring.run, version(scoring.run), _percent(view), _target(view)
    for key in filter(STRUCTURE_TITLES.__contains__, keys):
        own = _scoring_in(key, scoring)
        yield Part(f"{key}-figures.children", (now, own.choices), partial(big_figures.avf, own, key))
    yield Part("lifetime-figures.children", (now, percent), lambda: big_figures.lifetime(run, percent))
    yield Part(
        "verdict.children", target and (now, percent, target), lambda: panels.verdict(run, percent, target)
    )
    if "governed" in keys:
        yield Part("governed-figures.children", (run.path, run.state), lambda: governed.big(run))


def _scoring_in(structure: str, scoring: Scoring) -> Scoring:
    """Caches are not calibrated, and a predictor without a monitor in one is no news."""
    if structure in columns.STRUCTURES:
        return scoring
    actual = scoring.actual if scoring.actual in scoring.actuals(structure) else BOUND
    return scoring._replace(actual=actual, predictors=scoring.watching(structure))


def plots_of(run: Run, view: View) -> dict[str, Plot]:
    """For where no large figures stand beside them, so a structure's note gives its means."""
    scoring = scoring_of(run, view)
    plots = _plots(scoring, view)
    for structure in structures_of(run.manifest):
        note = panels.structure_note(run, structure, scoring.predictors[0])
        plots[structure] = plots[structure]._replace(note=note)
    return plots


def _plots(scoring: Scoring, view: View) -> dict[str, Plot]:
    run, zoom, target, bounds = scoring.run, view.zoom(), _target(view), _has_bounds(view)
    queue, rates = view.choice("fields", columns.QUEUES, "rob"), run.manifest["machine"].get("soft_errors")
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
    plots = {key: Plot(None, partial(draw, run, zoom), note) for key, (draw, note) in plain.items()}
    for structure in structures_of(run.manifest):
        own = _scoring_in(structure, scoring)
        draw = partial(figures.scored, own, structure, zoom, bounds=bounds)
        plots[structure] = Plot((own.choices, bounds), draw, big_figures.avf_note(own, structure))
    if run.manifest.get("governor"):
        held = "Those that it changed. Each is set at the end of one window, and holds for the next."
        plots["governed"] = Plot(None, partial(governed.outcome, run, zoom), governed.outcome_note(run))
        plots["controls"] = Plot(None, partial(governed.controls, run, zoom), held)
    return plots | {
        "fields": Plot(
            queue,
            partial(figures.fields, run, queue, zoom),
            f"The ACE bound of each field of the {queue.upper()}, over that field's own bits.",
        ),
        "lifetime": Plot(
            (target, _percent(view)),
            partial(figures.lifetime, run, zoom, target, bold=_percent(view)),
            f"Years are relative to {run.summary['lifetime']['relative_to']}."
            + " Only the last step has the whole run's." * (WEIGHTED in run.manifest),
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
    scoring: Scoring, known: list[str], shown: str, has_bounds: bool, is_zoomed: bool
) -> list[Component]:
    def toggled(name: str) -> list[str]:
        """The address may leave the first to the default, so a button names them all."""
        chosen = scoring.predictors
        return [each for each in chosen if each != name] or chosen if name in chosen else [name, *chosen]

    predictors = [
        widgets.button(name, set={"predictor": toggled(name)}, pressed=name in scoring.predictors)
        for name in known
    ]
    hvf = widgets.button(
        "HVF", set={"also": None if has_bounds else "hvf"}, pressed=has_bounds, title="Add HVF and occupancy"
    )
    return [
        widgets.chips("Actual", "actual", ACTUALS, scoring.actual),
        widgets.button_group("Predictors", predictors),
        widgets.labelled("Show", html.Div([*_set_buttons(shown), hvf], className="chips")),
        *([widgets.button("Reset zoom", set={"from": None, "to": None})] if is_zoomed else []),
    ]


def _set_buttons(shown: str) -> list[Component]:
    return [
        widgets.button(title, set={"structures": key}, pressed=key == shown)
        for key, title in _SET_TITLES.items()
    ]


def _reading(scoring: Scoring, shown: str, is_thinned: bool) -> list[Any]:
    thinned = f" Lines keep every peak and trough; zoom to {MOST_POINTS:,} windows or fewer to see each one."
    parts = [
        big_figures.reading(scoring, _SETS[shown]),
        thinned * is_thinned,
        " Figures: ",
        widgets.csv_link("means"),
    ]
    if weighted := what_windows_are(scoring.run.manifest):
        parts.insert(0, html.Strong(f"{weighted} ", className="lack"))
    if scoring.measurement:
        faults = html.A("See the faults", href=address("/faults", run=scoring.run.path.name))
        parts += [" · Measured points: ", widgets.csv_link("measured"), " · ", faults]
    return parts


def tables(library: Library, view: View) -> list[Table]:
    _, run = frame.opened(library, view)
    functions = window_functions(run)
    rows: list[list[Cell]] = [
        [window, stay.name, stay.instructions, stay.cycles, *stay.avf.values()]
        for window in range(run.window_count)
        for stay in (functions.of(window) if functions else [])
    ]
    return [
        raw_table("functions", columns.FUNCTION_COLUMNS, rows, "Functions by window"),
        *_score_tables(scoring_of(run, view)),
        *fit_tables(run),
        *governed.tables(run),
    ]


def _score_tables(scoring: Scoring) -> list[Table]:
    structures, campaign = structures_of(scoring.run.manifest), scoring.measurement
    means: list[list[Cell]] = [
        [structure, mean.name, mean.avf, *(mean.limits or (None, None)), mean.error]
        for structure in structures
        for mean in (*scoring.actuals(structure).values(), *scoring.estimates(structure))
    ]
    keys = "start_cycle", "cycles", "faults", "measured"
    points = [
        [structure, *map(point.get, keys), *point["interval"]]
        for structure in structures
        for point in (points_along(campaign, structure) if campaign else [])
    ]
    return [
        raw_table(
            "means", ("structure", "source", "avf", "low", "high", f"error_from_{scoring.actual}"), means
        ),
        raw_table("measured", ("structure", *keys, "low", "high"), points),
    ]
