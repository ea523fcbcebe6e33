"""The whole core's FIT as a figure, a table and the notes that must go with them."""

from collections import defaultdict
from typing import NamedTuple

from dashboard import plots
from dashboard.fault_figures import HARM_COLOURS, Panel, rows_axis
from emulator.runs.doubts import calibration_warnings
from emulator.runs.reader import Run
from emulator.studies.injection.core_fit import BOUND, CALIBRATED, MEASURED, CoreFit, Rate, core_fit
from emulator.studies.injection.stored import Measurement
from emulator.studies.results import Cell, Column, Table

_TITLE = "The whole core's FIT"
_NEVER_COUNTED = (
    "branch predictors, the front end's buffers, pipeline latches and logic, and the caches' replacement "
    "state, MSHRs and check bits"
)


class FitView(NamedTuple):
    fit: CoreFit
    panel: Panel
    notes: list[str]  # the first says what the total leaves out


def fit_view(run: Run, measurement: Measurement | None = None) -> FitView | None:
    """None for a run without soft-error rates. `measurement` is the campaign whose fault-free run it is."""
    if not run.summary.get("soft_errors"):
        return None
    structures, bits = (measurement.structures, measurement.study.summary["bits"]) if measurement else ({}, 1)
    fit = core_fit(run.summary, run.manifest["machine"], structures, bits)
    explanation = (
        f"Failures in 10⁹ hours, at {run.summary['soft_errors']['raw_fit_per_bit']:g} FIT per bit, "
        "which is an assumption. Detected are crashes, hangs and the alarms of parity or ECC."
    )
    panel = Panel("fit", _TITLE, explanation, _figure(fit), _table(fit))
    return FitView(fit, panel, _notes(fit, run, bits))


def _figure(fit: CoreFit) -> plots.Figure:
    """A cache can have a thousand times a queue's FIT, so the scale is logarithmic, and lacks 0."""
    traces, places = [], range(len(fit.rates))
    for kind, harm, symbol, shift in (
        ("silent", "sdc", "circle", -0.14),
        ("detected", "crash", "square", 0.14),
    ):
        values = [getattr(rate, kind) or None for rate in fit.rates]
        intervals = [getattr(rate, f"{kind}_interval") for rate in fit.rates]
        above, below = (
            [
                abs(ends[end] - value) if ends and value else 0
                for value, ends in zip(values, intervals, strict=True)
            ]
            for end in (1, 0)
        )
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": kind.capitalize(),
                "x": values,
                "y": [place + shift for place in places],
                "hoverinfo": "x+name",
                "marker": {"color": HARM_COLOURS[harm], "symbol": symbol, "size": 8},
                "error_x": {
                    "array": above,
                    "arrayminus": below,
                    "thickness": 1,
                    "width": 0,
                    "color": HARM_COLOURS[harm],
                },
            }
        )
    if not fit.silent + fit.detected:
        return plots.blank("Every structure has a FIT of 0.")
    names = [plots.inert(f"{rate.structure} ({rate.basis})") for rate in fit.rates]
    scale = plots.axis("FIT, where it is above 0", type="log", dtick=1, tickformat=",~g", hoverformat=",.3~g")
    return plots.figure(traces, scale, rows_axis(names) | {"showgrid": True}, hovermode="closest")


def _table(fit: CoreFit) -> Table:
    """It has intervals only if something was measured."""
    ends = {"_low": "95% from", "_high": "to"} if any(rate.basis == MEASURED for rate in fit.rates) else {}

    def row(rate: Rate) -> list[Cell]:
        silent, detected = (
            each or (None,) * len(ends) for each in (rate.silent_interval, rate.detected_interval)
        )
        return [rate.structure, rate.basis, rate.protection, rate.silent, *silent, rate.detected, *detected]

    texts = [Column(key=key, title=key.capitalize()) for key in ("structure", "basis", "protection")]
    figures = [
        Column(key=f"{kind}_fit{suffix}", title=title, format=",.3f")
        for kind in ("silent", "detected")
        for suffix, title in ({"": kind.capitalize()} | ends).items()
    ]
    rows = [*map(row, fit.rates), row(Rate("Total", "", "", fit.silent, fit.detected))]
    return Table(name="fit", title="FIT by structure", columns=[*texts, *figures], rows=rows)


def _notes(fit: CoreFit, run: Run, bits: int) -> list[str]:
    by_reason = defaultdict(list)
    for name, reason in fit.left_out.items():
        by_reason[reason].append(name)
    missing = "".join(f"{', '.join(names)} ({reason}); " for reason, names in by_reason.items())
    notes = [f"The total leaves out {missing}{'and, as always, ' * bool(missing)}{_NEVER_COUNTED}."]
    if any(rate.basis == BOUND and rate.protection == "none" for rate in fit.rates):
        notes.append("Without protection, the bound takes all harm to be silent.")
    if any(rate.basis == BOUND and rate.protection == "parity" for rate in fit.rates):
        notes.append("Under parity, the bound's detected errors include false alarms.")
    # No harm in a large cache may still hide more FIT than all the rest has.
    notes += [
        f"{rate.structure} has too few faults for this total: its silent FIT may be up to {interval[1]:,.3g}."
        for rate in fit.rates
        if (interval := rate.silent_interval) and interval[1] - rate.silent > fit.silent
    ]
    if bits > 1 and any(rate.basis != MEASURED for rate in fit.rates):
        notes.append(f"Measured figures take every upset to flip {bits} bits, and the others one.")
    if any(rate.basis == CALIBRATED for rate in fit.rates):
        notes += calibration_warnings(run.summary["calibration"])
    if run.state != "complete":
        notes.append(f"The run is {run.state}, so these are the figures of its finished windows.")
    return notes
