"""What pages say of a run: the run list, the title, the headline row, the verdict and the warnings."""

from pathlib import Path

import numpy as np
from dash import html
from dash.development.base_component import Component

from dashboard.actuals import BOUND, CALIBRATED, aim
from dashboard.library import Entry, Listing
from dashboard.text import LEAST_SHOWN, UNSETTLED, percent, points, years
from dashboard.view import address
from dashboard.widgets import badge, button, list_entry, note, tile
from emulator.runs.reader import Run
from emulator.runs.weighted import WEIGHTED, what_windows_are
from monitor.thermal.settings import UNITS, ZERO_CELSIUS_K

_AIMS = {BOUND: "the ACE bound", CALIBRATED: "calibrated AVF"}
_STATE_NOTES = {
    "interrupted": "The replay was stopped before its end. These are its finished windows; "
    "for the rest, replay it again under Runs.",
    "failed": "The replay failed, and these are its finished windows. Mend the cause and replay it:",
}


def run_list(entries: list[Entry], shown: Entry | None) -> list[Component]:
    return [
        html.A(
            list_entry(entry.trace, entry.name, entry.state, when(entry)),
            href=address("", run=entry.name),
            className="run shown" if entry == shown else "run",
        )
        for entry in entries
    ]


def when(entry: Entry) -> str:
    return f"{start:%Y-%m-%d %H:%M:%S}" if (start := entry.start) else ""


def more_runs(count: int) -> list[Component]:
    return [html.A(f"{count:,} more under Runs", href="/runs", className="more")] if count > 0 else []


def no_runs(folder: Path) -> list[Component]:
    return [
        html.H2("No runs yet"),
        html.P(
            [
                html.A("Start a replay", href="/runs"),
                " here, or with ",
                html.Code("avfmon run synthetic"),
                f" in a terminal. Runs in {folder} appear here.",
            ]
        ),
    ]


def problem(title: str, message: str) -> list[Component]:
    return [html.H2(title), html.P(message)]


def title(run: Run, listing: Listing | None = None) -> list[Component]:
    """The listing knows the run's own name, and whether it is paused."""
    summary, core = run.summary, run.manifest["machine"]["core"]
    dead = "" if summary["dead_fraction"] is None else f" ({percent(summary['dead_fraction'])} dead)"
    facts = (
        f"{core['width']} wide, IQ {core['iq']}, ROB {core['rob']}, LDB {core['ldb']} · "
        f"deadness: {summary['deadness']}{dead} · {run.path.name}"
    )
    name = listing.title if listing else summary["trace"]
    state = listing.state if listing and run.state == "running" else run.state
    renamed = f"{summary['trace']} · " if not name.startswith(summary["trace"]) else ""
    return [html.H2([name, badge(state)]), note(renamed + facts)]


def steering(listing: Listing) -> list[Component]:
    runs, pace = [listing.entry.name], listing.control.pace_windows_per_s
    pace = listing.facts.get("pace_windows_per_s") if pace is None else pace
    rename = button("Rename", act={"action": "rename", "runs": runs, "value": listing.control.label})
    if listing.entry.state != "running":
        return [rename]
    action = "resume" if listing.control.paused else "pause"
    return [
        button(action.capitalize(), act={"action": action, "runs": runs}),
        button("Stop", act={"action": "stop", "runs": runs}),
        button(
            f"Pace: {pace:g} windows/s" if pace else "Pace: full speed",
            act={"action": "pace", "runs": runs, "value": pace or ""},
        ),
        rename,
    ]


