"""Which campaign or run the faults page shows, and the list of them beside it."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from dash import html
from dash.development.base_component import Component

from dashboard import frame, panels, widgets
from dashboard.frame import Notice, Part
from dashboard.library import Library, Listing
from dashboard.view import View, address
from emulator.studies.injection.stored import KIND, Measurement, read_measurement
from emulator.studies.injection.underway import Progress, ask_to_stop, underway
from monitor.base.errors import InputError


class Subject(NamedTuple):
    """A campaign, stored or under way, or a run without one."""

    listing: Listing | None  # a campaign's run may be unfinished, or deleted
    name: str = ""  # of a campaign's study
    folder: Path | None = None
    measurement: Measurement | None = None
    progress: Progress | None = None

    @property
    def keys(self) -> dict[str, Any]:
        """Its part of an address."""
        if self.listing:
            return {"run": self.listing.entry.name, "study": None}
        return {"run": None, "study": self.name}

    @property
    def title(self) -> str:
        if self.listing:
            return self.listing.title
        if self.measurement:
            return str(self.measurement.study.summary["program"])
        return self.progress.program if self.progress else ""

    @property
    def state(self) -> str:
        if self.measurement:
            return "stopped" if self.measurement.study.summary.get("stopped") else "complete"
        return self.listing.state if self.listing and not self.progress else "running"


def subjects(library: Library) -> list[Subject]:
    """Campaigns under way, stored ones and then the other runs, each the newest first."""
    running = underway(library.folder)  # first, so that one that ends just now is not missed
    stored = {}
    for shelved in library.studies.all(KIND):
        with suppress(InputError):  # the studies page says that it is damaged
            stored[shelved.name] = read_measurement(library.studies.folder_of(shelved))
    listings = {listing.entry.name: listing for listing in library.listings()}
    campaigns = [
        *(
            Subject(listings.get(progress.run or ""), folder.name, folder, progress=progress)
            for folder, progress in running.items()
            if folder.name not in stored
        ),
        *(Subject(listings.get(each.run_name), name, each.folder, each) for name, each in stored.items()),
    ]
    taken = {each.listing.entry.name for each in campaigns if each.listing}
    return [*campaigns, *(Subject(listing) for name, listing in listings.items() if name not in taken)]


def chosen(found: list[Subject], view: View) -> Subject | None:
    """The one that the address names, or else the first."""
    if study := view.text("study"):
        return next((each for each in found if each.name == study), None)
    return next((each for each in found if view.text("run") in (None, each.keys["run"])), None)


def required(library: Library, found: list[Subject], view: View) -> Subject:
    if subject := chosen(found, view):
        return subject
    if wanted := view.text("study") or view.text("run"):
        kind = "campaign" if view.text("study") else "run"
        cause = f"There is no {kind} {wanted} in {library.folder}. Choose one from the list."
        raise Notice(panels.problem(f"No such {kind}", cause))
    command = html.Code(f"avfmon inject sort --structure iq rob rf --runs {library.folder}")
    raise Notice(
        [html.H2("No campaigns yet"), html.P(["Start one above, or with ", command, " in a terminal."])]
    )


def _named(library: Library, name: str) -> Subject:
    """Only a listed name is found, which keeps requests inside the folder."""
    if not (subject := next((each for each in subjects(library) if each.folder and each.name == name), None)):
        raise InputError(f"There is no campaign {name} in {library.folder}.")
    return subject


def stop(library: Library, name: str) -> None:
    subject = _named(library, name)
    if not (subject.progress and subject.folder):
        raise InputError("The campaign has ended.")
    ask_to_stop(subject.folder)


def tell_story(library: Library, name: str, structure: str, number: int) -> None:
    measurement = _named(library, name).measurement
    if not (measurement and 0 <= number < measurement.structures.get(structure, {}).get("faults", 0)):
        raise InputError(f"{name} has no fault {number} in {structure}.")
    library.launcher.tell_story(measurement.folder, structure, number)


def list_part(found: list[Subject], shown: Subject | None) -> Part:
    groups = {
        "Campaigns": [each for each in found if each.folder],
        "Other runs": [each for each in found if not each.folder],
    }
    entries = {
        heading: [
            (each.title, each.keys, each.state, _detail(each), each is shown)
            for place, each in enumerate(group)
            if place < frame.RUNS_LISTED or each is shown
        ]
        for heading, group in groups.items()
        if group
    }
    more = len(found) - sum(map(len, entries.values()))

    def make() -> list[Component]:
        listed: list[Component] = []
        for heading, group in entries.items():
            listed.append(html.H3(heading))
            listed += [
                html.A(
                    widgets.list_entry(title, f"{detail}\n{keys['run'] or keys['study']}", state, detail),
                    href=address("", **keys),
                    className="run shown" if is_shown else "run",
                )
                for title, keys, state, detail, is_shown in group
            ]
        return [*listed, *panels.more_runs(more)]

    return Part("run-list.children", (entries, more), make)


def _detail(subject: Subject) -> str:
    if subject.measurement:
        structures = subject.measurement.structures
        return f"{sum(each['faults'] for each in structures.values()):,} in {', '.join(structures)}"
    if subject.progress:
        return ", ".join(subject.progress.wanted)
    return panels.when(subject.listing.entry) if subject.listing else ""
