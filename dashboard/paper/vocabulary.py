"""The part of Plotly's language that can be drawn on paper. Anything else is refused, and never left out."""

import html
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from dashboard.plots import Figure
from monitor.base.errors import InputError

PT_PER_PX = 0.5  # of lines and markers: a column is about half as wide as a card
DASHES: dict[str, Any] = {
    "solid": "-",
    "dot": (0, (1, 1.4)),
    "dash": (0, (4, 2)),
    "longdash": (0, (7, 2)),
    "dashdot": (0, (4, 1.5, 1, 1.5)),
    "longdashdot": (0, (7, 1.5, 1, 1.5)),
}
STEPS = {"linear": None, "hv": "post", "vh": "pre", "hvh": "mid"}
HATCHES = {shape: 5 * shape for shape in ("", *"/\\x-|+.")}
SYMBOLS = {
    **{"circle": "o", "square": "s", "diamond": "D", "cross": "P", "x": "X", "star": "*"},
    **{"triangle-up": "^", "triangle-down": "v", "triangle-left": "<", "triangle-right": ">"},
    **{"pentagon": "p", "hexagon": "h", "hexagram": "*", "diamond-tall": "d"},
    **{"line-ns": "|", "line-ew": "_", "x-thin": "x", "cross-thin": "+"},
}
_FILLS = ("none", "tozeroy", "tonexty", "toself")
_OF_THE_SCREEN = re.compile("[xyz]?hover|legend|customdata|meta|ui|ids|(un)?selected")
_OF_ALL = "type name visible showlegend opacity zorder x y x0 dx y0 dy xaxis yaxis text"
_OF_POINTS = f"{_OF_ALL} marker error_x error_y textposition textfont cliponaxis"
_SCATTER = f"{_OF_POINTS} mode line fill fillcolor connectgaps stackgroup"
_KEYS = {
    "scatter": _SCATTER,
    "scattergl": _SCATTER,
    "bar": f"{_OF_POINTS} orientation base width offset insidetextanchor constraintext textangle",
    "heatmap": f"{_OF_ALL} z coloraxis colorscale reversescale zmin zmax colorbar showscale xgap ygap",
}


def check(figure: Figure) -> None:
    layout = figure["layout"]
    for trace in figure["data"]:
        _require("a trace of the kind", [kind := trace.get("type", "scatter")], _KEYS)
        drawn = [key for key in trace if not _OF_THE_SCREEN.match(key)]
        _require(f"a {kind} trace with", drawn, _KEYS[kind].split())
        marker, line = trace.get("marker", {}), trace.get("line", {})
        symbols = np.unique(marker.get("symbol", "circle")).tolist()
        _require("the symbol", [str(symbol).removesuffix("-open") for symbol in symbols], SYMBOLS)
        _require("the pattern", [marker.get("pattern", {}).get("shape", "")], HATCHES)
        _require("a line of the shape", [line.get("shape", "linear")], STEPS)
        _require("the fill", [trace.get("fill") or "none"], _FILLS)
        for errors in (trace.get("error_x", {}), trace.get("error_y", {})):
            _require("error bars of the kind", [errors.get("type", "data")], ["data"])
    shapes = [shape.get("type", "rect") for shape in layout.get("shapes", [])]
    _require("a shape of the kind", shapes, ["line", "rect"])
    _require("a layout with", [key for key in ("images", "barnorm", "grid") if layout.get(key)], [])
    for name, axis in layout.items():
        if re.fullmatch(r"[xy]axis\d*", name):
            _require("an axis of the kind", [axis.get("type", "-")], ["-", "linear", "log", "category"])
            _require(
                "an x axis over", [axis["overlaying"]] if name[0] == "x" and "overlaying" in axis else [], []
            )


def _require(what: str, given: Iterable[str], known: Collection[str]) -> None:
    for word in given:
        if word not in known:
            raise InputError(f"This figure has {what} {word}, which cannot be drawn as SVG or PDF.")


def printable(text: object) -> str:
    """XML cannot hold control characters, nor a file half of a surrogate pair."""
    return re.sub("[\0-\t\v-\x1f\x7f\ud800-\udfff\ufffe\uffff]", "\N{REPLACEMENT CHARACTER}", str(text))


def plain(label: Any) -> str:
    """A label or a title as Plotly shows it. A user's own angle brackets are entities there."""
    label = label.get("text") if isinstance(label, dict) else label
    lines = re.sub(r" *<br */?>", "\n", "" if label is None else str(label))
    return printable(html.unescape(re.sub(r"</?[a-z][^<>]*>", "", lines))).rstrip()


def colour(css: str) -> Any:
    """As Matplotlib takes it."""
    if not (found := re.fullmatch(r"rgba?\((.*)\)", css.strip())):
        return "none" if css == "transparent" else css
    red, green, blue, *alpha = map(float, found[1].split(","))
    return red / 255, green / 255, blue / 255, alpha[0] if alpha else 1.0


def stroke(line: Figure, default: str) -> dict[str, Any]:
    """A dash may also be lengths, as in "5px,2px"."""
    width_px, dash = line.get("width", 2), line.get("dash", "solid")
    lengths = [float(length) / (width_px or 1) for length in re.findall(r"[\d.]+", dash)]
    return {
        "color": colour(line.get("color", default)),
        "linewidth": width_px and max(PT_PER_PX * width_px, 0.4),
        "linestyle": "-" if not width_px else (0, lengths) if lengths else DASHES[dash],
    }
