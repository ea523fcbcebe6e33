"""The stored studies beside the runs."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from emulator.studies.results import Study
from emulator.studies.store import STUDIES, STUDY_FILE, read_study
from monitor.base.errors import InputError


class Shelved(NamedTuple):
    name: str
    kind: str
    title: str
    written_ns: int
    is_damaged: bool = False


class Shelf:
    def __init__(self, runs: Path) -> None:
        self.folder = runs / STUDIES

    def all(self, kind: str | None = None) -> list[Shelved]:
        """The newest first."""
        found = []
        for path in self.folder.glob(f"*/{STUDY_FILE}"):
            try:
                found.append(_describe(path.parent, path.stat().st_mtime_ns))
            except OSError:
                continue  # deleted just now
        found = [shelved for shelved in found if kind in (None, shelved.kind)]
        return sorted(found, key=lambda shelved: shelved.written_ns, reverse=True)

    def open(self, shelved: Shelved) -> Study:
        return read_study(self.folder / shelved.name)


@lru_cache(maxsize=4096)
def _describe(folder: Path, written_ns: int) -> Shelved:
    try:
        study = read_study(folder)
    except InputError:
        kind = next((word for word in folder.name.split("-") if word.isalpha()), "")
        return Shelved(folder.name, kind, folder.name, written_ns, is_damaged=True)
    return Shelved(folder.name, study.kind, study.title, written_ns)
