"""The designer's controls. Boxes for typing are made once for a visit, as a redraw would take the cursor."""

from collections.abc import Mapping
from typing import Any

from dash import dcc, html
from dash.development.base_component import Component

from dashboard import frame, widgets
from dashboard.designer import blueprint
from dashboard.designer.blueprint import BIT_IN_USE, EACH, EVENTS, NUMBERS, Blueprint, Hmu, Keys
from dashboard.view import address
from emulator.jobs.known_settings import known_settings
from emulator.jobs.launcher import machines
from monitor.hardware.catalogue import BUNDLED

PAGE = "design"
_MEANINGS = {
    "sample_cycles": "sample_cycles: the time between picks",
    "oversample": "oversample: divides the interval",
    "timeout_cycles": "timeout_cycles: how long a pick waits for its trigger; by default until the next pick",
    "mark_bits": "mark_bits: the saturating count of hits in each ROB entry, from 1 to 16 bits",
    "counter_bits": "counter_bits: the ACU's counter, whose overflow adds the PVS; from 0 to 8 bits",
    "width_factors": "width_factors: FIELD=FACTOR, for a monitor whose field table is wrong",
}


def field(label: str, control: Component, kind: str = "", meaning: str | None = None) -> Component:
    return html.Label(
        [html.Span(label, className="label"), control], className=f"field {kind}", title=meaning
    )


def box(
    key: str, label: str, value: str | None, placeholder: object, meaning: str | None = None
) -> Component:
    typed = dcc.Input(
        id=frame.option(PAGE, key), type="text", value=value or "", placeholder=str(placeholder)
    )
    return field(label, typed, key.rpartition(".")[2], meaning)


def cards(design: Blueprint, typed_name: str | None) -> list[Component]:
    """Their other parts follow, from `general`, `choices` and `links`."""
    monitor = known_settings().presets[design.machine]["monitor"]
    defaults = monitor | {
        "oversample": 1,
        "timeout_cycles": "next pick",
        "mark_bits": 1,
        "width_factors": "none",
    }
    boxes = [
        box("name", "Name", typed_name, blueprint.DEFAULT_NAME, "It names the files and seeds the picks"),
        box(
            "window",
            "Window, cycles",
            design.window,
            f"{monitor['window_cycles']:,}",
            "Time between estimates",
        ),
    ]
    whole = [
        html.Div(id="starts"),
        html.Div(id="general", className="controls"),
        html.Div(boxes, className="fields"),
    ]
    made: list[Component] = [html.Section(whole, className="card stack")]
    for number, hmu in enumerate(design.hmus, 1):
        boxes = [
            box(f"h{number}.{key}", label, hmu.typed[key], defaults[key], _MEANINGS[key])
            for key, label in (NUMBERS | {"width_factors": "Width factors"}).items()
        ]
        content = [
            html.Header([html.H3(f"HMU {number}"), html.Div(id=f"hmu-{number}-remove")]),
            html.Div(id=f"hmu-{number}-choices", className="controls"),
            html.Div(boxes, className="fields"),
        ]
        made.append(html.Section(content, id=f"hmu-{number}", className="card stack"))
    return [*made, html.Div(id="add")]


def general(design: Blueprint) -> list[Component]:
    return [
        widgets.chips("Machine", "machine", {name: name for name in machines()}, design.machine),
        widgets.chips("Estimates", "truth", blueprint.SHARED["truth"], design.shared["truth"]),
        widgets.chips("Random source", "random", blueprint.SHARED["random"], design.shared["random"]),
    ]


def choices(hmu: Hmu, number: int, machine: str) -> list[Component]:
    def either(label: str, key: str, alone: Mapping[str, str], joined: Mapping[str, str]) -> Component:
        """One of `alone`, in which "" is the default, or any number of `joined`."""
        chosen, key = getattr(hmu, key) or [""], f"h{number}.{key}"
        buttons = [widgets.button(text, set={key: own}, pressed=own in chosen) for own, text in alone.items()]
        buttons += [
            widgets.button(text, toggle={key: own}, pressed=own in chosen) for own, text in joined.items()
        ]
        return widgets.button_group(label, buttons)

    fields = {name: name for name in blueprint.fields_of(hmu.structure, machine)}
    return [
        either(
            "Structures",
            "structure",
            {},
            {name: name.upper().replace("_", " ") for name in blueprint.WATCHED},
        ),
        either("Fields", "fields", {"": "The rest", EACH: "One HMU each"}, fields),
        either("Trigger", "trigger", {"": "The paper's", BIT_IN_USE: "Bit in use"}, EVENTS),
        widgets.chips("PVS scales", f"h{number}.pvs", blueprint.PVS, hmu.pvs),
        widgets.chips("Jitter", f"h{number}.jitter", {"": "Off", "on": "On"}, "on" * hmu.jitter),
    ]


def links(design: Blueprint, others: Keys) -> dict[str, Any]:
    """By the id of their place. They change the number of HMUs, so they are links, and Back undoes them."""

    def link(label: str, keys: Keys, title: str | None = None) -> Component:
        return html.A(label, href=address(f"/{PAGE}", **others, **keys), className="button", title=title)

    def with_hmus(label: str, hmus: list[Hmu]) -> Component:
        return link(label, design.shared | blueprint.keys_of(hmus))

    hmus, starts = design.hmus, [*blueprint.built_in(), blueprint.NOTHING]
    added = Hmu(hmus[-1].structure, [], [], "all", False, {})
    return {
        "starts": widgets.labelled(
            "Start from",
            html.Div([link(name, {"start": name}, BUNDLED.get(name)) for name in starts], className="chips"),
        ),
        "add": with_hmus("Add an HMU", [*hmus, added]) if len(hmus) < blueprint.MOST_HMUS else None,
        **{
            f"hmu-{place + 1}-remove": with_hmus("Remove", hmus[:place] + hmus[place + 1 :])
            if hmus[1:]
            else None
            for place in range(len(hmus))
        },
    }
