"""Plotly figures of a study's charts and maps, and the look of all figures. The theme colours their text."""

import html
import math
import textwrap
from typing import Any

import numpy as np
from plotly.colors import get_colorscale, sample_colorscale

from emulator.studies.results import COLOURS, Axis, Chart, DieMap, Region, Series

Figure = dict[str, Any]

CLEAR, GREY = "rgba(0,0,0,0)", "#8793a1"
_GRID = "rgba(135,147,161,0.22)"
_LEGEND = {"traceorder": "normal", "font": {"size": 11}, "tracegroupgap": 0}
LEGEND_BESIDE = _LEGEND | {"x": 1.01, "y": 1}  # for long names
_SYMBOLS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x", "star")
_MOST_MARKED_POINTS, _MOST_NAMED_REGIONS = 20, 40
_LONGEST_LABEL = 28


def inert(text: str) -> str:
    """Plotly reads tags in a label, and fills in whatever follows a percent sign and a brace."""
    return html.escape(text, quote=False).replace("%{", "&#37;{")


def short_label(name: str) -> str:
    """Inert. A long name keeps its end, where those of functions differ."""
    return inert(name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}")


def colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def axis(title: str, **more: Any) -> Figure:
    return {
        "title": {"text": inert(title), "standoff": 8, "font": {"size": 12}},
        "gridcolor": _GRID,
        "zerolinecolor": _GRID,
        "automargin": True,
        "ticklabelstandoff": 3,
        **more,
    }


