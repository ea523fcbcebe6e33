"""The design page: a monitor's HMUs, its state bits, its files and its scores."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import flask
from dash import Dash, Input, Output, ctx, html
from dash.development.base_component import Component

from dashboard import frame, study_panels, widgets
from dashboard.designer import blueprint, editor, scores
from dashboard.designer.blueprint import Blueprint, Keys
from dashboard.designer.editor import PAGE
from dashboard.frame import Part
from dashboard.library import Library
from dashboard.static_page import Section
from dashboard.text import MONITOR_NAMES
from dashboard.view import View, address
from emulator.studies.results import Table
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from dashboard.designer.hardware import Built

_OTHER_KEYS = ("name", "machine", "window", *scores.KEYS)  # those that another start keeps
_FILES = {"toml": "TOML", "verilog": "Verilog"}
_NOTES = {
    "registers": "Each structure as if no other were watched, which is how compare counts.",
    "hmus": "In points of AVF: a window's largest standard deviation, and what one overflow adds.",
}


def layout(library: Library, view: View) -> Component:
    view, pinned = _started(view)
    sides = [
        html.Div(editor.cards(blueprint.read(view), view.text("name")), className="stack"),
        html.Div(id="cost", className="stack"),
    ]
    body = [
        html.Div([html.H2("Design a monitor"), widgets.note(f"{MONITOR_NAMES} Score your design below.")]),
        html.Div(sides, className="designer"),
        scores.form(library, view),
        html.Div(id="jobs"),
        html.Article(id="study"),
    ]
    return frame.layout(PAGE, body, has_side=False, pinned=pinned)


def _started(view: View) -> tuple[View, Keys]:
    """With the design that it starts from written out, and the keys that this changes."""
    if not (keys := blueprint.starting_keys(view)):
        return view, {}
    others = _others(view) if view.text("trace") else scores.FIRST | _others(view)
    return View(address("", **others, **keys)), dict.fromkeys(view.names()) | others | keys


def _others(view: View) -> Keys:
    return {key: view.texts(key) for key in _OTHER_KEYS if view.text(key)}


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, PAGE, _parts)

    def score(clicks: int | None, query: str | None) -> str:
        """A change to the design also clears the refusal."""
        try:
            if clicks and "design-score" in ctx.triggered_prop_ids.values():
                view, _ = _started(View(query or ""))
                _build(design := blueprint.read(view))
                scores.trial(library, view, design).start()
        except InputError as error:
            return str(error)
        return ""

    wires = Input("design-score", "n_clicks"), Input(f"{PAGE}-view", "data")
    app.callback(Output("design-refusal", "children"), *wires, prevent_initial_call=True)(score)
    app.server.add_url_rule(f"/{PAGE}/<any({', '.join(_FILES)}):kind>", "design-file", _file)


def _build(design: Blueprint) -> "Built":
    from dashboard.designer.hardware import build  # it brings in Numba, which other pages can do without

    return build(design)


def _file(kind: str) -> flask.Response:
    design = blueprint.read(_started(View(flask.request.query_string.decode(errors="surrogateescape")))[0])
    try:
        built = _build(design)
    except InputError:
        flask.abort(404, "This design cannot work. Its page says why.")
    name, text = (
        (f"{design.name}.toml", built.toml) if kind == "toml" else (built.rtl.file_name, built.rtl.text)
    )
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return flask.Response(text, mimetype="text/plain", headers=headers)


def _parts(library: Library, view: View) -> Iterator[Part]:
    view, _ = _started(view)
    design, others = blueprint.read(view), _others(view)
    yield Part("general.children", (design.machine, design.shared), lambda: editor.general(design))
    for number, hmu in enumerate(design.hmus, 1):
        make = partial(editor.choices, hmu, number, design.machine)
        yield Part(f"hmu-{number}-choices.children", (hmu._replace(typed={}), design.machine), make)
    for place, link in editor.links(design, others).items():
        yield Part(f"{place}.children", repr(link), partial(list, [link]))
    try:
        built, cause = _build(design), ""
    except InputError as error:
        built, cause = None, str(error)
    yield Part("cost.children", design, lambda: _cost(design, built) if built else _unworkable(cause))
    yield from scores.parts(library, view, design, works=bool(built))


def _unworkable(cause: str) -> Component:
    line = html.P(cause[:1].upper() + cause[1:], className="refusal", role="alert")
    return widgets.card("This design cannot work yet", None, line, id="unworkable")


def _cost(design: Blueprint, built: "Built") -> list[Component]:
    tiles = [
        widgets.tile(
            name.upper().replace("_", " "), f"{sum(own.values()):,}", "state bits", id=f"bits-{name}"
        )
        for name, own in built.registers.items()
    ]
    whole = widgets.tile("Whole monitor", f"{built.rtl.state_bits:,}", "sharing what it can", id="bits-whole")
    return [
        html.Div([*tiles, whole], className="tiles"),
        widgets.warning_list(built.cautions()),
        _files(design, built),
        *(widgets.table_card(table, _NOTES[table.name], sortable=False) for table in built.tables()),
    ]


def _files(design: Blueprint, built: "Built") -> Component:
    keys: Any = {"name": design.name, "machine": design.machine, "window": design.window_cycles()}
    keys |= design.shared | blueprint.keys_of(design.hmus)
    links = [
        html.A(
            f"Download {title}", href=address(f"/{PAGE}/{kind}", **keys), download=kind, className="button"
        )
        for kind, title in _FILES.items()
    ]
    command = f"avfmon rtl {design.name}.toml -o rtl"
    command += f" --machine {design.machine}" * (design.machine != "default")
    command += f" --set monitor.window_cycles={keys['window']}" * bool(keys["window"])
    content = [
        html.Div(links, className="buttons"),
        widgets.note([html.Code(command), " writes the same Verilog, and finds its area."]),
        html.Details([html.Summary(f"{design.name}.toml"), html.Pre(built.toml, id="toml")]),
    ]
    return html.Section(content, className="card stack")


def tables(library: Library, view: View) -> list[Table]:
    view, _ = _started(view)
    built = _build(design := blueprint.read(view))
    shelved = scores.stored(library, scores.trial(library, view, design))
    return [*built.tables(), *(study_panels.tables_of(library.studies.open(shelved)) if shelved else [])]


def sections(library: Library, view: View) -> list[Section]:
    """Once it is scored."""
    view, _ = _started(view)
    built = _build(design := blueprint.read(view))
    if not (shelved := scores.stored(library, scores.trial(library, view, design))):
        return []
    cards = [
        widgets.card(f"{design.name}.toml", None, html.Pre(built.toml)),
        *(widgets.table_card(table, _NOTES[table.name], sortable=False) for table in built.tables()),
    ]
    content = [*scores.shown(library, shelved, design.name), widgets.warning_list(built.cautions())]
    return [Section(design.name, [*content, html.Div(cards, className="plots")], tables(library, view))]
