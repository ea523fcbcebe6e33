"""Figures as SVG and PDF: what is drawn where, and what is refused."""

import base64
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from fontTools.ttLib import TTFont

from dashboard import plots
from dashboard.app import create_app
from dashboard.paper.sheet import canvas_of, drawn
from emulator.studies.results import Axis, Chart, DieMap, Region, Series
from monitor.base.errors import InputError

ODD_NAME = r"_$\frac{a}$ <b>&amp;%{y}"
OURS = {"Origin": "http://localhost"}


def figure(*traces, x=None, y=None, **layout):
    return plots.figure(
        list(traces), plots.axis("Cycles (millions)", **x or {}), plots.axis("AVF (%)", **y or {}), **layout
    )


def line(name, x, y, **more):
    return {"type": "scatter", "mode": "lines", "name": plots.inert(name), "x": x, "y": y, **more}


def chart(kind, *series, **y):
    axes = {"x": Axis(title="x"), "y": Axis(title="y", **y)}
    return plots.chart(Chart(kind=kind, name="c", title="", explanation="", series=list(series), **axes))


def boxes(axes):
    return [pytest.approx(patch.get_bbox().bounds) for patch in axes.patches]


def names(canvas):
    return [text.get_text() for text in canvas.legends[0].get_texts()]


TWO_LINES = figure(line(ODD_NAME, [1, 2, 3], [4, None, 6]), line("b", [1, 2, 3], [1, 2, 3]))


def test_an_svg_is_a_column_wide_and_keeps_its_words_as_text_with_their_font():
    svg = drawn(TWO_LINES, "Reorder buffer", f"{ODD_NAME}\0\udcff", "svg")
    root = ElementTree.fromstring(svg)
    texts = root.findall(".//{*}text")
    assert root.get("width") == "244.8pt" and not root.findall(".//{*}image")
    wanted = {"Reorder buffer", ODD_NAME, f"{ODD_NAME}\ufffd\ufffd", "Cycles (millions)", "AVF (%)"}
    assert wanted <= {text.text for text in texts}
    assert {re.search(r"([\d.]+)px", text.get("style"))[1] for text in texts} == {"7", "8"}
    assert root.find(".//{*}g/{*}path").get("style") == "fill: #ffffff"
    font = TTFont(io.BytesIO(base64.b64decode(re.search(rb"base64,([^)]*)", svg)[1])))
    assert "glyf" in font and set(map(ord, "".join(text.text for text in texts))) <= set(font.getBestCmap())


def test_a_pdf_is_a_column_wide_and_embeds_truetype():
    pdf = drawn(TWO_LINES, "Reorder buffer", ODD_NAME, "pdf")
    assert re.search(rb"/MediaBox \[ 0 0 244.8 ", pdf)
    assert b"/FontFile2" in pdf and b"/ToUnicode" in pdf
    assert b"/Type3" not in pdf and b"/Subtype /Image" not in pdf


def test_the_zoom_and_the_hidden_lines_are_the_viewers_and_nothing_covers_the_plot():
    many = [line(f"run {n} · core.rob={n}", [1, 2, 3], [n, 1, 0]) for n in range(9)]
    many[1]["visible"] = "legendonly"
    shown = figure(*many, x={"range": [1.5, 2.5], "autorange": False}, y={"rangemode": "tozero"})
    canvas = canvas_of(shown, "A long title " * 8, "x" * 150)
    (axes,) = canvas.axes
    assert axes.get_xlim() == (1.5, 2.5) and axes.get_ylim()[0] == 0
    assert [drawn.get_ydata()[0] for drawn in axes.lines] == [0, *range(2, 9)]
    assert names(canvas) == [trace["name"] for trace in many if "visible" not in trace]
    plot, page = axes.get_tightbbox(), canvas.bbox
    for part in (*canvas.texts, *canvas.legends):
        box = part.get_window_extent()
        assert not box.overlaps(plot) and page.contains(*box.p0) and page.contains(*box.p1)


def test_bars_stand_side_by_side_on_each_other_or_on_their_bases():
    series = Series(name="a", x=["p", "q"], y=[1, 2]), Series(name="b", x=["q"], y=[3])
    assert boxes(canvas_of(chart("bars", *series)).axes[0]) == [
        (-0.4, 0, 0.4, 1),
        (0.6, 0, 0.4, 2),
        (1, 0, 0.4, 3),
    ]
    assert boxes(canvas_of(chart("stacked", *series)).axes[0])[2] == (0.6, 2, 0.8, 3)
    stage = {
        "type": "bar",
        "orientation": "h",
        "y": [7],
        "base": [100],
        "x": [5],
        "offset": -0.4,
        "width": 0.5,
    }
    ticks = {"tickvals": [7], "ticktext": ["ld a0"], "range": [8, 6]}
    (axes,) = canvas_of(figure(stage, y=ticks, barmode="overlay")).axes
    assert boxes(axes) == [(100, 6.6, 5, 0.5)] and axes.get_ylim() == (8, 6)
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["ld a0"]


