"""The folder of stored runs, as the pages see it. All viewers share what is read from it."""

import math
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from dashboard import facets
from dashboard.labels import labels, with_own_names
from dashboard.shelf import Shelf
from emulator.jobs.launcher import Launcher
from emulator.runs import columns
from emulator.runs.control import Control, read_control, write_control
from emulator.runs.quick import open_quickly
from emulator.runs.reader import Run, read_manifest
from monitor.base.errors import InputError

_RUNS_KEPT_OPEN = 12
# A running run is read again only this often. A long one changes less to the eye, and costs more to send.
_LEAST_AGE_S, _MOST_AGE_S, _WINDOWS_PER_SECOND_OF_AGE = 0.9, 4.0, 250
_HEADLINE_KEYS = ("instructions", "ipc", "structures", "soft_errors", "temperature_k", "lifetime")


class Entry(NamedTuple):
    name: str
    trace: str
    state: str
    started: str  # ISO 8601, or empty for a damaged run

    @property
    def start(self) -> datetime | None:
        """In this machine's time zone, whichever the run was stored in."""
        try:
            return datetime.fromisoformat(self.started).astimezone()
        except (ValueError, OverflowError, OSError):
            return None


class Listing(NamedTuple):
    """What can be said of a run without its windows."""

    entry: Entry
    stamp: tuple[int, ...]  # changes with the manifest and the control file
    control: Control = Control()
    facts: dict[str, Any] = {}  # noqa: RUF012
    damage: str = ""
    setup: facets.Setup | None = None
    label: str = ""  # tells it from the other runs in the folder

    @property
    def title(self) -> str:
        return self.label or self.control.label or self.entry.trace

    @property
    def state(self) -> str:
        """With what has been asked of a run that is running."""
        if self.entry.state != "running":
            return self.entry.state
        return "stopping" if self.control.stop else "paused" if self.control.paused else "running"


class _Opened(NamedTuple):
    run: Run
    stamp: object
    when_s: float