def figure(data: list[Figure], x: Figure, y: Figure, **layout: Any) -> Figure:
    return {
        "data": data,
        "layout": {
            "margin": {"l": 48, "r": 12, "t": 24, "b": 40},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1d2733"},
            "paper_bgcolor": CLEAR,
            "plot_bgcolor": CLEAR,
            "hoverlabel": {
                "bgcolor": "#fff",
                "bordercolor": GREY,
                "font": {"color": "#1d2733"},
                "namelength": 40,
            },
            "modebar": {"bgcolor": CLEAR, "color": GREY, "activecolor": COLOURS[0], "orientation": "v"},
            "legend": _LEGEND | {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "xaxis": x,
            "yaxis": y,
            **layout,
        },
    }


def captioned(made: Figure, caption: str) -> Figure:
    """For its SVG and PDF, where its card's title says too little away from the page."""
    made["layout"].setdefault("meta", {})["caption"] = caption
    return made


def blank(reason: str) -> Figure:
    hidden = {"visible": False, "fixedrange": True}
    text = " <br>".join(map(inert, textwrap.wrap(reason, 40)))
    label = {"text": text, "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.55}
    margin = dict.fromkeys("lrtb", 0)
    return figure([], hidden, hidden, annotations=[{**label, "font": {"color": GREY}}], margin=margin)


def of_study(shown: Chart | DieMap) -> Figure:
    return die_map(shown) if isinstance(shown, DieMap) else chart(shown)


def chart(shown: Chart) -> Figure:
    names = list(dict.fromkeys(x for series in shown.series for x in series.x if isinstance(x, str)))
    levels = _levels_across(shown)
    x = _scale(shown.x, [x for series in shown.series for x in series.x] + (levels and levels[0]["x"]))
    y = _scale(shown.y, [y for series in shown.series for y in series.y])
    if names:
        x |= {"type": "category", "categoryarray": list(map(inert, names)), "showgrid": False, "dtick": 1}
    if shown.kind == "points" and not shown.y.log:
        y["rangemode"] = "tozero"
    return figure(
        [
            *(_series(shown, series, place) for place, series in enumerate(shown.series)),
            *levels,
        ],
        x,
        y,
        showlegend=len(shown.series) + len(shown.levels) > 1,
        barmode="stack" if shown.kind == "stacked" else "group",
        hovermode="closest" if shown.kind == "points" else "x unified",
    )


def _levels_across(shown: Chart) -> list[Figure]:
    places: list[Any] = [x for series in shown.series for x in series.x]
    if not (shown.levels and places):
        return []
    ends = [min(places) / 2, max(places) * 2] if shown.x.log else [min(places), max(places)]
    return [
        {
            "type": "scatter",
            "mode": "lines",
            "name": inert(level.name),
            "x": ends,
            "y": [level.y] * 2,
            "line": {"color": colour(place), "width": 1.5, "dash": "dash"},
            "hoverinfo": "y+name",
        }
        for place, level in enumerate(shown.levels, len(shown.series))
    ]


def _scale(shown: Axis, values: list[Any]) -> Figure:
    formats = {"tickformat": ".3~p", "hoverformat": ".4~p"} if shown.percent else {"hoverformat": ".4~g"}
    log = {}
    if shown.log and (positive := [value for value in values if value and value > 0]):
        decades = math.log10(max(positive) / min(positive))
        ticks = {} if 0 < decades < 0.5 else {"dtick": math.ceil(decades / 7) if decades > 2.5 else "D2"}
        log = {"type": "log", "minorloglabels": "complete", "tickformat": ",~g", **ticks}
    return axis(shown.title, **log | formats, exponentformat="power", minexponent=5)


def _series(shown: Chart, series: Series, place: int) -> Figure:
    x = [inert(value) if isinstance(value, str) else value for value in series.x]
    place = place if series.colour is None else series.colour
    trace: Figure = {"name": inert(series.name), "x": x, "y": series.y}
    if series.intervals:
        low, high = np.transpose(series.intervals) - np.array(series.y, float)
        sides = {"array": np.nan_to_num(high).tolist(), "arrayminus": np.nan_to_num(-low).tolist()}
        ink = colour(place) if series.joined and shown.kind == "lines" else "#777777"
        trace["error_y"] = {**sides, "thickness": 1, "color": ink}
    if shown.kind in ("bars", "stacked"):
        return {**trace, "type": "bar", "marker": {"color": colour(place)}}
    is_points = shown.kind == "points" or (bool(series.intervals) and not series.joined)
    turn = place // len(COLOURS)
    mode = "markers" if is_points else "lines+markers" if len(x) <= _MOST_MARKED_POINTS else "lines"
    labels = {"text": list(map(inert, series.labels)), "textposition": _label_places(shown, series)}
    return {
        **trace,
        "type": "scatter",
        "mode": mode + "+text" * bool(series.labels),
        "cliponaxis": False,
        "line": {"color": colour(place), "width": 2, "dash": "dash" if series.dashed or turn else "solid"},
        "marker": {"size": 9 if is_points else 6, "symbol": _SYMBOLS[(place + turn) % len(_SYMBOLS)]},
        **(labels if series.labels else {}),
    }


def _label_places(shown: Chart, series: Series) -> list[str]:
    """Towards the middle of the plot, and of two neighbours one above and one below."""
    if not series.labels or isinstance(series.x[0], str):
        return ["top center"] * len(series.labels)
    x, y = np.array(series.x, float), np.nan_to_num(np.array(series.y, float))
    x = np.log(x.clip(1e-300)) if shown.x.log else x
    x, y = (x - x.min()) / (np.ptp(x) or 1), y / (np.abs(y).max() or 1)
    places = []
    for own in range(len(x)):
        near = (np.abs(x - x[own]) < 0.25) & (np.abs(y - y[own]) < 0.1)
        is_lower = (near & ((y > y[own]) | ((y == y[own]) & (np.arange(len(x)) < own)))).any()
        if is_lower and y[own] < 0.08:  # no room below
            places.append("top left" if x[own] > 0.25 else "middle right")
        else:
            places.append(f"{'bottom' if is_lower else 'top'} {'left' if x[own] > 0.85 else 'right'}")
    return places


def die_map(die: DieMap, show_values: str = "") -> Figure:
    """`show_values` is a format for the regions' values in their labels."""
    values = np.array(die.grid if die.grid else [region.value for region in die.regions], float)
    levels, limits = _levels(die, values), _levels(die, np.array(die.limits or values, float))
    known = limits[np.isfinite(limits)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    high = high if high > low else low + 1e-3 * (abs(low) or 1)
    scale = get_colorscale("Inferno_r" if die.low_is_bad else "Inferno")
    number = ".4~p" if die.scale.percent else ".4~g"
    colours = {"colorscale": scale, "cmin": low, "cmax": high, "colorbar": _colour_bar(die.scale, low, high)}
    left, right, bottom, top = die.bounds_mm()
    trace: Figure = {"customdata": numbers(values)}
    if die.grid:
        dy, dx = (top - bottom) / len(values), (right - left) / len(values[0])
        trace |= {
            "type": "heatmap",
            "z": numbers(levels),
            "coloraxis": "coloraxis",
            "x0": left + dx / 2,
            "dx": dx,
            "y0": bottom + dy / 2,
            "dy": dy,
            "hovertemplate": f"%{{customdata:{number}}}<extra></extra>",
        }
        fills = [CLEAR] * len(die.regions)
    else:  # shapes take neither the pointer nor a colour bar, so unseen markers do
        trace |= {
            "type": "scatter",
            "mode": "markers",
            "x": [_centre_mm(region)["x"] for region in die.regions],
            "y": [_centre_mm(region)["y"] for region in die.regions],
            "marker": {"color": numbers(levels), "coloraxis": "coloraxis", "opacity": 0, "size": 40},
            "text": [inert(region.name) for region in die.regions],
            "hovertemplate": f"%{{text}}: %{{customdata:{number}}}<extra></extra>",
        }
        shares = ((levels - low) / (high - low)).clip(0, 1).tolist()
        fills = [sample_colorscale(scale, share)[0] if math.isfinite(share) else CLEAR for share in shares]
    shapes = [
        {
            "type": "rect",
            "x0": region.left_mm,
            "x1": region.left_mm + region.width_mm,
            "y0": region.bottom_mm,
            "y1": region.bottom_mm + region.height_mm,
            "fillcolor": fill,
            "line": {"color": GREY, "width": 1},
        }
        for region, fill in zip(die.regions, fills, strict=True)
    ]
    plain = {"showgrid": False, "zeroline": False, "constrain": "domain"}
    return figure(
        [trace],
        axis("mm", range=[left, right], **plain),
        axis("mm", range=[bottom, top], scaleanchor="x", **plain),
        coloraxis=colours,
        shapes=shapes,
        annotations=_region_labels(die, max(right - left, top - bottom), show_values),
        showlegend=False,
        margin={"l": 40, "r": 12, "t": 10, "b": 40},
    )


def _centre_mm(region: Region) -> dict[str, float]:
    return {"x": region.left_mm + region.width_mm / 2, "y": region.bottom_mm + region.height_mm / 2}


def _region_labels(die: DieMap, side_mm: float, show_values: str) -> list[Figure]:
    """Of the regions that have room for one."""
    return [
        {
            "text": inert(region.name) + (f"<br>{region.value:{show_values}}" if show_values else ""),
            **_centre_mm(region),
            "showarrow": False,
            "textangle": -90 * (region.height_mm > 1.5 * region.width_mm and not show_values),
            "font": {"color": "#fff", "size": 10},
            "bgcolor": "rgba(0,0,0,0.55)",
        }
        for region in die.regions
        if len(die.regions) <= _MOST_NAMED_REGIONS
        and max(region.width_mm, region.height_mm) > 0.024 * len(region.name) * side_mm
        and min(region.width_mm, region.height_mm) > 0.05 * side_mm
    ]


def _levels(die: DieMap, values: Any) -> Any:
    return np.log10(np.where(values > 0, values, np.nan)) if die.scale.log else values


def _colour_bar(scale: Axis, low: float, high: float) -> Figure:
    bar = {
        "title": {"text": inert(scale.title), "side": "right", "font": {"size": 12}},
        "thickness": 12,
        "outlinewidth": 0,
    }
    if scale.log:
        ticks = np.linspace(low, high, 5).tolist()
        texts = [f"{100 * 10**tick:.3g}%" if scale.percent else f"{10**tick:.3g}" for tick in ticks]
        return bar | {"tickvals": ticks, "ticktext": texts}
    return bar | ({"tickformat": ".3~p"} if scale.percent else {})


def numbers(values: Any) -> Any:
    """An array as lists, with None for what is unknown."""
    unknown = ~np.isfinite(values)
    if unknown.any():
        values = values.astype(object)
        values[unknown] = None
    return values.tolist()
