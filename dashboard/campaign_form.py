"""The form that starts a campaign."""

import json
from typing import Any

from dash import Dash, dcc, html
from dash.development.base_component import Component

from dashboard import forms
from dashboard.library import Library
from emulator.jobs.campaigns import CampaignOrder, programs, start_campaign
from emulator.jobs.launcher import machines
from emulator.studies.injection.records import STRUCTURE_NAMES
from emulator.studies.injection.stored import KIND

_TEXTS = {
    "arguments": ("Its arguments", "none"),
    "faults": ("Faults in each", "a minute's worth"),
    "margin": ("Or a margin, ±", "0.005 is 0.5 points"),
    "bits": ("Adjacent bits", "1"),
    "seed": ("Seed", "0"),
}
_IDLE = ("circuit.", "variation.", "governor.")
# So that the page shows the newest campaign, which will be this one.
_NO_CHOICES = dict.fromkeys(
    ("run", "study", "structure", "outcome", "field", "function", "page", "fault", "moment")
)


def form(library: Library, is_open: bool) -> Component:
    offered = {name: f"{name} – {text}" for name, text in programs(library.launcher).items()}
    structures = {name: name for name in ("all", *STRUCTURE_NAMES)}
    texts = [
        forms.field_of(KIND, name, label, dcc.Input, type="text", placeholder=hint, value="")
        for name, (label, hint) in _TEXTS.items()
    ]
    anew: Any = {"data-set": json.dumps(_NO_CHOICES)}
    fields = [
        forms.choice_of(KIND, "program", "Workload or program", offered, "sort:train"),
        texts[0],
        forms.choice_of(KIND, "structures", "Structures", structures, ["iq", "rob", "ldb"], searchable=False),
        *texts[1:],
        forms.choice_of(
            KIND, "machine", "Machine", {name: name for name in machines()}, "default", searchable=False
        ),
        forms.settings_field({"form": KIND, "field": "settings"}, left_out=_IDLE),
        html.Button("Start campaign", id=f"{KIND}-start", className="primary", **anew),
    ]
    note = f"Programs are the static RV64 executables in the folder {library.traces}."
    return forms.framed(KIND, "campaign", fields, note, is_open)


def register(app: Dash, library: Library) -> None:
    def start(given: dict[str, Any]) -> None:
        texts = {name: str(given.get(name) or "") for name in ("program", "machine", "settings", *_TEXTS)}
        start_campaign(
            library.launcher, CampaignOrder(structures=forms.as_texts(given.get("structures")), **texts)
        )

    forms.on_start(app, KIND, start)
