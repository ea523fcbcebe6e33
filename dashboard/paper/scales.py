"""A figure's axes: where values lie on them, their ticks and limits, and the panels that they span."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from dashboard.paper.vocabulary import plain
from dashboard.plots import Figure
from dashboard.timeline import Numbers

_GRID: Any = {"color": "#e2e2e2", "linewidth": 0.4}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Scale:
    """One of Plotly's axes, such as x or y2."""

    def __init__(self, name: str, figure: Figure) -> None:
        self.letter = letter = name[0]
        self.spec: Figure = figure["layout"].get(f"{letter}axis{name[1:]}", {})
        self.is_log = self.spec.get("type") == "log"
        values = [
            value
            for trace in figure["data"]
            if trace.get(f"{letter}axis", letter) == name
            for value in trace.get(letter, [])
            if value is not None
        ]
        is_named = self.spec.get("type") == "category" or any(isinstance(value, str) for value in values)
        names = map(str, [*self.spec.get("categoryarray", []), *values] if is_named else [])
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def places(self, values: Any) -> Numbers:
        if self._places:
            values = [self._places.get(str(value), value) for value in values]
        return np.array(values, float)

    def of(self, trace: Figure, count: int) -> Numbers:
        """A trace may give a start and a step in place of values."""
        if self.letter in trace:
            return self.places(trace[self.letter])
        start, step = trace.get(f"{self.letter}0", 0), trace.get(f"d{self.letter}", 1)
        return self.places([start + step * place for place in range(count)])

    def apply(self, axes: Axes, has_grid: bool) -> None:
        spec, axis = self.spec, getattr(axes, f"{self.letter}axis")
        axis.set_visible(spec.get("visible", True))
        axis.set_label_text(plain(spec.get("title")))
        low, high = self._limits(*axis.get_view_interval())
        getattr(axes, f"set_{self.letter}lim")(low, high)
        low, high = sorted((low, high))
        if "tickvals" in spec or self._places:
            values: list[Any] = spec.get("tickvals", list(self._places))
            ticks = zip(self.places(values), spec.get("ticktext", values), strict=False)
            inside = {place: plain(text) for place, text in ticks if low <= place <= high}
            axis.set_ticks(list(inside), list(inside.values()))
        else:
            axis.set_major_locator(self._locator(low, high))
            axis.set_major_formatter(formatter(spec))
        axis.set_minor_formatter(ticker.NullFormatter())
        if spec.get("showticklabels") is False:
            axis.set_major_formatter(ticker.NullFormatter())
        if has_grid and spec.get("showgrid", True):
            axis.grid(True, **_GRID)

    def _limits(self, low: float, high: float) -> tuple[float, float]:
        """From those that fit the data. Plotly writes the viewer's zoom into `range`."""
        automatic, given = self.spec.get("autorange"), self.spec.get("range") or [None, None]
        if self.spec.get("rangemode") in ("tozero", "nonnegative") and not self.is_log:
            margin = (high - low) / 21  # what Matplotlib has added at each end
            is_from_zero = self.spec["rangemode"] == "tozero" or low < 0
            low = 0 if low + 1.001 * margin >= 0 and is_from_zero else low
            high = max(high, 0)
        if automatic in (True, "reversed"):
            is_reversed = automatic == "reversed" or (None not in given and given[0] > given[1])
            return (high, low) if is_reversed else (low, high)
        start, stop = (10**end if self.is_log and end is not None else end for end in given)
        return low if start is None else start, high if stop is None else stop

    def _locator(self, low: float, high: float) -> ticker.Locator:
        if self.is_log and high > 3 * low:
            return ticker.LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=7)
        is_whole = str(self.spec.get("tickformat")).endswith("d") or self.spec.get("dtick") == 1
        digits = len(f"{max(abs(low), abs(high)):,.0f}") + max(0, 1 - int(np.log10(high - low)))
        most = 7 if self.letter == "y" else min(8, max(3, 36 // (digits + 1)))
        return ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=is_whole)


def formatter(spec: Figure) -> ticker.Formatter:
    """Every tick has its whole value, as an offset in a corner gets overlooked."""
    is_percent = str(spec.get("tickformat")).endswith(("%", "p"))

    def show(value: float, _: object) -> str:
        digits, _, power = f"{value * (100 if is_percent else 1):,.10g}".partition("e")
        if power:
            digits = f"{digits}×10".removeprefix("1×") + str(int(power)).translate(_SUPERSCRIPTS)
        number = digits.replace("-", "−") + "%" * is_percent
        return plain(f"{spec.get('tickprefix', '')}{number}{spec.get('ticksuffix', '')}")

    return ticker.FuncFormatter(show)


class Panels:
    """One for each pair of axes that a trace uses. They may lie beside, above or over each other."""

    def __init__(self, canvas: Canvas, figure: Figure) -> None:
        pairs = list(dict.fromkeys(map(pair_of, figure["data"]))) or [("x", "y")]
        layout = figure["layout"]
        unders = {(x, y): layout.get(f"yaxis{y[1:]}", {}).get("overlaying") for x, y in pairs}
        bases = list(dict.fromkeys((x, under or y) for (x, y), under in unders.items()))
        self.scales = {name: Scale(name, figure) for pair in (*bases, *pairs) for name in pair}
        spans = {name: tuple(scale.spec.get("domain", (0, 1))) for name, scale in self.scales.items()}
        across, down = sorted({spans[x] for x, _ in bases}), sorted({spans[y] for _, y in bases})[::-1]
        grid = canvas.add_gridspec(
            len(down),
            len(across),
            width_ratios=[stop - start for start, stop in across],
            height_ratios=[stop - start for start, stop in down],
        )
        self.rows, self.axes = len(down), dict[tuple[str, str], Axes]()
        for x, y in bases:
            shared = next((axes for (own, _), axes in self.axes.items() if own == x), None)
            place = grid[down.index(spans[y]), across.index(spans[x])]
            self.axes[x, y] = canvas.add_subplot(place, sharex=shared)
        self._overlaid = {pair: self.axes[pair[0], under].twinx() for pair, under in unders.items() if under}
        self.axes |= self._overlaid
        for (x, y), axes in self.axes.items():
            axes.spines.right.set_visible((x, y) in self._overlaid)
            axes.set(**{f"{name[0]}scale": "log" for name in (x, y) if self.scales[name].is_log})

    def finish(self) -> None:
        """Once all is drawn."""
        for axes in self.axes.values():
            axes.autoscale_view()
        applied = set[str]()
        for (x, y), axes in sorted(self.axes.items(), key=lambda item: item[1].get_position().y0):
            self.scales[y].apply(axes, has_grid=(x, y) not in self._overlaid)
            if x not in applied:
                self.scales[x].apply(axes, has_grid=True)
            elif (x, y) not in self._overlaid:  # the lowest panel has the labels
                axes.tick_params(labelbottom=False)
                axes.xaxis.grid(True, **_GRID)
            applied.add(x)
            axes.set_frame_on(self.scales[x].spec.get("visible", True))
            if self.scales[y].spec.get("scaleanchor"):
                axes.set_aspect("equal")


def pair_of(trace: Figure) -> tuple[str, str]:
    return trace.get("xaxis", "x"), trace.get("yaxis", "y")
