"""A run's windows along an axis: which of them a zoom shows, and which of those are drawn."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dashboard import plots
from dashboard.plots import Figure
from emulator.runs.reader import Run
from emulator.runs.weighted import WEIGHTED

Zoom = tuple[float, float] | None
Numbers = NDArray[np.float64]

MOST_POINTS = 1000
ALONG = {"cycles": "Cycles (millions)", "instructions": "Instructions (millions)"}
_FEW_WINDOWS, _MOST_MARKED_WINDOWS = 40, 150  # beyond few, only a partial one is marked


def peaks(y: Numbers, most: int = MOST_POINTS) -> NDArray[np.intp]:
    """The places of the points to draw: all, or both ends and the lowest and highest of each stretch."""
    if len(y) <= most:
        return np.arange(len(y))
    width = -(-len(y) // (most // 2 - 1))
    stretches = np.pad(y, (0, -len(y) % width), "edge").reshape(-1, width)
    unknown, firsts = np.isnan(stretches), np.arange(0, len(y), width)
    lowest = np.where(unknown, np.inf, stretches).argmin(axis=1)
    highest = np.where(unknown, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.r_[0, firsts + lowest, firsts + highest, len(y) - 1])


class Timeline:
    """A window stands at its end. A zoom includes a neighbour on each side, so lines reach its edges."""

    def __init__(self, run: Run, zoom: Zoom = None, along: str = "cycles") -> None:
        self.run, self.zoom, self._along = run, zoom, along

    @cached_property
    def _ends(self) -> Numbers:
        return np.cumsum(self.run.column(self._along)) / 1e6

    @cached_property
    def part(self) -> slice:
        if not self.zoom:
            return slice(0, len(self._ends))
        first, stop = np.searchsorted(self._ends, self.zoom).tolist()
        return slice(max(first - 1, 0), min(stop + 1, len(self._ends)))

    @cached_property
    def x(self) -> Numbers:
        return self._ends[self.part]

    def column(self, name: str) -> Numbers:
        return self.run.column(name, self.part)

    def line(self, name: str, y: Numbers, colour: str, dash: str = "solid", width: float = 2) -> Figure:
        drawn = peaks(y)
        line: Figure = {
            "type": "scatter",
            "name": plots.inert(name),
            "x": self.x[drawn].tolist(),
            "y": plots.numbers(y[drawn]),
            "mode": "lines",
            "line": {"color": colour, "width": width if len(y) <= 300 else 0.6 * width, "dash": dash},
        }
        if WEIGHTED in self.run.manifest and len(y):  # a level for each part, as none leads to the next
            start = self.x[0] - self.column(self._along)[0] / 1e6
            line["line"]["shape"] = "vh"
            return line | {"x": [start, *line["x"]], "y": [line["y"][0], *line["y"]]}
        partial = self.column("partial")
        if len(y) <= _FEW_WINDOWS or (len(y) <= _MOST_MARKED_WINDOWS and partial.any()):
            size = 8 if len(y) <= 3 else 2.5 * width if len(y) <= _FEW_WINDOWS else 0
            line["mode"] = "lines+markers"
            line["marker"] = {
                "size": np.where(partial, 8, size).tolist(),
                "symbol": np.where(partial, "circle-open", "circle").tolist(),
                "line": {"width": 0},
                "opacity": 1,
            }
        return line

    def figure(self, lines: list[Figure], y_title: str, **y_axis: Any) -> Figure:
        # A new zoom overrides what the viewer dragged, and new points do not.
        weighted = self.run.manifest.get(WEIGHTED)
        title = (
            f"Weighted {self._along} of the {weighted['of']} (millions)" if weighted else ALONG[self._along]
        )
        x = plots.axis(title, hoverformat=",.6~g", uirevision=repr(self.zoom))
        x |= {"range": list(self.zoom), "autorange": False} if self.zoom else {"rangemode": "tozero"}
        y = {"rangemode": "tozero", "hoverformat": ".4~g", "fixedrange": True} | y_axis
        window_cycles = None if weighted else self.run.manifest["machine"]["monitor"]["window_cycles"]
        return plots.figure(
            lines,
            x,
            plots.axis(y_title, **y),
            uirevision=self.run.path.name,
            hovermode="x unified",
            showlegend=True,
            meta={"timeline": True, "run": self.run.path.name, "window_cycles": window_cycles},
        )