def test_long_names_leave_the_numbers_apart():
    ticks = {"tickvals": [0], "ticktext": ["10013c2 addiw x21, x10, -2048"]}
    (axes,) = canvas_of(figure(line("a", [566_586, 566_622], [0, 0]), y=ticks)).axes
    taken = [tick.get_window_extent().padded(2) for tick in axes.get_xticklabels()]
    assert len(taken) > 1 and all(box.count_overlaps(taken) == 1 for box in taken)


def test_intervals_log_axes_and_percents():
    series = Series(name="a", x=[1.0, 2.0], y=[0.01, 0.1], intervals=[(0.005, 0.03), (0.08, 0.5)])
    shown = chart("lines", series, log=True, percent=True)
    shown["layout"]["yaxis"] |= {"range": [-3, 0], "autorange": False}
    (axes,) = canvas_of(shown).axes
    bars = axes.containers[0].lines[2][0].get_segments()
    assert np.allclose(bars, [[[1, 0.005], [1, 0.03]], [[2, 0.08], [2, 0.5]]])
    assert axes.get_yscale() == "log" and axes.get_ylim() == (0.001, 1)
    assert {"0.1%", "1%", "10%", "100%"} <= {tick.get_text() for tick in axes.get_yticklabels()}


def test_a_band_a_reference_line_and_a_second_axis():
    limit = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 50, "y1": 50}
    canvas = canvas_of(
        figure(
            line("low", [0, 1], [1, 2], showlegend=False),
            line("band", [0, 1], [3, 5], fill="tonexty"),
            line("width", [0, 1], [800, 400], yaxis="y2", line={"shape": "hv"}),
            shapes=[limit | {"name": "Limit", "showlegend": True}],
            yaxis2=plots.axis("Width", overlaying="y", side="right"),
        )
    )
    left, right = canvas.axes
    assert {*map(tuple, left.collections[0].get_paths()[0].vertices)} == {(0, 1), (1, 2), (0, 3), (1, 5)}
    assert 50 < left.get_ylim()[1] < 60 and list(left.lines[-1].get_ydata()) == [50, 50]
    assert right.get_ylabel() == "Width" and right.lines[0].get_drawstyle() == "steps-post"
    assert names(canvas) == ["band", "width", "Limit"]


def test_a_heat_map_has_its_bottom_row_at_the_bottom():
    region = Region(name="core", left_mm=0, bottom_mm=0, width_mm=4, height_mm=2)
    die = DieMap(
        name="m", title="", explanation="", scale=Axis(title="°C"), regions=[region], grid=[[1, 2], [3, 4]]
    )
    (axes,) = canvas_of(plots.die_map(die)).axes
    (mesh,) = axes.collections
    assert mesh.get_array().tolist() == [[1, 2], [3, 4]] and mesh.get_clim() == (1, 4)
    assert mesh.get_coordinates()[[0, -1], [0, -1]].tolist() == [[0, 0], [4, 2]]
    assert axes.child_axes[0].get_ylabel() == "°C" and axes.texts[0].get_text() == "core"


def test_the_labels_of_close_points_do_not_overlap():
    series = Series(
        name="a", x=[1.0, 9.0, 9.0, 9.0], y=[9, 1, 1, 1.1], labels=["one", "two", "three", "four"]
    )
    texts = canvas_of(chart("points", series)).axes[0].texts
    taken = [text.get_window_extent() for text in texts if text.get_text()]
    assert [box.count_overlaps(taken) for box in taken] == [1] * 4


@pytest.mark.parametrize(
    ("shown", "word"),
    [
        (figure({"type": "violin", "y": [1]}), "violin"),
        (figure(line("a", [1], [1], fill="tonextx")), "tonextx"),
        (figure(line("a", [1], [1], groupnorm="percent")), "groupnorm"),
        (figure(line("a", [1], [1], error_y={"type": "sqrt"})), "sqrt"),
        (figure(shapes=[{"type": "path"}]), "path"),
        (figure(x={"type": "date"}), "date"),
    ],
)
def test_what_cannot_be_drawn_is_refused(shown, word):
    with pytest.raises(InputError, match=f" {word}, which cannot be drawn"):
        drawn(shown, "", "", "svg")


def test_the_route_answers_only_our_pages_and_refuses_in_a_line():
    client = create_app(Path("runs")).server.test_client()
    asked = {"figure": plots.blank("No window yet"), "title": "t", "subject": "s"}
    assert b"No window yet" in client.post("/figure/svg", json=asked, headers=OURS).data
    assert client.post("/figure/svg", json=asked).status_code == 403
    assert client.post("/figure/pgf", json=asked, headers=OURS).status_code == 404
    for wrong in ([], asked | {"figure": {}}, asked | {"figure": figure({"type": "pie"})}):
        answer = client.post("/figure/pdf", json=wrong, headers=OURS)
        assert answer.status_code == 400 and re.fullmatch("This figure .*", answer.text)
