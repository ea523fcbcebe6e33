"""A study's figures as PNG files."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import matplotlib
import numpy as np
from matplotlib import colors, patches, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from emulator.studies.results import COLOURS, Chart, DieMap

_MARKERS = "os^Dv<>P"
_MOST_NAMED_REGIONS = 40
_LETTER_WIDTH = 0.015  # of a die's longer side
_STYLE = {"text.parse_math": False, "font.size": 9}  # a $ in a user's name stays text


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw(figure: Chart | DieMap, file: BinaryIO) -> None:
    with style():
        paint(figure).savefig(file, format="png", dpi=130)


def paint(figure: Chart | DieMap, kind: type[Figure] = Figure) -> Figure:
    canvas = kind((8, 5), layout="compressed" if isinstance(figure, DieMap) else "constrained")
    axes = canvas.add_subplot()
    if isinstance(figure, DieMap):
        _draw_map(figure, canvas, axes)
    else:
        _draw_chart(figure, canvas, axes)
    canvas.suptitle(figure.title, fontsize=12)
    axes.set_title(textwrap.fill(figure.explanation, 100), fontsize=8, color="#555555")
    return canvas


def _draw_chart(chart: Chart, canvas: Figure, axes: Axes) -> None:
    names = list(dict.fromkeys(x for series in chart.series for x in series.x if isinstance(x, str)))
    stacked, handles = np.zeros(len(names)), []
    for place, series in enumerate(chart.series):
        x = np.array([names.index(value) if isinstance(value, str) else value for value in series.x])
        look = place if series.colour is None else series.colour
        y, colour = np.array(series.y, float), COLOURS[look % len(COLOURS)]
        handle: object
        if chart.kind == "bars":
            width = 0.8 / len(chart.series)
            x = x - 0.4 + (place + 0.5) * width
            handle = axes.bar(x, y, width, color=colour)
        elif chart.kind == "stacked":
            handle = axes.bar(x, y, 0.8, bottom=stacked[x], color=colour)
            stacked[x] += np.nan_to_num(y)
        else:
            is_apart = chart.kind == "points" or (bool(series.intervals) and not series.joined)
            line = "none" if is_apart else "--" if series.dashed else "-"
            marked = is_apart or len(x) <= 20
            marker = _MARKERS[(look + look // len(COLOURS)) % len(_MARKERS)] if marked else ""
            (handle,) = axes.plot(x, y, linestyle=line, marker=marker, color=colour, clip_on=line != "none")
        handles.append(handle)
        if series.intervals:
            low, high = np.transpose(series.intervals)
            ink = colour if series.joined and chart.kind == "lines" else "#333333"
            axes.errorbar(x, y, (y - low, high - y), fmt="none", ecolor=ink, elinewidth=1, capsize=2)
        for label, *point in zip(series.labels, x, y, strict=False):
            axes.annotate(label, (point[0], point[1]), (4, 4), textcoords="offset points", fontsize=7)
    for place, level in enumerate(chart.levels, len(chart.series)):
        handles.append(axes.axhline(level.y, linestyle="--", color=COLOURS[place % len(COLOURS)]))
    for axis, drawn, set_scale in (
        (chart.x, axes.xaxis, axes.set_xscale),
        (chart.y, axes.yaxis, axes.set_yscale),
    ):
        drawn.set_label_text(axis.title)
        if axis.log:
            set_scale("log")
            drawn.set_minor_formatter(ticker.NullFormatter())
        if axis.log or axis.percent:
            drawn.set_major_formatter(_formatter(axis.percent))
        if axis.log and np.divide(*drawn.get_view_interval()[::-1]) < 100:
            drawn.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    if any(series.labels for series in chart.series):
        axes.margins(0.12)  # room for the labels
    if chart.kind == "points" and not chart.y.log:
        axes.set_ylim(bottom=min(0, axes.dataLim.ymin))
    if names:
        crowded = len(names) * max(map(len, names)) > 70
        axes.set_xticks(range(len(names)), names, rotation=40 * crowded, ha="right" if crowded else "center")
    axes.grid(axis="y" if names else "both", alpha=0.3)
    axes.set_axisbelow(True)
    if len(handles) > 1:
        labels = [series.name for series in chart.series] + [level.name for level in chart.levels]
        canvas.legend(handles, labels, loc="outside right center", frameon=False)  # type: ignore[call-overload]


def _draw_map(die: DieMap, canvas: Figure, axes: Axes) -> None:
    values = np.array(die.grid if die.grid else [region.value for region in die.regions], float)
    norm = (colors.LogNorm if die.scale.log else colors.Normalize)(*(die.limits or ()))
    norm.autoscale_None(np.ma.masked_invalid(values))
    scale = ScalarMappable(norm, "inferno_r" if die.low_is_bad else "inferno")
    # First, because it widens a range of one value.
    canvas.colorbar(scale, ax=axes, label=die.scale.title, format=_formatter(die.scale.percent))
    left, right, bottom, top = bounds = die.bounds_mm()
    if die.grid:
        axes.imshow(values, scale.get_cmap(), norm, origin="lower", extent=bounds)
    outline = [patheffects.withStroke(linewidth=2, foreground="black")]
    for region in die.regions:
        fill = "none" if die.grid or region.value is None else scale.get_cmap()(norm(region.value))
        corner, width, height = (region.left_mm, region.bottom_mm), region.width_mm, region.height_mm
        axes.add_patch(patches.Rectangle(corner, width, height, facecolor=fill, edgecolor="#bbbbbb"))
        along, across = (height, width) if (is_upright := height > 1.5 * width) else (width, height)
        letter_mm = _LETTER_WIDTH * max(right - left, top - bottom)
        fits = along > letter_mm * len(region.name) and across > 1.5 * letter_mm
        if fits and len(die.regions) <= _MOST_NAMED_REGIONS:
            axes.annotate(
                region.name,
                (corner[0] + width / 2, corner[1] + height / 2),
                ha="center",
                va="center",
                rotation=90 * is_upright,
                color="white",
                fontsize=7,
                path_effects=outline,
            )
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="mm", ylabel="mm", aspect="equal")


def _formatter(percent: bool) -> ticker.Formatter:
    return ticker.FuncFormatter(lambda value, _: f"{100 * value:g}%" if percent else f"{value:g}")
