"""The forms that start replays, comparisons and sweeps, and the list of jobs under way."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.development.base_component import Component

from dashboard import frame, setting_list, widgets
from dashboard.frame import Part
from dashboard.library import Library, Listing
from emulator.jobs.jobs import Job
from emulator.jobs.launcher import CACHES, GOVERNORS, Order, machines
from monitor.base.errors import InputError
from monitor.hardware.catalogue import BUNDLED, DEFAULT_PREDICTORS


class _Text(NamedTuple):
    label: str
    placeholder: str


_TEXTS = {
    "instructions": _Text("Instructions", "all, or 100M"),
    "warmup": _Text("Warm-up", "none, or 10M"),
    "pace": _Text("Windows per second", "full speed"),
    "seeds": _Text("Seeds", "3"),
}
_LEFT_OUT = {"run": "seeds", "compare": "pace", "sweep": "pace"}
_NOUNS = {"run": "replay", "compare": "comparison", "sweep": "sweep"}
_DOING = {"run": "Starting", "compare": "Comparing predictors on", "sweep": "Sweeping"}
_UNTRAINED = [name for name in BUNDLED if name not in ("regression", "trees")]
_TRUTHS = {"ace": "ACE bound", "calibrated": "Calibrated AVF", "measured": "Measured AVF"}
_IDLE_IN_REPLAYS = ("circuit.", "variation.")


def settings_field(
    identity: Any, name: str = "settings", left_out: tuple[str, ...] = _IDLE_IN_REPLAYS
) -> Component:
    """A box for KEY=VALUE texts with a searchable list of settings, but for keys that begin as in `left_out`.

    `identity` is the box's id. Named "vary", it takes KEY=A,B. Within a `.fields` that has a
    `.field.machine`, the defaults are that machine's.
    """
    example = "core.rob=64,128,192" if name == "vary" else "core.rob=128"
    box = dcc.Input(
        id=identity, type="text", placeholder=f"Pick, or type {example}", value="", autoComplete="off"
    )
    data: Any = {"data-settings": setting_list.as_json(left_out, name == "vary")}
    listed = html.Div(className="setting-list", role="listbox", tabIndex=-1)
    label = html.Span(name.capitalize(), className="label")
    return html.Div([label, box, listed], className=f"field {name}", **data)


def field_of(command: str, name: str, label: str, control: Any, **properties: Any) -> Component:
    made = control(id={"form": command, "field": name}, **properties)
    return html.Div([html.Span(label, className="label"), made], className=f"field {name}")


def choice_of(
    command: str, name: str, label: str, titles: dict[str, str], value: Any, **properties: Any
) -> Component:
    options = [{"label": text, "value": key} for key, text in titles.items()]
    properties = {"clearable": False, "maxHeight": 360, "multi": isinstance(value, list)} | properties
    return field_of(command, name, label, dcc.Dropdown, options=options, value=value, **properties)


def form(library: Library, command: str, is_open: bool) -> Component:
    field, choice = partial(field_of, command), partial(choice_of, command)
    is_run = command == "run"
    traces = {
        name: f"{name} – {text}" if is_run else name for name, text in library.launcher.choices().items()
    }
    first = [name for name in (("sort",) if is_run else ("sort", "matrix")) if name in traces]
    predictors = list(_UNTRAINED if command == "compare" else DEFAULT_PREDICTORS)
    governors = {"": "none"} | {name: f"{name} – {text}" for name, text in GOVERNORS.items()}
    caches = {"all": "all"} | {name: name.upper() for name in CACHES}
    own = {
        "run": lambda: choice("caches", "Caches and TLBs", caches, [], placeholder="none", searchable=False),
        "compare": lambda: choice("truth", "Against", _TRUTHS, "ace", searchable=False),
        "sweep": lambda: settings_field({"form": command, "field": "vary"}, "vary"),
    }
    fields = [
        choice("traces", "Workload or trace", traces, next(iter(first), None))
        if is_run
        else choice("traces", "Workloads and traces", traces, first),
        choice("predictors", "Predictors", {name: name for name in BUNDLED}, predictors),
        choice("machine", "Machine", {name: name for name in machines()}, "default", searchable=False),
        choice("governor", "Governor", governors, "", searchable=False),
        own[command](),
        settings_field({"form": command, "field": "settings"}),
        *(
            field(name, text.label, dcc.Input, type="text", placeholder=_hint(command, name), value="")
            for name, text in _TEXTS.items()
            if name != _LEFT_OUT[command]
        ),
        html.Button(f"Start {_NOUNS[command]}", id=f"{command}-start", className="primary"),
    ]
    return framed(command, _NOUNS[command], fields, _folder_note(library), is_open)


def framed(command: str, noun: str, fields: list[Component], note: str, is_open: bool) -> Component:
    return html.Details(
        [
            html.Summary(f"New {noun}"),
            html.Div(fields, className="fields"),
            html.P(id=f"{command}-refusal", className="refusal", role="alert"),
            widgets.note(note),
        ],
        open=is_open,
        className="card form",
    )


def _hint(command: str, name: str) -> str:
    return "3 for monitor.*, or 1" if (command, name) == ("sweep", "seeds") else _TEXTS[name].placeholder


def _folder_note(library: Library) -> str:
    _, others, unread = library.launcher.trace_folder.contents()
    return (
        f"Traces come from the folder {library.traces}."
        + f" Files there that are no traces: {others:,}; avfmon info FILE says what each is." * bool(others)
        + f" Files that have not been looked at yet: {unread:,}; reload for them." * bool(unread)
    )


def register(app: Dash, library: Library, command: str) -> None:
    def begin(given: dict[str, Any]) -> None:
        lists: Any = {name: as_texts(given.get(name)) for name in ("traces", "predictors", "caches")}
        typed = ("machine", "governor", "truth", "settings", "vary", *_TEXTS)
        texts: Any = {name: str(given.get(name) or "") for name in typed}
        if not lists["predictors"]:
            raise InputError("Choose at least one predictor.")
        library.launcher.start(command, Order(**lists, **texts))

    on_start(app, command, begin)


def on_start(app: Dash, command: str, begin: Callable[[dict[str, Any]], None]) -> None:
    """`begin` gets the form's values by field, and may refuse them."""

    def start(clicks: int | None, _: list[Any]) -> Any:
        if not clicks:
            return no_update
        try:
            begin({state["id"]["field"]: state.get("value") for state in ctx.states_list[0]})
        except InputError as error:
            return str(error)
        return ""

    fields = {"form": command, "field": ALL}
    app.callback(
        Output(f"{command}-refusal", "children"),
        Input(f"{command}-start", "n_clicks"),
        State(fields, "value"),
        prevent_initial_call=True,
    )(start)
    # A refusal is about the form as it was.
    cleared = Output(f"{command}-refusal", "children", allow_duplicate=True)
    frame.in_browser(app, "nothing", cleared, Input(fields, "value"), prevent_initial_call=True)


def as_texts(value: object) -> list[str]:
    return list(map(str, value)) if isinstance(value, list) else [str(value)] if value else []


def jobs_part(library: Library, command: str, listings: Sequence[Listing] = ()) -> Part:
    """A job whose run is among `listings` needs no line of its own."""

    def has_run(job: Job) -> bool:
        starts = (found.entry.start for found in listings if found.facts.get("process_id") == job.process_id)
        return any(start and start >= job.start for start in starts)  # process ids are used again

    if any(job.state == "failed" for job in library.launcher.jobs.all(command)):
        library.launcher.jobs.forget_failures(command, _latest_success_s(library, command, listings))
    jobs = [job for job in library.launcher.jobs.all(command) if not has_run(job)]
    return Part(
        "jobs.children",
        [job_version(job) for job in jobs],
        lambda: [job_line(job, f"{_DOING[command]} {job.title}") for job in jobs],
    )


def _latest_success_s(library: Library, command: str, listings: Sequence[Listing]) -> float:
    """Whichever process it came from."""
    starts = (found.entry.start for found in listings if found.entry.state in ("running", "complete"))
    written = (shelved.written_ns / 1e9 for shelved in library.studies.all(command))
    return max((*(start.timestamp() for start in starts if start), *written), default=0)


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
