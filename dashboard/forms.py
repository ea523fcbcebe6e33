"""The forms that start replays, comparisons and sweeps, and the list of jobs under way."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from dashboard import widgets
from dashboard.frame import Part
from dashboard.library import Library, Listing
from emulator.jobs.jobs import Job
from emulator.jobs.launcher import Order, machines
from monitor.base.errors import InputError
from monitor.hardware.catalogue import BUNDLED, DEFAULT_PREDICTORS


class _Text(NamedTuple):
    label: str
    placeholder: str


_TEXTS = {
    "vary": _Text("Vary", "core.rob=64,128,192 core.stb=8,32"),
    "settings": _Text("Settings", "core.rob=128 chip.vdd_v=1.05"),
    "instructions": _Text("Instructions", "all, or 100M"),
    "warmup": _Text("Warm-up", "none, or 10M"),
    "pace": _Text("Windows per second", "full speed"),
    "seeds": _Text("Seeds", "3"),
}
_OWN_TEXTS = {"run": "pace", "compare": "seeds", "sweep": "vary"}
_NOUNS = {"run": "replay", "compare": "comparison", "sweep": "sweep"}
_DOING = {"run": "Starting", "compare": "Comparing predictors on", "sweep": "Sweeping"}
_UNTRAINED = [name for name in BUNDLED if name not in ("regression", "trees")]


def form(library: Library, command: str, is_open: bool) -> Component:
    def field(name: str, label: str, control: Any, **properties: Any) -> Component:
        made = control(id={"form": command, "field": name}, **properties)
        return html.Div([html.Span(label, className="label"), made], className=f"field {name}")

    def choice(name: str, label: str, titles: dict[str, str], value: Any, **properties: Any) -> Component:
        options = [{"label": text, "value": key} for key, text in titles.items()]
        return field(name, label, dcc.Dropdown, options=options, value=value, clearable=False, **properties)

    is_run = command == "run"
    traces = {
        name: f"{name} – {text}" if is_run else name for name, text in library.launcher.choices().items()
    }
    first = [name for name in (("sort",) if is_run else ("sort", "matrix")) if name in traces]
    predictors = list(_UNTRAINED if command == "compare" else DEFAULT_PREDICTORS)
    fields = [
        choice("traces", "Workload or trace", traces, next(iter(first), None), maxHeight=360)
        if is_run
        else choice("traces", "Workloads and traces", traces, first, multi=True, maxHeight=360),
        choice(
            "predictors",
            "Predictors",
            {name: name for name in BUNDLED},
            predictors,
            multi=True,
            maxHeight=360,
        ),
        choice("machine", "Machine", {name: name for name in machines()}, "default", searchable=False),
        *(
            field(name, text.label, dcc.Input, type="text", placeholder=text.placeholder, value="")
            for name, text in _TEXTS.items()
            if name not in _OWN_TEXTS.values() or name == _OWN_TEXTS[command]
        ),
        html.Button(f"Start {_NOUNS[command]}", id=f"{command}-start", className="primary"),
    ]
    return html.Details(
        [
            html.Summary(f"New {_NOUNS[command]}"),
            html.Div(fields, className="fields"),
            html.P(id=f"{command}-refusal", className="refusal", role="alert"),
            widgets.note(
                [
                    f"Files come from the folder {library.traces}. ",
                    html.Code("avfmon machine"),
                    " lists the settings.",
                ]
            ),
        ],
        open=is_open,
        className="card form",
    )


def register(app: Dash, library: Library, command: str) -> None:
    def start(clicks: int | None, _: list[Any]) -> Any:
        if not clicks:
            return no_update
        given = {state["id"]["field"]: state.get("value") for state in ctx.states_list[0]}
        lists: Any = {name: _texts(given.get(name)) for name in ("traces", "predictors")}
        texts: Any = {name: str(given.get(name) or "") for name in ("machine", *_TEXTS)}
        try:
            if not lists["predictors"]:
                raise InputError("Choose at least one predictor.")
            library.launcher.start(command, Order(**lists, **texts))
        except InputError as error:
            return str(error)
        return ""

    app.callback(
        Output(f"{command}-refusal", "children"),
        Input(f"{command}-start", "n_clicks"),
        State({"form": command, "field": ALL}, "value"),
        prevent_initial_call=True,
    )(start)


def _texts(value: object) -> list[str]:
    return list(map(str, value)) if isinstance(value, list) else [str(value)] if value else []


def jobs_part(library: Library, command: str, listings: Sequence[Listing] = ()) -> Part:
    """A job whose run is among `listings` needs no line of its own."""

    def has_run(job: Job) -> bool:
        starts = (found.entry.start for found in listings if found.facts.get("process_id") == job.process_id)
        return any(start and start >= job.start for start in starts)  # process ids are used again

    jobs = [job for job in library.launcher.jobs.all(command) if not has_run(job)]
    return Part(
        "jobs.children",
        [job_version(job) for job in jobs],
        lambda: [job_line(job, f"{_DOING[command]} {job.title}") for job in jobs],
    )


def job_version(job: Job) -> Sequence[object]:
    return job.number, job.state, job.last_line(), job.state == "running" and int(job.seconds)


def job_line(job: Job, doing: str) -> Component:
    dismiss = {"action": "dismiss", "value": job.number}
    if job.state == "running":
        text: Any = [html.Strong(f"{doing}… "), f"{job.seconds:.0f} s. {job.last_line()}"]
        return html.Div(
            [html.P(text, className="loading"), widgets.button("Cancel", act=dismiss)], className="job"
        )
    text = [html.Strong(f"{doing} failed: "), job.last_line()]
    return html.Div([html.P(text), widgets.button("Dismiss", act=dismiss)], className="job failed")
