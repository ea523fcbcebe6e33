"""What lies over the traces: reference lines, rectangles, annotations and the labels of points."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, Transform, blended_transform_factory

from dashboard.paper.scales import Panels
from dashboard.paper.traces import Legend
from dashboard.paper.vocabulary import PT_PER_PX, colour, plain, stroke
from dashboard.plots import Figure

_SIDES = {"left": "left", "right": "right", "top": "top", "bottom": "bottom"}
_WAYS = ((1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_GAPS_PT = (3, 10, 18, 27)  # beyond the first, a line leads to the point


def shapes(panels: Panels, layout: Figure) -> Legend:
    legend: Legend = []
    for shape in (each for each in layout.get("shapes", []) if each.get("visible", True) is True):
        look = stroke(shape.get("line", {}), "#444")
        for number, (axes, transform, (x, y)) in enumerate(_placed(panels, shape, "01")):
            drawn: Any = Line2D(x, y, **look)
            if shape.get("type") != "line":
                paint = {"edgecolor": look["color"], "facecolor": colour(shape.get("fillcolor", "none"))}
                drawn = Rectangle((x[0], y[0]), x[1] - x[0], y[1] - y[0], lw=look["linewidth"], **paint)
            drawn.set(transform=transform, zorder=1 if shape.get("layer") == "below" else 3, in_layout=False)
            drawn.set_alpha(shape.get("opacity"))
            axes.add_artist(drawn)
            axes.update_datalim(np.c_[x, y], _is_data(shape, "x"), _is_data(shape, "y"))
            if not number and shape.get("showlegend"):
                legend.append((plain(shape.get("name")), drawn))
            if not number and (text := plain(shape.get("label"))):
                side: Any = {"ha": "left", "va": "bottom" if y[0] == y[1] else "top"}
                axes.annotate(text, (min(x), max(y)), (2, 0), transform, "offset points", **side)
    return legend


def annotations(panels: Panels, layout: Figure) -> None:
    for note in (each for each in layout.get("annotations", []) if each.get("visible", True)):
        axes, transform, ([x], [y]) = next(_placed(panels, note, [""]))
        # Unlike a shape, an annotation is placed by its logarithm.
        x = 10**x if _is_data(note, "x") and axes.get_xscale() == "log" else x
        y = 10**y if _is_data(note, "y") and axes.get_yscale() == "log" else y
        offset_px = np.array([note.get("xshift", 0), note.get("yshift", 0)], float)
        if has_arrow := note.get("showarrow", True):
            offset_px += note.get("ax", -10), -note.get("ay", -30)
        ground = {"facecolor": colour(note.get("bgcolor", "none")), "linewidth": 0, "pad": 0.8}
        axes.annotate(
            plain(note.get("text")),
            (x, y),
            tuple(PT_PER_PX * offset_px),
            transform,
            "offset points",
            {"arrowstyle": "->", "linewidth": 0.5} if has_arrow else None,
            annotation_clip=_is_data(note, "x") or _is_data(note, "y"),
            ha=_SIDES.get(note.get("xanchor"), "center"),
            va=_SIDES.get(note.get("yanchor"), "center"),
            rotation=-float(note.get("textangle", 0)),
            color=colour(note.get("font", {}).get("color", "#000")),
            bbox=ground,
            zorder=4,
        )


def _is_data(item: Figure, letter: str) -> bool:
    return not item.get(f"{letter}ref", letter).endswith(("paper", "domain"))


def _placed(panels: Panels, item: Figure, ends: Any) -> Iterator[tuple[Axes, Transform, list[Any]]]:
    """In each panel that it crosses."""
    names = [item.get(f"{letter}ref", letter).split()[0] for letter in "xy"]
    for pair, axes in panels.axes.items():
        is_repeat = names[1] == "paper" and "overlaying" in panels.scales[pair[1]].spec
        if all(name in ("paper", own) for name, own in zip(names, pair, strict=True)) and not is_repeat:
            places, transforms = list[Any](), []
            for letter, own in zip("xy", pair, strict=True):
                values = [item.get(f"{letter}{end}", 0.5) for end in ends]
                places.append(panels.scales[own].places(values) if _is_data(item, letter) else values)
                transforms.append(axes.transData if _is_data(item, letter) else axes.transAxes)
            yield axes, blended_transform_factory(*transforms), places


def move_apart(labels: list[Annotation]) -> None:
    """Each in turn takes the nearest place where it covers least. A unit of the canvas must be a point."""
    points = [label.axes.transData.transform(label.xy) for label in labels if label.axes]
    taken = [Bbox([point - 2.5, point + 2.5]) for point in points]
    for label, point in zip(labels, points, strict=True):
        assert isinstance(label.axes, Axes)
        if not (frame := label.axes.bbox).padded(1).contains(*point):
            continue  # the viewer has zoomed past it
        size, tried = np.array(label.get_window_extent().size), list[tuple[float, int, int, Bbox]]()
        for gap_pt in _GAPS_PT:
            for way in map(np.array, _WAYS):
                corner = point + way * (gap_pt + (not way.all())) + (way - 1) / 2 * size
                box = Bbox([corner, corner + size])
                covered = sum(_shared_area(box, other) for other in taken)
                outside = size.prod() - _shared_area(box, frame)
                tried.append((round(covered + 2 * outside) + gap_pt / 10, len(tried), gap_pt, box))
        *_, gap_pt, box = min(tried)
        label.set(position=box.p0 - point, ha="left", va="bottom")
        taken.append(box.padded(0.5))
        if gap_pt > _GAPS_PT[0]:
            end = tuple(point.clip(box.p0, box.p1) - point)
            line = {"arrowstyle": "-", "linewidth": 0.3, "color": "#777", "shrinkA": 0, "shrinkB": 2}
            label.axes.annotate("", label.xy, end, textcoords="offset points", arrowprops=line)


def _shared_area(one: Bbox, other: Bbox) -> float:
    return float((np.minimum(one.p1, other.p1) - np.maximum(one.p0, other.p0)).clip(0).prod())
