"""The studies page: every stored study that has no page of its own."""

from collections.abc import Iterator

from dash import Dash, html
from dash.development.base_component import Component

from dashboard import frame, study_panels
from dashboard.frame import Part
from dashboard.library import Library
from dashboard.shelf import Shelved
from dashboard.static_page import Section
from dashboard.view import View
from emulator.studies.results import Table

_PAGE = "studies"
_ELSEWHERE = ("compare", "sweep")
_COMMANDS = {
    "inject sort --structure all": "what faults in the core really do",
    "variation": "how process variation shortens life",
    "threads RUN": "how more threads age a chip",
    "circuit": "which transistors of a Verilog design wear out",
    "thermal FLOORPLAN PTRACE": "the temperatures of any floorplan",
}


def layout(library: Library, view: View) -> Component:
    return frame.layout(_PAGE, [html.Div(id="study")])


def register(app: Dash, library: Library) -> None:
    frame.follow(app, library, _PAGE, _parts)


def _studies(library: Library) -> list[Shelved]:
    return [shelved for shelved in library.studies.all() if shelved.kind not in _ELSEWHERE]


def _parts(library: Library, view: View) -> Iterator[Part]:
    def advice() -> list[Component]:
        lines = [
            html.Li([html.Code(f"avfmon {command} --runs {library.folder}"), f" shows {subject}"])
            for command, subject in _COMMANDS.items()
        ]
        return [
            html.H2("No studies yet"),
            html.P(
                "A study appears here when its command ends. "
                "For one that -o stored, start the dashboard with --study DIR."
            ),
            html.Ul(lines),
        ]

    return study_panels.shelf_parts(library, view, _studies(library), advice)


def tables(library: Library, view: View) -> list[Table]:
    return study_panels.shelf_tables(library, view, _studies(library))


def sections(library: Library, view: View) -> list[Section]:
    return study_panels.shelf_sections(library, view, _studies(library))