def verdict(run: Run, percent_failed: str, target_years: float | None) -> Component:
    """There is none without a target of the user's."""
    if target_years is None:
        return html.P(className="verdict")
    reached = run.summary["lifetime"]["nttf_years"][percent_failed]
    if reached is None:
        cause = "the die ran away thermally" if run.window_count else "no window has finished"
        return html.P([html.Strong("No verdict: "), f"{cause}."], className="verdict")
    if (settled := run.summary["lifetime"]["settled"]) is False:
        is_running = run.state == "running"
        advice = "" if is_running else " Its warning says how to replay it."
        return html.P(
            [html.Strong(f"No verdict{' yet' * is_running}: "), f"{UNSETTLED}.{advice}"], className="verdict"
        )
    unchecked = " This run was stored without a check of its warm-up." * (settled is None)
    is_met = reached >= target_years
    so_far = "" if run.state == "complete" else " so far"
    return html.P(
        [
            html.Strong(f"{'✓ Meets' if is_met else '✗ Misses'} the {target_years:g}-year target{so_far}. "),
            f"If this work repeats, {percent_failed}% of chips fail within {years(reached)} years. ",
            "These years are relative.",
            unchecked,
        ],
        className=f"verdict {'met' if is_met else 'missed'}",
    )


def progress(run: Run) -> list[Component]:
    summary, done = run.summary, run.manifest["fraction_done"]
    latest = {unit: run.column(f"{unit}_temperature_k", slice(-1, None)) for unit in UNITS}
    kelvin = {unit: last[0] for unit, last in latest.items() if np.isfinite(last).any()}
    if WEIGHTED in summary:  # no part is the latest
        kelvin = {unit: mean for unit, mean in summary["temperature_k"].items() if mean}
    hottest = max(kelvin, key=kelvin.__getitem__, default=None)
    weighted = summary.get(WEIGHTED)
    parts = (weighted["of"] if weighted else "windows").removesuffix("s" * (summary["windows"] == 1))
    extent = f"{summary['instructions'] / 1e6:,.1f} M instr., {summary['windows']:,} {parts}"
    if weighted:
        extent += f"; {summary['replayed_instructions'] / 1e6:,.1f} M were replayed"
    when = "mean" if weighted else "latest window"
    return [
        tile(
            "Progress",
            "streaming" if done is None else [f"{int(100 * done)}%", html.Progress(value=str(done), max="1")],
            extent,
        ),
        tile(
            "IPC",
            "unknown" if summary["ipc"] is None else f"{summary['ipc']:.2f}",
            "mean so far" if run.state == "running" else "mean",
        ),
        tile(
            "Hottest unit",
            f"{hottest.upper()} {kelvin[hottest] - ZERO_CELSIUS_K:.1f} °C" if hottest else "unknown",
            f"{kelvin[hottest]:.1f} K, {when}" if hottest else when,
        ),
    ]


def headline(run: Run, predictor: str) -> list[Component]:
    """The run's progress, with a predictor's errors and the 1-TTF."""
    errors, life = run.summary["predictors"][predictor], run.summary["lifetime"]
    one_percent = "unknown" if life["nttf_years"]["1"] is None else f"{years(life['nttf_years']['1'])} years"
    is_unsettled = life["settled"] is False
    return [
        *progress(run),
        tile(
            f"MAE of {predictor}",
            [html.Span([html.Small(key.upper()), points(score["mae"])]) for key, score in errors.items()],
            f"points from {_AIMS[aim(run, predictor)]}, on average",
        ),
        tile(
            "1-TTF",
            "no verdict" if is_unsettled else one_percent,
            "too short or still warming" if is_unsettled else "until 1% fail (relative; see below)",
        ),
    ]


def structure_note(run: Run, structure: str, predictor: str) -> str:
    if not run.window_count:
        return "No window has finished."
    span = "So far" if run.state == "running" else "On average"
    means = run.summary["structures"][structure]
    bound = f"{span} {percent(means['avf'])} by the ACE bound"
    if (means["unknown"] or 0) >= LEAST_SHOWN:
        bound += f" (including {percent(means['unknown'])} unknown)"
    if score := run.summary["predictors"][predictor].get(structure):
        return f"{bound}, {percent(score['estimate'])} estimated."
    return f"{bound}. {predictor} has no monitor here."


def warnings(run: Run) -> list[Component]:
    state = [f"{_STATE_NOTES[run.state]} {run.manifest['error'] or ''}"] if run.state in _STATE_NOTES else []
    state += filter(None, [what_windows_are(run.manifest)])
    return [html.Li(warning) for warning in (*state, *run.summary["warnings"])]
