"""The stored studies: beside the runs, linked from there, or named when the dashboard was started."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from dashboard import facets
from dashboard.labels import labels
from emulator.studies.results import Option, Study
from emulator.studies.store import STUDIES, STUDY_FILE, name_elsewhere, read_study
from monitor.base.errors import InputError


class Shelved(NamedTuple):
    name: str
    kind: str
    title: str  # as `Shelf.all` gives it, with what tells it from the others of its kind
    written_ns: int
    is_damaged: bool = False
    elsewhere: Path | None = None  # its folder, if that is not among the runs
    options: tuple[Option, ...] = ()


class Shelf:
    def __init__(self, runs: Path, others: Sequence[Path] = ()) -> None:
        """Each of `others` is a study's folder, or a folder of such."""
        self.folder, self._others = runs / STUDIES, [_folder_of(path) for path in others]
        self._labelled: tuple[list[Shelved], list[Shelved]] = [], []

    def all(self, kind: str | None = None) -> list[Shelved]:
        """The newest first."""
        found: dict[tuple[int, int], Shelved] = {}  # by file, which several names may lead to
        for name, folder in self._places():
            with suppress(OSError):  # deleted just now, or moved from where its link points
                status, is_here = (folder / STUDY_FILE).stat(), folder.parent == self.folder
                described = _describe(name, folder, status.st_mtime_ns, is_here)
                found.setdefault((status.st_dev, status.st_ino), described)
        plain = sorted(found.values(), key=lambda shelved: (shelved.written_ns, shelved.name), reverse=True)
        earlier, labelled = self._labelled
        if plain != earlier:
            self._labelled = plain, (labelled := _labelled(plain))
        return [shelved for shelved in labelled if kind in (None, shelved.kind)]

    def folder_of(self, shelved: Shelved) -> Path:
        return shelved.elsewhere or self.folder / shelved.name

    def open(self, shelved: Shelved) -> Study:
        return read_study(self.folder_of(shelved))

    def _places(self) -> Iterator[tuple[str, Path]]:
        for path in self.folder.glob(f"*/{STUDY_FILE}"):
            yield path.parent.name, path.parent
        for link in filter(Path.is_symlink, self.folder.glob("*.json")):
            with suppress(OSError, RuntimeError):  # a loop of links
                yield link.stem, link.resolve().parent
        for other in self._others:
            for path in (other / STUDY_FILE, *other.glob(f"*/{STUDY_FILE}")):
                yield name_elsewhere(path.parent), path.parent


def _folder_of(path: Path) -> Path:
    folder = path.parent if path.name == STUDY_FILE else path
    if not ((folder / STUDY_FILE).is_file() or any(folder.glob(f"*/{STUDY_FILE}"))):
        cause = f"it has no {STUDY_FILE}, nor has any folder in it" if folder.is_dir() else "it is no folder"
        raise InputError(f"--study {path}: {cause}")
    return folder.resolve()


@lru_cache(maxsize=4096)
def _describe(name: str, folder: Path, written_ns: int, is_here: bool) -> Shelved:
    elsewhere = None if is_here else folder
    try:
        study = read_study(folder)
    except InputError:
        kind = next((word for word in name.split("-") if word.isalpha()), "")
        return Shelved(name, kind, name, written_ns, True, elsewhere)
    return Shelved(name, study.kind, study.title, written_ns, False, elsewhere, tuple(study.options))


def _labelled(studies: list[Shelved]) -> list[Shelved]:
    titles: dict[str, str] = {}
    for kind in {shelved.kind for shelved in studies}:
        titles |= labels(
            {
                shelved.name: facets.of_study(
                    shelved.title,
                    shelved.options,
                    shelved.elsewhere.name if shelved.elsewhere else "",
                    datetime.fromtimestamp(shelved.written_ns / 1e9),
                )
                for shelved in studies
                if shelved.kind == kind
            }
        )
    return [shelved._replace(title=titles[shelved.name]) for shelved in studies]
