"""What all pages share: their frame, and how a viewer is kept up to date.

A page is a list of parts, each with a version. A viewer's browser remembers which versions it has, and gets
the others whole, so neither a reload nor a second viewer can lose a point. A version is made only once,
however many viewers there are.
"""

import hashlib
import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import Any, NamedTuple

from dash import ALL, Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component
from plotly.io.json import to_json_plotly

from dashboard import panels
from dashboard.library import Library, Listing
from dashboard.view import View
from emulator.runs.reader import Run
from monitor.base.errors import InputError

_POLL_MS = 1000
_PARTS_KEPT = 256
RUNS_LISTED = 30


class Part(NamedTuple):
    target: str  # a component's id and its property, as in "title.children"
    version: object  # its repr must tell apart whatever `make` can return
    make: Callable[[], Any]


Parts = Callable[[Library, View], Iterator[Part]]


class Notice(Exception):
    """Takes the place of a page's body."""

    def __init__(self, content: list[Component]) -> None:
        self.content = content


def layout(
    page: str,
    body: Sequence[Component],
    *,
    above: Sequence[Component] = (),
    has_side: bool = True,
    pinned: Mapping[str, object] | None = None,
) -> Component:
    """`above` shows even when the body cannot. `pinned` goes into the address, if the page chose it."""
    main = [
        *above,
        html.Div(html.P("Loading…", className="loading"), id="message", role="status"),
        html.Div(list(body), id="body", hidden=True),
    ]
    machinery = [
        dcc.Interval(id=f"{page}-poll", interval=_POLL_MS),
        dcc.Store(id=f"{page}-pinned", data=dict(pinned or {})),
        *(dcc.Store(id=f"{page}-{name}") for name in ("view", "seen", "changes")),
    ]
    side = [html.Aside(id="run-list")] if has_side else []
    data: Any = {"data-page": page}
    return html.Div([*machinery, *side, html.Main(main)], className="page", **data)


def option(page: str, key: str) -> dict[str, str]:
    """The id of a control whose value is `key` in the address."""
    return {"page": page, "option": key}


def follow(app: Dash, library: Library, page: str, parts: Parts) -> None:
    made = _Made()

    def update(_: int, query: str | None, seen: dict[str, str] | None) -> tuple[Any, Any]:
        if query is None:
            return no_update, no_update
        seen, changes = seen or {}, {}
        now = dict(seen)

        def send(part: Part) -> None:
            stamp = hashlib.sha1(ascii(part.version).encode(), usedforsecurity=False).hexdigest()[:16]
            if stamp != now.get(part.target):
                changes[part.target], now[part.target] = made.get(part, stamp), stamp

        content: list[Component] = []
        try:
            with noticing():
                for part in parts(library, View(query)):
                    send(part)
        except Notice as notice:
            content = notice.content
        send(Part("message.children", to_json_plotly(content), lambda: content))
        send(Part("body.hidden", bool(content), lambda: bool(content)))
        return (changes, now) if changes else (no_update, no_update)

    app.callback(
        [Output(f"{page}-changes", "data"), Output(f"{page}-seen", "data")],
        [Input(f"{page}-poll", "n_intervals"), Input(f"{page}-view", "data")],
        [State(f"{page}-seen", "data")],
        # Otherwise a slow answer is dropped for the next poll's, again and again.
        running=[(Output(f"{page}-poll", "disabled"), True, False)],
    )(update)
    in_browser(app, "pin", Output(f"{page}-view", "data"), Input(f"{page}-pinned", "data"))
    in_browser(app, "show", Input(f"{page}-changes", "data"), prevent_initial_call=True)
    in_browser(app, "choose", Input({"page": page, "option": ALL}, "value"), prevent_initial_call=True)


def in_browser(app: Dash, function: str, *wires: Any, **options: Any) -> None:
    """A callback to a function of assets/app.js."""
    register: Any = app.clientside_callback
    register(f"(...values) => window.avfmon.{function}(...values)", *wires, **options)


@contextmanager
def noticing() -> Iterator[None]:
    """A file with the wrong things in it spoils one page, and no other."""
    try:
        yield
    except InputError as error:
        raise Notice(panels.problem("This cannot be shown", str(error))) from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        logging.getLogger(__name__).debug("a page failed", exc_info=True)
        cause = (
            f"What is stored seems damaged ({type(error).__name__}: {error}). Choose another from the list."
        )
        raise Notice(panels.problem("This cannot be shown", cause)) from None


def listed_and_opened(library: Library, view: View) -> Generator[Part, None, tuple[Listing, Run]]:
    """How a page about one run begins. The list comes first, so that it shows even if the run cannot."""
    listings = library.listings()
    listing = _chosen(listings, view)
    yield _run_list(listings, listing)
    return opened(library, view, listing)


def _chosen(listings: list[Listing], view: View) -> Listing | None:
    """The run that the address names, or else the newest."""
    return next((found for found in listings if view.text("run") in (None, found.entry.name)), None)


def _run_list(listings: list[Listing], shown: Listing | None) -> Part:
    listed = listings[:RUNS_LISTED]
    listed += [shown] if shown and shown not in listed else []
    entries = [found.entry._replace(trace=found.title, state=found.state) for found in listed]
    marked = entries[listed.index(shown)] if shown else None
    return Part(
        "run-list.children",
        (entries, marked, len(listings)),
        lambda: [*panels.run_list(entries, marked), *panels.more_runs(len(listings) - len(entries))],
    )


def opened(library: Library, view: View, listing: Listing | None = None) -> tuple[Listing, Run]:
    """The run that a page is about, or a notice in its place."""
    if not (listing := listing or _chosen(library.listings(), view)):
        if wanted := view.text("run"):
            cause = f"There is no run {wanted} in {library.folder}. Choose one from the list."
            raise Notice(panels.problem("No such run", cause))
        raise Notice(panels.no_runs(library.folder))
    try:
        return listing, library.open(listing.entry)
    except InputError as error:
        advice = "Restore its folder from a copy, or delete it under Runs and replay it."
        raise Notice(
            panels.problem("This run cannot be read", f"{str(error).rstrip('.')}. {advice}")
        ) from None


def require_windows(run: Run) -> None:
    if not run.window_count:
        advice = "This page fills in when the first does." if run.state == "running" else "Replay it again."
        raise Notice(panels.problem("No window has finished", f"The run is {run.state}. {advice}"))


class _Made:
    """The latest parts, as JSON."""

    def __init__(self) -> None:
        self._texts: dict[tuple[str, str], str] = {}
        self._guard = Lock()  # held while making, so that ten viewers wait for one

    def get(self, part: Part, stamp: str) -> str:
        with self._guard:
            text = self._texts.pop((part.target, stamp), None) or to_json_plotly(part.make(), engine="json")
            self._texts[part.target, stamp] = text
            if len(self._texts) > _PARTS_KEPT:
                del self._texts[next(iter(self._texts))]
        return text
