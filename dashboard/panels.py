"""The live page's text: the run list, the headline row and the warnings."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from dash import dcc, html
from dash.development.base_component import Component

from dashboard.library import Entry
from dashboard.text import percent, years
from emulator.runs.reader import Run
from monitor.thermal.settings import UNITS, ZERO_CELSIUS_K

_STATE_NOTES = {
    "interrupted": "The replay was stopped before its end. These are its finished windows.",
    "failed": "The replay failed, and these are its finished windows:",
}


def run_list(entries: list[Entry], shown: Entry | None) -> list[Component]:
    return [
        dcc.Link(
            [
                html.Span(entry.trace, className="trace", title=entry.name),
                html.Span([_badge(entry.state), entry.started[:19].replace("T", " ")], className="when"),
            ],
            href=f"?run={quote(entry.name, errors='surrogateescape')}",
            className="run shown" if entry == shown else "run",
        )
        for entry in entries
    ]


def no_runs(folder: Path) -> list[Component]:
    return [
        html.H2("No runs yet"),
        html.P(
            [
                "Start one with ",
                html.Code("avfmon run synthetic"),
                f" in another terminal. Runs in {folder} appear here.",
            ]
        ),
    ]


def problem(title: str, message: str) -> list[Component]:
    return [html.H2(title), html.P(message)]


def title(run: Run) -> list[Component]:
    summary, core = run.summary, run.manifest["machine"]["core"]
    dead = "" if summary["dead_fraction"] is None else f" ({percent(summary['dead_fraction'])} dead)"
    facts = (
        f"{core['width']} wide, IQ {core['iq']}, ROB {core['rob']}, LDB {core['ldb']} · "
        f"deadness: {summary['deadness']}{dead} · {run.path.name}"
    )
    return [html.H2([summary["trace"], _badge(run.state)]), html.P(facts, className="note")]


def headline(run: Run, predictor: str) -> list[Component]:
    summary, done = run.summary, run.manifest["fraction_done"]
    errors = summary["predictors"][predictor]
    last = run.windows.slice(len(run.windows) - 1).to_pylist()[0] if len(run.windows) else {}
    kelvin = {unit: last[f"{unit}_temperature_k"] for unit in UNITS if last.get(f"{unit}_temperature_k")}
    hottest = max(kelvin, key=kelvin.__getitem__, default=None)
    one_percent_years = summary["lifetime"]["nttf_years"]["1"]
    windows = f"{summary['windows']:,} window{'s' * (summary['windows'] != 1)}"
    return [
        _tile(
            "Progress",
            "streaming" if done is None else [f"{int(100 * done)}%", html.Progress(value=str(done), max="1")],
            f"{summary['instructions'] / 1e6:,.1f} M instr., {windows}",
        ),
        _tile(
            "IPC",
            "unknown" if summary["ipc"] is None else f"{summary['ipc']:.2f}",
            "mean so far",
        ),
        _tile(
            f"MAE of {predictor}",
            [html.Span([html.Small(key.upper()), percent(score["mae"])]) for key, score in errors.items()],
            "mean gap from estimate to true AVF",
        ),
        _tile(
            "Hottest unit",
            f"{hottest.upper()} {kelvin[hottest] - ZERO_CELSIUS_K:.1f} °C" if hottest else "unknown",
            f"{kelvin[hottest]:.1f} K, latest window" if hottest else "in the latest window",
        ),
        _tile(
            "1-TTF",
            "unknown" if one_percent_years is None else f"{years(one_percent_years)} years",
            "until 1% fail (relative; see below)",
        ),
    ]


def structure_note(run: Run, structure: str, predictor: str) -> str:
    if not len(run.windows):
        return "No window has finished."
    truth = f"So far {percent(run.summary['structures'][structure]['avf'])} true"
    if score := run.summary["predictors"][predictor].get(structure):
        return f"{truth}, {percent(score['estimate'])} estimated."
    return f"{truth}. {predictor} has no monitor here."


def warnings(run: Run) -> list[Component]:
    state = [f"{_STATE_NOTES[run.state]} {run.manifest['error'] or ''}"] if run.state in _STATE_NOTES else []
    return [html.Li(warning) for warning in (*state, *run.summary["warnings"])]


def _badge(state: str) -> Component:
    return html.Span(state, className=f"badge {state}")


def _tile(label: str, value: Any, note: str) -> Component:
    return html.Div(
        [html.H3(label), html.Div(value, className="value"), html.P(note, className="note")], className="card"
    )