class Library:
    def __init__(self, folder: Path, traces: Path = Path("traces"), studies: Sequence[Path] = ()) -> None:
        self.folder, self.traces = folder, traces
        self.launcher, self.studies = Launcher(folder, traces), Shelf(folder, studies)
        self._listings: dict[str, Listing] = {}
        self._opened: dict[str, _Opened] = {}
        self._labels: dict[str, str] = {}
        self._labelled: dict[str, object] = {}  # all that the labels were made from
        self._listing_guard, self._opening_guard = Lock(), Lock()

    def entries(self) -> list[Entry]:
        """The newest first."""
        return [listing.entry for listing in self.listings()]

    def listings(self) -> list[Listing]:
        """The newest first."""
        with self._listing_guard:
            names = []
            with suppress(OSError):
                names = os.listdir(self.folder)  # noqa: PTH208
            looked_at = filter(None, map(self._look_at, sorted(names)))
            listings = sorted(looked_at, key=_start_s)
            sources: dict[str, object] = {
                each.entry.name: (each.setup, each.control.label, each.entry.started) for each in listings
            }
            if sources != self._labelled:
                self._labelled, self._labels = sources, labels_among(listings)
            self._listings = {
                name: each if each.label == self._labels[name] else each._replace(label=self._labels[name])
                for name, each in zip(sources, listings, strict=True)
            }
            return list(reversed(self._listings.values()))

    def labels(self) -> dict[str, str]:
        """By its folder's name, what tells each run from the others. It is also its listing's title."""
        return {listing.entry.name: listing.title for listing in self.listings()}

    def find(self, name: str) -> Listing:
        """Only a name that the folder lists is found, which keeps requests inside it."""
        for listing in self.listings():
            if listing.entry.name == name:
                return listing
        raise InputError(f"There is no run {name} in {self.folder}.")

    def open(self, entry: Entry) -> Run:
        """Taking an entry and no name keeps requests inside the folder."""
        listing = self._listings.get(entry.name)
        stamp = (entry, listing and listing.stamp)
        with self._opening_guard:
            kept = self._opened.pop(entry.name, None)
            if not kept or (kept.stamp != stamp and not (entry.state == "running" and _is_fresh(kept))):
                kept = _Opened(self._read(entry, kept and kept.run), stamp, time.monotonic())
            self._opened[entry.name] = kept
            if len(self._opened) > _RUNS_KEPT_OPEN:
                del self._opened[next(iter(self._opened))]
        return kept.run

    def steer(self, listing: Listing, **changes: Any) -> None:
        folder = self.folder / listing.entry.name
        with self._listing_guard:
            write_control(folder, read_control(folder)._replace(**changes))

    def delete(self, listing: Listing) -> None:
        folder = self.folder / listing.entry.name
        if listing.entry.state == "running":
            raise InputError(f"{listing.title} is still running. Stop it first.")
        try:
            folder.unlink() if folder.is_symlink() else shutil.rmtree(folder)
        except OSError as error:
            raise InputError(f"{folder} cannot be deleted: {error.strerror}") from None

    def _read(self, entry: Entry, earlier: Run | None) -> Run:
        listing, damage = self._listings.get(entry.name), ""
        try:
            run = open_quickly(self.folder / entry.name, earlier)
            _ = run.window_count, run.summary  # damage shows here, and not in the next viewer's request
            return run
        except InputError as error:
            damage = str(error)
            raise
        finally:
            if listing and listing.entry.started and listing.entry.state != "running":
                state = "damaged" if damage else listing.facts["state"]
                self._listings[entry.name] = listing._replace(
                    entry=listing.entry._replace(state=state), damage=damage
                )

    def _look_at(self, name: str) -> Listing | None:
        place = f"{self.folder}/{name}/"
        if not (manifest_stamp := _stamp(place + columns.MANIFEST)):
            return None
        stamp, known = (*manifest_stamp, *_stamp(place + columns.CONTROL)), self._listings.get(name)
        # A killed replay changes no file.
        if known and known.stamp == stamp and known.entry.state != "running":
            return known
        control = read_control(self.folder / name)
        try:
            manifest = read_manifest(self.folder / name)
        except InputError as error:
            return Listing(Entry(name, name, "damaged", ""), stamp, control, damage=str(error))
        facts = {key: manifest["summary"].get(key) for key in _HEADLINE_KEYS}
        facts |= {
            key: manifest.get(key) for key in ("state", "fraction_done", "process_id", "pace_windows_per_s")
        }
        entry = Entry(name, str(manifest["trace"]["name"]), str(manifest["state"]), str(manifest["started"]))
        setup = None
        with suppress(LookupError, TypeError, ValueError, AttributeError):  # its own pages name the damage
            setup = facets.setup_of(manifest)
        return Listing(entry, stamp, control, facts, setup=setup)


def listing_of(run: Run) -> Listing:
    """Of a run anywhere, for a report."""
    entry = Entry(run.path.resolve().name, run.summary["trace"], run.state, run.manifest["started"])
    control = read_control(run.path)._replace(paused=False, stop=False)
    return Listing(entry, (), control, setup=facets.setup_of(run.manifest))


def labels_among(listings: list[Listing]) -> dict[str, str]:
    """What tells these runs apart, by their folders' names."""
    by_name = {each.entry.name: each for each in sorted(listings, key=_start_s)}
    setups = {
        name: each.setup or facets.Setup(facets.TraceId(each.entry.trace, each.entry.trace), {})
        for name, each in by_name.items()
    }
    labelled = labels(facets.described(setups, {name: each.entry.start for name, each in by_name.items()}))
    return with_own_names(labelled, {name: each.control.label for name, each in by_name.items()})


def version(run: Run) -> tuple[object, ...]:
    """It changes whenever what a page shows of the run does."""
    return run.path, run.manifest["started"], run.state, run.window_count, run.manifest["fraction_done"]


def _start_s(listing: Listing) -> float:
    return start.timestamp() if (start := listing.entry.start) else -math.inf


def _is_fresh(kept: _Opened) -> bool:
    age_s = min(max(kept.run.window_count / _WINDOWS_PER_SECOND_OF_AGE, _LEAST_AGE_S), _MOST_AGE_S)
    return time.monotonic() - kept.when_s < age_s


def _stamp(path: str) -> tuple[int, ...]:
    try:
        status = os.stat(path)  # noqa: PTH116  (a Path would double the time that a long list takes)
    except OSError:
        return ()
    return status.st_ino, status.st_mtime_ns, status.st_size
