"""A stored campaign's figures, for pages and reports. Only its study is read, and none of its faults."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, Field, PositiveInt, ValidationError

from emulator.studies.results import Study
from emulator.studies.store import STUDIES, STUDY_FILE, read_study
from monitor.base.errors import InputError

KIND, FAULTS_FILE = "inject", "faults.parquet"

Figures = dict[str, Any]


class _Structure(BaseModel):
    faults: PositiveInt


class _Summary(BaseModel):
    """What a list of campaigns needs, so that a damaged one spoils no other's page."""

    program: str
    run: str
    structures: dict[str, _Structure] = Field(min_length=1)


class Measurement(NamedTuple):
    folder: Path
    written_ns: int  # with the folder, it tells this campaign from any other
    study: Study

    @property
    def run_name(self) -> str:
        """Of its fault-free run's folder."""
        return Path(self.study.summary["run"]).name

    @property
    def structures(self) -> dict[str, Figures]:
        """As in `inject --json`: each has `faults`, `measured`, `interval`, `ace_bound` and more."""
        structures: dict[str, Figures] = self.study.summary["structures"]
        return structures

    def points(self, structure: str) -> list[Figures]:
        """Along the run: each has those keys, `start_cycle` and `cycles`.

        Without `--by-window` one point covers the whole run. A structure that was not struck has none.
        """
        if not (figures := self.structures.get(structure)):
            return []
        points = figures["windows"] or [figures | {"start_cycle": 0, "cycles": self.study.summary["cycles"]}]
        return [point for point in points if point["faults"]]


def read_measurement(folder: Path) -> Measurement:
    try:
        written_ns = (folder / STUDY_FILE).stat().st_mtime_ns
    except OSError as error:
        raise InputError(f"{folder / STUDY_FILE}: {error.strerror}") from None
    return _read(folder, folder.absolute(), written_ns)


@lru_cache(maxsize=512)
def _read(folder: Path, _absolute: Path, written_ns: int) -> Measurement:
    study = read_study(folder)
    if study.kind != KIND:
        raise InputError(f"{folder}: not a campaign of `avfmon inject --structure`")
    try:
        _Summary.model_validate(study.summary)
    except ValidationError as errors:
        place = ".".join(map(str, errors.errors()[0]["loc"]))
        raise InputError(f"{folder / STUDY_FILE}: damaged: summary.{place} is missing or malformed") from None
    return Measurement(folder, written_ns, study)


def measurements(runs: Path) -> list[Measurement]:
    """Those of a folder of runs that can be read, the newest first. One stored with `-o` has a link there."""
    shelf = runs / STUDIES

    def readable() -> Iterator[Measurement]:
        linked = (Path(os.path.realpath(link)).with_name(FAULTS_FILE) for link in shelf.glob("*.json"))
        for path in (*shelf.glob(f"*/{FAULTS_FILE}"), *filter(os.path.isfile, linked)):
            with suppress(InputError):  # the list of studies says that it is damaged
                yield read_measurement(path.parent)

    return sorted(readable(), key=lambda found: found.written_ns, reverse=True)


def measurement_of(run: Path) -> Measurement | None:
    """The campaign whose fault-free run this is. It is cheap enough to ask every second."""
    run = run.absolute()
    return next((found for found in measurements(run.parent) if found.run_name == run.name), None)
