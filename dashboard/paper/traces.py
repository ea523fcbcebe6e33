"""Plotly's lines, bands, points, bars and heat maps, on Matplotlib's axes."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation
from plotly.colors import get_colorscale

from dashboard import plots
from dashboard.paper.scales import Panels, Scale, formatter, pair_of
from dashboard.paper.vocabulary import HATCHES, PT_PER_PX, STEPS, SYMBOLS, colour, plain, stroke
from dashboard.plots import Figure
from dashboard.timeline import Numbers

Legend = list[tuple[str, Any]]  # names, each with an artist or a tuple of them

_MOST_MARKED_POINTS = 19  # of a line that names no mode, as in Plotly


class Traces:
    """Draws them all. `labels` stand beside points, and are for the caller to move apart."""

    def __init__(self, panels: Panels, figure: Figure) -> None:
        self.legend: Legend = []
        self.labels: list[Annotation] = []
        self._panels, self._layout = panels, figure["layout"]
        self._shown = [trace for trace in figure["data"] if trace.get("visible", True) is True]
        self._last_lines: dict[Axes, tuple[Numbers, Numbers]] = {}
        self._stacks: dict[object, float] = defaultdict(float)
        self._colour_scales: dict[object, ScalarMappable] = {}
        for place, trace in enumerate(figure["data"]):
            if trace.get("visible", True) is True:
                self._draw(trace, place)

    def _draw(self, trace: Figure, place: int) -> None:
        axes, (x, y) = self._panels.axes[pair_of(trace)], map(self._panels.scales.__getitem__, pair_of(trace))
        before, kind = set(axes.get_children()), trace.get("type", "scatter")
        own = trace.get("line", {}).get("color") or trace.get("marker", {}).get("color")
        draw = {"bar": self._bars, "heatmap": self._heat_map}.get(kind, self._scatter)
        key = draw(trace, axes, x, y, own if isinstance(own, str) else plots.colour(place))
        layer = 2 + trace.get("zorder", 0) / 10 + {"heatmap": -0.02, "bar": -0.01}.get(kind, 0)
        for artist in set(axes.get_children()) - before:
            artist.set_zorder(4 if isinstance(artist, Annotation) else layer)
            if "opacity" in trace and trace["opacity"] < 1:
                artist.set_alpha(trace["opacity"])
        if key and trace.get("showlegend", True) and trace.get("name"):
            self.legend.append((plain(trace["name"]), key))

    def _scatter(self, trace: Figure, axes: Axes, across: Scale, up: Scale, own: str) -> Any:
        x, y = across.of(trace, len(trace.get("y", []))), up.of(trace, len(trace.get("x", [])))
        x, y, line = x[: len(y)], y[: len(x)], trace.get("line", {})
        group, step = trace.get("stackgroup"), STEPS[line.get("shape", "linear")]
        if group:
            y = np.nan_to_num(y) + self._stacked((axes, group), x, y)
        mode = trace.get("mode", "lines+markers" if len(x) <= _MOST_MARKED_POINTS and not group else "lines")
        joined = np.isfinite(x + y) if trace.get("connectgaps") else slice(None)
        keys: list[Artist] = []
        if (fill := trace.get("fill") or ("tonexty" if group else "none")) != "none":
            shade = colour(trace["fillcolor"]) if "fillcolor" in trace else colors.to_rgba(colour(own), 0.5)
            self._fill(axes, fill, x[joined], y[joined], step, facecolor=shade, linewidth=0)
            keys.append(Patch(facecolor=shade, linewidth=0))
        if "lines" in mode:
            style = f"steps-{step}" if step else "default"
            keys += axes.plot(x[joined], y[joined], drawstyle=style, **stroke(line, own))
        self._errors(trace, axes, x, y, own)
        if "markers" in mode:
            keys += self._markers(trace, axes, x, y, own)
        if "text" in mode:
            for text, *point in zip(_each(trace.get("text", ""), len(x)), x, y, strict=False):
                if plain(text) and np.isfinite(point).all():
                    self.labels.append(_label(axes, text, point, (3, 3)))
        self._last_lines[axes] = x, y
        return tuple(keys)

    def _fill(self, axes: Axes, fill: str, x: Numbers, y: Numbers, step: Any, **look: Any) -> None:
        if fill == "toself":
            ends = np.flatnonzero(~np.isfinite(x + y))
            parts = [part[np.isfinite(part).all(axis=1)] for part in np.split(np.c_[x, y], ends)]
            axes.add_collection(PolyCollection([part for part in parts if len(part)], **look))
        elif fill == "tozeroy" or axes not in self._last_lines:
            axes.fill_between(x, 0, y, step=step, **look)
        elif np.array_equal(x, (last := self._last_lines[axes])[0], equal_nan=True):
            axes.fill_between(x, last[1], y, step=step, **look)
        else:  # thinned lines keep different windows
            outline = np.r_[np.c_[x, y], np.column_stack(last)[::-1]]
            axes.add_collection(PolyCollection([outline[np.isfinite(outline).all(axis=1)]], **look))

    def _markers(self, trace: Figure, axes: Axes, x: Numbers, y: Numbers, own: str) -> list[Artist]:
        marker, count = trace.get("marker", {}), len(x)
        fills, outline = self._fills(marker, axes, own, count), marker.get("line", {})
        sizes_pt = PT_PER_PX * np.array(_each(marker.get("size", 6), count), float)
        symbols, keys = np.array(_each(marker.get("symbol", "circle"), count)), list[Artist]()
        edges = _rgba(outline.get("color", "#444"), count)
        for symbol in dict.fromkeys(symbols.tolist()):
            if not (has := (symbols == symbol) & (sizes_pt > 0) & (fills[:, 3] > 0)).any():
                continue
            shape, is_open = SYMBOLS[symbol.removesuffix("-open")], symbol.endswith("-open")
            face, edge = ("none", fills[has]) if is_open else (fills[has], edges[has])
            is_stroked = shape in "|_x+"
            width_pt = max(PT_PER_PX * np.max(outline.get("width", 0)), 0.7 * (is_open or is_stroked))
            look: Any = {"color": edge} if is_stroked else {"facecolors": face, "edgecolors": edge}
            axes.scatter(x[has], y[has], sizes_pt[has] ** 2, marker=shape, linewidths=width_pt, **look)
            if has[0] or "lines" not in trace.get("mode", ""):  # a line's odd point does not stand for it
                paint: Any = {"mfc": "none" if is_open else face[0], "mec": edge[0], "mew": width_pt}
                keys.append(Line2D([], [], linestyle="none", marker=shape, ms=sizes_pt[has][0], **paint))
        return keys[:1]

    def _bars(self, trace: Figure, axes: Axes, across: Scale, up: Scale, own: str) -> Any:
        is_lying = trace.get("orientation") == "h"
        lengths = np.array(trace.get("x" if is_lying else "y", []), float)
        places, mode = (up if is_lying else across).of(trace, len(lengths)), self._layout.get("barmode")
        peers = [
            each for each in self._shown if each.get("type") == "bar" and pair_of(each) == pair_of(trace)
        ]
        everywhere = np.unique(np.concatenate([(up if is_lying else across).of(each, 0) for each in peers]))
        room = (1 - self._layout.get("bargap", 0.2)) * (
            np.diff(everywhere).min() if len(everywhere) > 1 else 1
        )
        beside = [id(each) for each in peers if "offset" not in each] if mode in (None, "group") else []
        shift = 0.0
        if id(trace) in beside:
            room /= len(beside)
            shift = room * (beside.index(id(trace)) - (len(beside) - 1) / 2)
        widths = np.array(_each(trace.get("width", room), len(lengths)), float)
        middles = places + (np.array(trace["offset"], float) + widths / 2 if "offset" in trace else shift)
        bases = np.array(_each(trace.get("base", 0), len(lengths)), float)
        if mode in ("stack", "relative") and "base" not in trace:
            bases = self._stacked((axes, mode), places, lengths, by_sign=mode == "relative")
        marker = trace.get("marker", {})
        fills, outline = self._fills(marker, axes, own, len(lengths)), marker.get("line", {})
        look: Any = {"hatch": HATCHES[marker.get("pattern", {}).get("shape", "")]}
        look |= {"linewidth": PT_PER_PX * np.max(outline.get("width", 0))}
        edges, known = _rgba(outline.get("color", "#444"), len(lengths)), np.isfinite(lengths + middles)
        sizes = middles[known], lengths[known], widths[known], bases[known]
        (axes.barh if is_lying else axes.bar)(*sizes, color=fills[known], edgecolor=edges[known], **look)
        if "base" in trace:
            axes.use_sticky_edges = False
        x, y = (bases + lengths, middles) if is_lying else (middles, bases + lengths)
        self._errors(trace, axes, x, y, "#333")
        if (position := trace.get("textposition")) != "none":
            if position == "inside":
                x, y = (x - lengths / 2, y) if is_lying else (x, y - lengths / 2)
            for text, *point in zip(_each(trace.get("text", ""), len(x)), x, y, strict=False):
                if plain(text) and np.isfinite(point).all():
                    offset = (0, 0) if position == "inside" else (2, 0) if is_lying else (0, 2)
                    _label(axes, text, point, offset)
        return Patch(facecolor=fills[0], edgecolor=edges[0], **look) if len(fills) else None

    def _heat_map(self, trace: Figure, axes: Axes, across: Scale, up: Scale, _: str) -> None:
        values = np.array(trace["z"], float)
        x, y = across.of(trace, values.shape[1]), up.of(trace, len(values))
        scale = self._colour_scale({"showscale": True} | trace, "z", axes, values)
        edges = _edges(x, values.shape[1], trace.get("dx", 1)), _edges(y, len(values), trace.get("dy", 1))
        # Without outlines of their own colour, PDF viewers show seams between the cells.
        look: Any = {"cmap": scale.cmap, "norm": scale.norm, "edgecolors": "face", "linewidth": 0.2}
        axes.pcolormesh(*edges, values, **look)

    def _errors(self, trace: Figure, axes: Axes, x: Numbers, y: Numbers, own: str) -> None:
        for letter in "xy":
            if (errors := trace.get(f"error_{letter}")) and errors.get("visible", True) and len(x):
                below = (
                    errors["array"] if errors.get("symmetric") else errors.get("arrayminus", errors["array"])
                )
                sides: Any = {f"{letter}err": np.abs(np.array([below, errors["array"]], float))}
                ink, cap_pt = colour(errors.get("color", own)), 1.5 * (errors.get("width") != 0)
                axes.errorbar(
                    x, y, fmt="none", ecolor=ink, elinewidth=0.6, capsize=cap_pt, capthick=0.6, **sides
                )

    def _stacked(self, stack: object, places: Numbers, sizes: Numbers, by_sign: bool = False) -> Numbers:
        """Where each begins."""
        bases = []
        for place, size in zip(places.tolist(), np.nan_to_num(sizes).tolist(), strict=True):
            bases.append(self._stacks[key := (stack, place, by_sign and size < 0)])
            self._stacks[key] += size
        return np.array(bases)

    def _fills(self, marker: Figure, axes: Axes, own: str, count: int) -> Numbers:
        given = marker.get("color", own)
        if isinstance(given, list) and not any(isinstance(each, str) for each in given):
            values = np.array(given, float)
            fills = np.array(self._colour_scale(marker, "c", axes, values).to_rgba(values))
        else:
            fills = _rgba(given, count)
        fills[:, 3] *= np.array(marker.get("opacity", 1), float)
        return fills

    def _colour_scale(self, owner: Figure, letter: str, axes: Axes, values: Numbers) -> ScalarMappable:
        """It gets its bar on first use. `letter` begins the names of its limits."""
        if shared := owner.get("coloraxis"):
            owner, letter = {"showscale": True} | self._layout.get(shared, {}), "c"
        if (key := shared or len(self._colour_scales)) not in self._colour_scales:
            stops = owner.get("colorscale", "Viridis")
            stops = get_colorscale(stops) if isinstance(stops, str) else stops
            ramp = colors.LinearSegmentedColormap.from_list("", [(at, colour(css)) for at, css in stops])
            norm = colors.Normalize(owner.get(f"{letter}min"), owner.get(f"{letter}max"))
            norm.autoscale_None(np.ma.masked_invalid(values))
            self._colour_scales[key] = ScalarMappable(
                norm, ramp.reversed() if owner.get("reversescale") else ramp
            )
            if owner.get("showscale"):
                _colour_bar(axes, self._colour_scales[key], owner.get("colorbar", {}))
        return self._colour_scales[key]


def _colour_bar(axes: Axes, scale: ScalarMappable, spec: Figure) -> None:
    bar = axes.figure.colorbar(
        scale, axes.inset_axes((1.04, 0, 0.05, 1)), label=plain(spec.get("title")), format=formatter(spec)
    )
    assert bar.solids
    bar.solids.set(rasterized=False, edgecolor="face")
    if "ticktext" in spec:
        bar.set_ticks(spec["tickvals"], labels=list(map(plain, spec["ticktext"])))


def _label(axes: Axes, text: object, point: list[float], offset_pt: tuple[int, int]) -> Annotation:
    sides: Any = {"ha": "left" if offset_pt[0] else "center", "va": "bottom" if offset_pt[1] else "center"}
    return axes.annotate(plain(text), (point[0], point[1]), offset_pt, textcoords="offset points", **sides)


def _edges(middles: Numbers, count: int, step: float) -> Numbers:
    if len(middles) > count:  # they are edges already
        return middles
    halves = np.diff(middles) / 2 if count > 1 else np.array([step / 2])
    return np.array([middles[0] - halves[0], *(middles[:-1] + halves[: count - 1]), middles[-1] + halves[-1]])


def _each(value: Any, count: int) -> list[Any]:
    return value if isinstance(value, list) else [value] * count


def _rgba(css: str | list[str], count: int) -> Numbers:
    each = [colors.to_rgba(colour(own)) for own in css] if isinstance(css, list) else None
    return np.array(each or [colors.to_rgba(colour(str(css or "#000")))] * count, float).reshape(-1, 4)
