"""What goes into a report: the folders that `avfmon report` names, or what a page has in view."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import flask

from dashboard import frame, report, static_page, study_panels
from dashboard.library import Library, Listing, labels_among, listing_of
from dashboard.pages import compare, faults, lifetime
from dashboard.static_page import Section
from dashboard.view import View, address
from emulator.runs.quick import open_quickly
from emulator.runs.reader import Run
from emulator.studies.injection.stored import KIND, Measurement, read_measurement
from emulator.studies.results import COLOURS
from emulator.studies.store import STUDY_FILE, read_study
from monitor.base.errors import InputError

Sections = Callable[[Library, View], list[Section]]


def of_folders(
    folders: Sequence[Path],
    predictor: str | None = None,
    target_years: float | None = None,
    spares: Sequence[str] = (),
    degraded: Sequence[str] = (),
) -> tuple[list[Section], list[Run]]:
    """One run whole or several overlaid, then each study, and then each run's life under the protection."""
    named = {}
    for given in folders:
        folder = given.parent if given.name == STUDY_FILE else given
        named[folder.resolve()] = folder
    studies = [folder for folder in named.values() if (folder / STUDY_FILE).exists()]
    runs = [open_quickly(folder) for folder in named.values() if folder not in studies]
    is_protected = bool(spares or degraded)
    if len(runs) != 1 and (predictor or target_years):
        option = "--predictor" if predictor else "--target-years"
        raise InputError(f"{option} is for a report with one run, and this has {len(runs)}")
    if len(runs) > len(COLOURS):
        raise InputError(f"a report overlays up to {len(COLOURS)} runs, not {len(runs)}")
    if is_protected and not runs:
        raise InputError(f"{'--spare' if spares else '--degrade'} needs a run, whose chip it protects")
    listings = _listings(runs)
    sections = []
    if len(runs) == 1:
        view = report.view_of(runs[0], predictor, target_years)
        sections.append(report.section(runs[0], listings[0], view, has_lifetime=not is_protected))
    elif runs:
        names = [compare.lettered(place, listing.title) for place, listing in enumerate(listings)]
        sections.append(compare.section(dict(zip(names, runs, strict=True)), View()))
    sections += map(_study, studies)
    for run, listing in zip(runs if is_protected else [], listings, strict=False):
        sections.append(lifetime.section(run, listing, spares, degraded))
    return sections, runs


def _listings(runs: list[Run]) -> list[Listing]:
    """Labelled among themselves. Runs in different folders may share a name."""
    listings = list(map(listing_of, runs))
    numbered = [
        each._replace(entry=each.entry._replace(name=str(place))) for place, each in enumerate(listings)
    ]
    labels = labels_among(numbered) if runs else {}
    return [each._replace(label=labels[str(place)]) for place, each in enumerate(listings)]


def _study(folder: Path) -> Section:
    study = read_study(folder)
    if study.kind != KIND:
        return study_panels.section(study, study.title, f"avfmon {study.kind} · {folder.resolve().name}")
    measurement = read_measurement(folder)
    return faults.section(measurement, _fault_free(measurement), study.title)


def _fault_free(measurement: Measurement) -> Run | None:
    """Among the runs that the campaign lies under, or else where it was stored."""
    for folder in (
        measurement.folder.absolute().parent.parent / measurement.run_name,
        measurement.study.summary["run"],
    ):
        with suppress(InputError):
            return open_quickly(Path(folder))
    return None


def of_the_run(library: Library, view: View) -> list[Section]:
    listing, run = frame.opened(library, view)
    frame.require_windows(run)
    return [report.section(run, listing, view)]


def register(site: flask.Flask, library: Library, pages: Mapping[str, Sections]) -> None:
    @site.get("/report/<page>")
    def download_report(page: str) -> flask.Response:
        """It has every window, whatever the zoom."""
        given = View(flask.request.query_string.decode(errors="surrogateescape"))
        view = View(
            address("", **{key: given.texts(key) for key in given.names() if key not in ("from", "to")})
        )
        try:
            with frame.noticing():
                sections = pages[page](library, view) if page in pages else []
                text = static_page.page(sections) if sections else ""
        except frame.Notice as notice:
            cause = getattr(notice.content[-1], "children", "")
            return _refusal(cause if isinstance(cause, str) else "")
        if not text:
            return _refusal("")
        stem = "-".join(re.findall("[a-z0-9]+", sections[0].title.lower()[:80])) or page
        headers = {"Content-Disposition": f'attachment; filename="{stem}.html"'}
        return flask.Response(text.encode("utf-8", "backslashreplace"), mimetype="text/html", headers=headers)


def _refusal(cause: str) -> flask.Response:
    text = f"This view has nothing to report. {cause}".strip()
    return flask.Response(text.encode(errors="replace"), 404, mimetype="text/plain")
