"""The live page's plots. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.runs import columns
from emulator.runs.reader import Run
from emulator.runs.summary import values
from monitor.aging.settings import MECHANISMS
from monitor.thermal.settings import UNITS

Figure = dict[str, Any]

_INK, _GRID = "#1d2733", "#e7ebf0"
_TRUTH, _ESTIMATE = "#0072B2", "#D55E00"
_UNIT_COLOURS = ("#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7", "#000000")
_NTTF_COLOURS = ("#56B4E9", "#009E73", "#D55E00", "#CC79A7")
_MOST_MARKED_WINDOWS = 150


def avf(run: Run, structure: str, predictor: str) -> Figure:
    lines = [_line(run, "True AVF", 100 * _column(run, f"{structure}_avf"), _TRUTH)]
    if structure in run.manifest["predictors"][predictor]:
        estimate = 100 * _column(run, columns.estimate(predictor, structure))
        lines.append(_line(run, "Estimate", estimate, _ESTIMATE, dash="dot"))
        lines[0]["zorder"] = 1  # a noisy estimate would hide the truth
    return _figure(run, lines, "AVF (%)")


def aging(run: Run) -> Figure:
    lines = []
    for unit, colour in zip(UNITS, _UNIT_COLOURS, strict=True):
        age_s = np.mean([_column(run, columns.age(unit, mechanism)) for mechanism in MECHANISMS], axis=0)
        lines.append(_line(run, unit.upper(), 1000 * age_s, colour, marker_px=3))
    return _figure(run, lines, "Equivalent age (ms)")


def lifetime(run: Run) -> Figure:
    lines = [
        _line(run, f"{n}-TTF", _column(run, columns.nttf(n)), colour, marker_px=3)
        for n, colour in zip(columns.NTTF_PERCENTS, _NTTF_COLOURS, strict=True)
    ]
    lines.append(_line(run, "MTTF", _column(run, "mttf_years"), "#6b7785", dash="dash", marker_px=3))
    return _figure(run, lines, "Years")


def _column(run: Run, name: str) -> NDArray[np.float64]:
    return values(run.windows, name) if len(run.windows) else np.zeros(0)


def _line(
    run: Run, name: str, y: NDArray[np.float64], colour: str, dash: str = "solid", marker_px: int = 5
) -> Figure:
    end_cycle = _column(run, "start_cycle") + _column(run, "cycles")
    line: Figure = {
        "type": "scatter",
        "name": name,
        "x": (end_cycle / 1e6).tolist(),
        "y": [None if np.isnan(value) else value for value in y.tolist()],
        "mode": "lines",
        "line": {"color": colour, "width": 2, "dash": dash},
    }
    if len(y) <= _MOST_MARKED_WINDOWS:
        partial = _column(run, "partial")
        size = marker_px if len(y) > 3 else 8
        line["mode"] = "lines+markers"
        line["marker"] = {
            "size": np.where(partial, 8, size).tolist(),
            "symbol": np.where(partial, "circle-open", "circle").tolist(),
            "line": {"width": 0},
            "opacity": 1,
        }
    return line


def _figure(run: Run, lines: list[Figure], y_title: str) -> Figure:
    axis = {"gridcolor": _GRID, "zerolinecolor": _GRID, "rangemode": "tozero", "automargin": True}
    return {
        "data": lines,
        "layout": {
            "uirevision": run.path.name,  # new points keep the viewer's zoom
            "margin": {"l": 48, "r": 12, "t": 24, "b": 36},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": _INK},
            "hovermode": "x unified",
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            "xaxis": {
                **axis,
                "title": {"text": "Cycles (millions)", "standoff": 6, "font": {"size": 12}},
                "hoverformat": ".2f",
            },
            "yaxis": {
                **axis,
                "title": {"text": y_title, "standoff": 6, "font": {"size": 12}},
                "hoverformat": ".4~g",
            },
        },
    }
