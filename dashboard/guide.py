"""What the process that serves the pages is doing beside them, for the live page to say. The demo uses it."""

from pathlib import Path
from typing import NamedTuple

from dash import html
from dash.development.base_component import Component


class Step(NamedTuple):
    title: str
    text: str
    links: tuple[tuple[str, str], ...] = ()  # labels and addresses
    is_busy: bool = False


_STEPS: dict[Path, Step] = {}


def announce(runs: Path, step: Step) -> None:
    _STEPS[runs.absolute()] = step


def step_for(runs: Path) -> Step | None:
    return _STEPS.get(runs.absolute())


def banner(step: Step | None) -> list[Component]:
    if not step:
        return []
    words = html.P([html.Strong(step.title), " ", step.text], className="loading" if step.is_busy else "")
    return [words, *(html.A(label, href=href, className="button") for label, href in step.links)]
