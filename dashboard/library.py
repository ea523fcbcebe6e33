"""The folder of stored runs, as the pages see it."""

from pathlib import Path
from threading import Lock
from typing import NamedTuple

from emulator.runs import columns
from emulator.runs.reader import Run, read_manifest
from monitor.errors import InputError

_RUNS_KEPT_OPEN = 8


class Entry(NamedTuple):
    name: str
    trace: str
    state: str
    started: str  # ISO 8601, or empty for a damaged run


class Library:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._opened: dict[str, Run] = {}
        self._guard = Lock()

    def entries(self) -> list[Entry]:
        """The newest first."""
        entries = []
        for path in self.folder.glob(f"*/{columns.MANIFEST}"):
            name = path.parent.name
            try:
                manifest = read_manifest(path.parent)
                entries.append(
                    Entry(name, str(manifest["trace"]["name"]), manifest["state"], str(manifest["started"]))
                )
            except InputError:
                entries.append(Entry(name, name, "damaged", ""))
        return sorted(entries, key=lambda entry: entry.started, reverse=True)

    def open(self, entry: Entry) -> Run:
        """Taking an entry and no name keeps requests inside the folder."""
        with self._guard:
            run = Run(self.folder / entry.name, self._opened.pop(entry.name, None))
            _ = run.windows  # damage shows here, and not in the next viewer's request
            self._opened[entry.name] = run
            if len(self._opened) > _RUNS_KEPT_OPEN:
                del self._opened[next(iter(self._opened))]
        return run
