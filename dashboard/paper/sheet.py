"""A figure laid out for a column, with its title above and its legend below, and saved as SVG or PDF."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import matplotlib.style
from fontTools import subset
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from dashboard.paper import overlays
from dashboard.paper.scales import Panels
from dashboard.paper.traces import Legend, Traces
from dashboard.paper.vocabulary import check, printable
from dashboard.plots import Figure
from emulator.studies.pictures import style

_PT_PER_INCH = 72
_COLUMN_PT, _PAGE_PT = 3.4 * _PT_PER_INCH, 7.0 * _PT_PER_INCH
_TYPE_PT, _TITLE_PT, _ROW_PT, _EDGE_PT = 7, 8, 8.5, 2
_PLOT_PT, _MAP_PT, _AXIS_PT = 118, 160, 30  # heights, and what an axis's ticks and title take
_LEAST_PLOT_WIDTH_PT, _LEGEND_KEY_PT = 100, 18
_FONT = "DejaVu Sans"  # it comes with Matplotlib
_STYLE = {
    "font.family": "sans-serif",
    "font.sans-serif": [_FONT, "Helvetica", "Arial"],
    "font.size": _TYPE_PT,
    "pdf.fonttype": 42,  # TrueType, as publishers refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "avfmon",
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # so that text is measured as the files will have it
    "path.simplify": False,
    "hatch.linewidth": 0.4,
    **{"axes.linewidth": 0.5, "axes.spines.top": False, "axes.axisbelow": True, "axes.labelpad": 2.5},
    **{
        f"{letter}tick.{key}": value
        for letter in "xy"
        for key, value in {"major.size": 2, "major.width": 0.5, "major.pad": 2, "minor.size": 1}.items()
    },
}
_DRAWING = Lock()  # Matplotlib's settings are global


def drawn(figure: Figure, title: str, subject: str, form: str) -> bytes:
    """`title` says what is shown, and `subject` of what. `form` is svg or pdf."""
    with _styled(), io.BytesIO() as file:
        canvas = _laid_out(figure, title, subject)
        facts = {"Title": printable(f"{title} – {subject}" if subject else title), "Creator": "avfmon"}
        canvas.savefig(
            file, format=form, metadata=facts | {"Date" if form == "svg" else "CreationDate": None}
        )
        return _with_font(file.getvalue(), canvas) if form == "svg" else file.getvalue()


def canvas_of(figure: Figure, title: str = "", subject: str = "") -> Canvas:
    with _styled():
        return _laid_out(figure, title, subject)


@contextmanager
def _styled() -> Iterator[None]:
    with _DRAWING, style(), matplotlib.style.context(_STYLE, after_reset=True):
        yield


def _laid_out(figure: Figure, title: str, subject: str) -> Canvas:
    check(figure)
    layout, canvas = figure["layout"], Canvas(dpi=_PT_PER_INCH, facecolor="white")
    FigureCanvasAgg(canvas)
    panels = Panels(canvas, figure)
    traces = Traces(panels, figure)
    legend = traces.legend + overlays.shapes(panels, layout)
    overlays.annotations(panels, layout)
    for label in traces.labels:
        label.set_in_layout(False)
        assert label.axes
        label.axes.margins(0.1)
    panels.finish()
    width_pt, plot_pt = _fit_ticks(panels)
    canvas.set_figwidth(width_pt / _PT_PER_INCH)
    is_wanted = layout.get("showlegend", len(figure["data"]) > 1 or len(legend) > len(traces.legend))
    below_pt = _legend(canvas, legend, width_pt) if legend and is_wanted else 0
    lines = [
        (line, size_pt)
        for text, size_pt in ((title, _TITLE_PT), (subject, _TYPE_PT))
        for line in _wrapped(printable(text), size_pt, width_pt - 2 * _EDGE_PT)
    ]
    above_pt = _EDGE_PT + sum(1.25 * size_pt for _, size_pt in lines)
    height_pt = above_pt + plot_pt + below_pt
    canvas.set_figheight(height_pt / _PT_PER_INCH)
    top_pt = height_pt
    for line, size_pt in lines:
        top_pt -= 1.25 * size_pt
        canvas.text(0.5, top_pt / height_pt, line, size=size_pt, ha="center")
    edge, room = _EDGE_PT / _PT_PER_INCH, (0, below_pt / height_pt, 1, plot_pt / height_pt)
    canvas.set_layout_engine("constrained", rect=room, w_pad=edge, h_pad=edge)
    canvas.get_layout_engine().execute(canvas)  # type: ignore[union-attr]
    canvas.set_layout_engine(None)
    for axes in panels.axes.values():
        axes.apply_aspect()
        _thin_ticks(axes)
    overlays.move_apart(traces.labels)
    return canvas


def _fit_ticks(panels: Panels) -> tuple[float, float]:
    """The figure's width and its plots' height. It spans two columns if its names leave no room in one."""
    width_pt, heights_pt, below_pt = _COLUMN_PT, [], 0.0
    for axes in panels.axes.values():
        across, up = (
            [tick.get_text() for tick in axis.get_ticklabels()] for axis in (axes.xaxis, axes.yaxis)
        )
        left_pt, widest_pt = (max(map(_width_pt, texts), default=0) for texts in (up, across))
        if _COLUMN_PT - left_pt - _AXIS_PT / 2 < max(_LEAST_PLOT_WIDTH_PT, _ROW_PT * len(across)):
            width_pt = _PAGE_PT
        room_pt = (width_pt - left_pt - _AXIS_PT / 2) / max(len(across), 1)
        if widest_pt + 2 > room_pt and any(map(str.isalpha, "".join(across))):
            is_upright = room_pt < 1.6 * _ROW_PT or widest_pt > 70
            for tick in axes.get_xticklabels():
                tick.set(rotation=90 if is_upright else 40, ha="right", va="center", rotation_mode="anchor")
            axes.tick_params("x", pad=2 if is_upright else 4)
            below_pt = max(below_pt, widest_pt * (1 if is_upright else 0.65))
        heights_pt.append(max(_PLOT_PT if axes.get_aspect() == "auto" else _MAP_PT, _ROW_PT * len(up)))
        for axis, length_pt in ((axes.xaxis, room_pt * max(len(across), 1)), (axes.yaxis, heights_pt[-1])):
            length_pt *= 0.7 if axis is axes.yaxis and panels.rows > 1 else 1
            axis.set_label_text("\n".join(_wrapped(axis.get_label_text(), _TYPE_PT, length_pt)))
    return width_pt, max(heights_pt) * (0.4 + 0.6 * panels.rows) + _AXIS_PT + below_pt


def _thin_ticks(axes: Axes) -> None:
    """Long names beside a plot leave its numbers less room than was guessed."""
    if isinstance(locator := axes.xaxis.get_major_locator(), MaxNLocator):
        low, high = axes.get_xlim()
        for most in (6, 4, 3, 2):
            ticks = list(locator.tick_values(low, high))
            widest_pt = max(map(_width_pt, axes.xaxis.get_major_formatter().format_ticks(ticks)))
            if axes.bbox.width * abs((ticks[1] - ticks[0]) / (high - low)) < widest_pt + _TYPE_PT:
                locator.set_params(nbins=most)


def _legend(canvas: Canvas, entries: Legend, width_pt: float) -> float:
    """In as many columns as fit. Gives its height."""
    names = ["\n".join(_wrapped(name, _TYPE_PT, width_pt - 2 * _LEGEND_KEY_PT)) for name, _ in entries]
    widths_pt = [_width_pt(name) + _LEGEND_KEY_PT + _TYPE_PT for name in names]

    def fits(columns: int) -> bool:
        whole, longer = divmod(len(names), columns)  # Matplotlib fills column by column
        starts = [column * whole + min(column, longer) for column in range(columns + 1)]
        return sum(max(widths_pt[starts[own] : starts[own + 1]]) for own in range(columns)) <= width_pt

    rows = -(-len(names) // max(filter(fits, range(1, len(names) + 1)), default=1))
    columns = next(filter(fits, range(-(-len(names) // rows), len(names) + 1)), 1)
    spacing: Any = {"handlelength": 2, "handletextpad": 0.5, "columnspacing": 1, "labelspacing": 0.25}
    legend = canvas.legend(
        [key for _, key in entries],
        ["name"] * len(names),  # one that begins with an underscore could be left out
        loc="lower center",
        ncols=columns,
        frameon=False,
        borderpad=0,
        borderaxespad=_EDGE_PT / _TYPE_PT,
        **spacing,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    return legend.get_window_extent().height + 2 * _EDGE_PT


def _width_pt(text: str, size_pt: float = _TYPE_PT) -> float:
    font = font_manager.FontProperties(size=size_pt)
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n"))


def _wrapped(text: str, size_pt: float, width_pt: float) -> list[str]:
    """A word is broken only if it fills a line."""
    lines, rest = [], " ".join(text.split())
    while rest:
        count = len(rest)
        while count > 1 and (taken_pt := _width_pt(rest[:count], size_pt)) > width_pt:
            count = max(1, min(count - 1, int(count * width_pt / taken_pt)))
        if count < len(rest) and " " in rest[: count + 1]:
            count = rest.rindex(" ", 0, count + 1)
        lines.append(rest[:count])
        rest = rest[count:].lstrip()
    return lines


def _with_font(svg: bytes, canvas: Canvas) -> bytes:
    """The letters that it uses, so that it looks the same where the font is not installed."""
    options = subset.Options(hinting=False, layout_features=["kern"], ignore_missing_unicodes=True)
    options.drop_tables += ["FFTM", "MATH", "GSUB", "GPOS", "GDEF"]
    options.legacy_kern = True
    subsetter = subset.Subsetter(options)
    subsetter.populate(text="".join(text.get_text() for text in canvas.findobj(Text)))
    with subset.load_font(str(font_manager.findfont(_FONT)), options) as font, io.BytesIO() as file:
        subsetter.subset(font)
        font.save(file)
        source = f"url(data:font/ttf;base64,{base64.b64encode(file.getvalue()).decode()})"
    face = f"<defs>\n  <style>@font-face {{ font-family: '{_FONT}'; src: {source}; }}</style>"
    return svg.replace(b"<defs>", face.encode(), 1)
