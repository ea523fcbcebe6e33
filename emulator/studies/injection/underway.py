"""A campaign under way, as other processes see it: its counts so far, and a way to ask it to stop.

Its files lie in the folder that its study will have, and go when it ends.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from emulator.runs.columns import LOCK
from emulator.runs.reader import is_being_written
from emulator.studies.injection.stored import KIND
from emulator.studies.store import STUDIES, new_study_folder
from monitor.base.atomic import CLEAN_UPS, saving

_PROGRESS, _STOP = "progress.json", "stop"

Tally = dict[str, dict[str, int]]  # by structure and outcome, of the faults from number 0 up to some other


class Progress(BaseModel):
    format: Literal["avfmon-campaign-progress"] = "avfmon-campaign-progress"
    format_version: Literal[1] = 1
    program: str
    process_id: int
    margin: float | None
    run: str | None = None  # the fault-free run's folder name, once that run is complete
    wanted: dict[str, int] = {}  # with a margin, by the end of this round
    tallies: list[Tally] = []  # one after each pass
    is_judging: bool = False


class Announcer:
    """The campaign's own side."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self.folder, self._progress = folder, progress
        self._write()

    def update(self, **changes: Any) -> None:
        if (changed := self._progress.model_copy(update=changes)) != self._progress:
            self._progress = changed
            self._write()

    def add(self, tally: Tally) -> None:
        self.update(tallies=[*self._progress.tallies, tally])

    def _write(self) -> None:
        with saving(self.folder / _PROGRESS) as file:
            file.write(self._progress.model_dump_json().encode())


@contextmanager
def announced(runs: Path, program: str, margin: float | None) -> Iterator[Announcer]:
    """Its folder stays only if something else has been stored there."""
    folder, name = new_study_folder(runs, KIND), program.encode(errors="backslashreplace").decode()

    def clean_up() -> None:
        with suppress(OSError):
            for file in (_PROGRESS, _STOP, LOCK):
                (folder / file).unlink(missing_ok=True)
            folder.rmdir()

    CLEAN_UPS.append(clean_up)
    try:
        with (folder / LOCK).open("wb") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # the system drops it after a kill
            yield Announcer(folder, Progress(program=name, process_id=os.getpid(), margin=margin))
    finally:
        clean_up()
        CLEAN_UPS.remove(clean_up)


def underway(runs: Path) -> dict[Path, Progress]:
    """By folder, the newest first."""
    found = {}
    for path in sorted((runs / STUDIES).glob(f"*/{_PROGRESS}"), reverse=True):
        with suppress(OSError, ValidationError):
            if is_being_written(path.parent):
                found[path.parent] = Progress.model_validate_json(path.read_bytes())
    return found


def ask_to_stop(folder: Path) -> None:
    with saving(folder / _STOP):
        pass


def is_asked_to_stop(folder: Path) -> bool:
    return (folder / _STOP).exists()
