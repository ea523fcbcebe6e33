"""The requests that change a run or a job. guard.py has checked where they come from."""

import math
from typing import Any

import flask

from dashboard import campaigns
from dashboard.library import Library, Listing
from emulator.runs.control import LEAST_PACE
from monitor.base.errors import InputError

_LONGEST_LABEL = 200
_STEERING: dict[str, dict[str, Any]] = {
    "pause": {"paused": True},
    "resume": {"paused": False},
    "stop": {"stop": True},
}


def register(site: flask.Flask, library: Library) -> None:
    @site.post("/act")
    def act() -> dict[str, str | None]:
        asked = flask.request.get_json()
        if not isinstance(asked, dict) or not isinstance(names := asked.get("runs", []), list):
            flask.abort(400)
        try:
            _act(
                library, str(asked.get("action")), [library.find(name) for name in names], asked.get("value")
            )
        except InputError as error:
            return {"refusal": str(error)}
        return {"refusal": None}


def _act(library: Library, action: str, listings: list[Listing], value: Any) -> None:
    running = [listing for listing in listings if listing.entry.state == "running"]
    if action in _STEERING or action == "pace":
        changes = _STEERING.get(action) or {"pace_windows_per_s": _pace(value)}
        if not running:
            raise InputError("The run has ended.")
        for listing in running:
            library.steer(listing, **changes)
    elif action == "rename":
        for listing in listings:
            library.steer(listing, label=" ".join(str(value or "").split())[:_LONGEST_LABEL])
    elif action == "delete":
        for listing in running + listings:  # a running one is refused before any goes
            library.delete(listing)
    elif action == "dismiss" and isinstance(value, int):
        library.launcher.jobs.dismiss(value)
    elif action == "slice" and isinstance(value, int) and listings:
        library.launcher.cut_slice(listings[0].entry.name, value)
    elif action == "slowdowns" and listings:
        library.launcher.measure_slowdowns(listings[0].entry.name)
    elif action == "stop-campaign":
        campaigns.stop(library, str(value))
    elif action == "story" and isinstance(value, list) and list(map(type, value)) == [str, str, int]:
        campaigns.tell_story(library, *value)
    else:
        flask.abort(400)


def _pace(value: Any) -> float:
    """0 is full speed."""
    try:
        pace = float(str(value or "").strip().replace(",", ".") or 0)
    except ValueError:
        pace = math.nan
    if pace != 0 and not LEAST_PACE <= pace < math.inf:
        raise InputError(f"The pace must be a number of at least {LEAST_PACE}, or empty for full speed.")
    return pace
