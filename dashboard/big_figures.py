"""The live page's large figures. Each has the colour of its line."""

from typing import Any

from dash import html
from dash.development.base_component import Component

from dashboard import actuals
from dashboard.actuals import ACTUALS, BOUND, CALIBRATED, MEASURED, Mean, Scoring
from dashboard.figures import ACTUAL_COLOURS, NTTF_COLOURS, predictor_colour
from dashboard.text import LEAST_SHOWN, agreement, percent, points, years
from dashboard.widgets import note
from emulator.runs.reader import Run
from emulator.runs.weighted import WEIGHTED


def figure(label: str, value: str, detail: str, colour: str = "", kind: str = "") -> Component:
    properties: Any = {"data-name": label, "style": {"borderColor": colour} if colour else {}}
    parts = [html.H4(label, title=label), html.Div(value, className="value"), note(detail)]
    return html.Div(parts, className=f"figure {kind}".strip(), **properties)


def avf(scoring: Scoring, structure: str) -> list[Component]:
    """The chosen actual, the estimates of it, and then the other actuals."""
    known = scoring.actuals(structure)
    chosen = known.pop(scoring.actual, Mean(scoring.actual, None))
    estimates = [_estimate(scoring.run, mean) for mean in scoring.estimates(structure)]
    others = [_actual(scoring, structure, mean, "lesser") for mean in known.values()]
    return [_actual(scoring, structure, chosen, "chosen"), *estimates, *others]


def _estimate(run: Run, mean: Mean) -> Component:
    colour = predictor_colour(run, mean.name)
    if mean.avf is None:
        is_from_regions = (run.manifest.get(WEIGHTED) or {}).get("of") == "regions"
        why = "yet" if run.state == "running" else "regions too short" if is_from_regions else "in this run"
        return figure(mean.name, "none", why, colour, "lesser")
    detail = "estimate" if mean.error is None else f"error {points(mean.error)}"
    return figure(mean.name, percent(mean.avf), detail, colour)


def _actual(scoring: Scoring, structure: str, mean: Mean, kind: str) -> Component:
    label, colour = ACTUALS[mean.name], ACTUAL_COLOURS[mean.name]
    if mean.avf is None:
        return figure(label, "none", "in this run" if scoring.run.window_count else "yet", colour, "lesser")
    detail = "upper limit" if mean.name == BOUND else "expected"
    if mean.limits:
        low, high = mean.limits
        detail = f"{points(low)}–{percent(high)}" if mean.name == MEASURED else f"± {points(high - mean.avf)}"
    return figure(label, percent(mean.avf), detail, colour, kind)


def avf_note(scoring: Scoring, structure: str) -> str:
    """What the figures leave unsaid."""
    known, sentences = scoring.actuals(structure), []
    if measured := scoring.measured(structure):
        calibrated = known[CALIBRATED].avf if CALIBRATED in known else None
        sentences.append(f"{measured['faults']:,} faults. {agreement(measured, calibrated)}")
    sampled = (scoring.run.summary.get("error_estimate") or {}).get("avf", {}).get(structure)
    if sampled is not None:
        sentences.append(f"From regions, the bound may be off by {points(sampled)} points.")
    unknown = scoring.run.summary["structures"][structure]["unknown"]
    if (unknown or 0) >= LEAST_SHOWN:
        sentences.append(f"The bound includes {percent(unknown)} unknown.")
    if idle := [name for name in scoring.predictors if name not in scoring.watching(structure)]:
        who = idle[0] if len(idle) == 1 else f"{len(idle)} of the predictors"
        sentences.append(f"{who} {'has' if len(idle) == 1 else 'have'} no monitor here.")
    return " ".join(sentences)


def reading(scoring: Scoring, structures: tuple[str, ...]) -> Component:
    """How to read the figures, or why they are missing."""
    if not (lack := actuals.lack(scoring, structures)):
        return html.Span(actuals.meaning(scoring))
    parts = [html.Code(text) if place % 2 else text for place, text in enumerate(lack.split("`"))]
    return html.Span(parts, className="lack")


def lifetime(run: Run, percent_failed: str) -> Component:
    life, colour = run.summary["lifetime"], NTTF_COLOURS[percent_failed]
    label, reached = f"{percent_failed}-TTF, until {percent_failed}% fail", life["nttf_years"][percent_failed]
    if reached is None:
        cause = "after a thermal runaway" if run.window_count else "no window has finished"
        return figure(label, "unknown", cause, colour, "lesser")
    if life["settled"] is False:
        return figure(
            label, f"≈ {years(reached)} years", "provisional: too short or still warming", colour, "lesser"
        )
    sampled = (run.summary.get("error_estimate") or {}).get("nttf_1")
    detail = (
        ", and so for comparing runs"
        if sampled is None
        else f"; from regions, may be off by {percent(sampled)}"
    )
    return figure(label, f"{years(reached)} years", f"relative{detail}", colour, "chosen")
