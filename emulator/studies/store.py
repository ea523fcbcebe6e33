"""Stored studies: a folder with `study.json`, a CSV file for each table and a picture for each figure."""

import csv
import hashlib
import io
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from emulator.studies.results import Cell, Study, Table
from monitor.base.atomic import new_folder, saving
from monitor.base.errors import InputError, check_version
from monitor.base.json_file import parse_json
from monitor.base.names import guarded
from monitor.base.text_file import read_text

FORMAT, FORMAT_VERSION = "avfmon-study", 1
STUDIES, STUDY_FILE = "studies", "study.json"


def prepare_folder(folder: Path) -> None:
    """Find out before a long study whether its results can be stored."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is not a folder" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: cannot store a study there: {cause}") from None


def new_study_folder(runs: Path, kind: str) -> Path:
    prepare_folder(runs / STUDIES)
    return new_folder(runs / STUDIES, f"{datetime.now():%Y%m%d-%H%M%S}-{kind}")


def name_elsewhere(folder: Path) -> str:
    """What pages call a study outside the runs folder. It holds no path."""
    whole = folder.resolve()
    return f"{whole.name[:40]}-{hashlib.sha256(os.fsencode(whole)).hexdigest()[:8]}"


def link_study(folder: Path, runs: Path) -> None:
    """Lets the dashboard find it. The link is to its file, as one to its folder could make a loop."""
    shelf = (runs / STUDIES).resolve()
    if folder.resolve().parent != shelf:
        with suppress(OSError):  # it is linked already, or the disk has no links; the study is stored
            shelf.mkdir(parents=True, exist_ok=True)
            target = os.path.relpath(folder.resolve() / STUDY_FILE, shelf)
            (shelf / f"{name_elsewhere(folder)}.json").symlink_to(target)


def write_study(study: Study, folder: Path, inputs: Sequence[Path] = ()) -> None:
    """It takes the place of an earlier study of its kind there, but never of one of its own `inputs`."""
    from emulator.studies.pictures import draw

    prepare_folder(folder)
    files = _files(study, folder)
    outdated = _earlier_files(study.kind, folder) - files
    for path in filter(Path.exists, files | outdated):
        if any(path.samefile(source) for source in inputs):
            raise InputError(f"{path}: the output would replace an input; choose another folder")
    stored = {"format": FORMAT, "format_version": FORMAT_VERSION, **study.model_dump()}
    with saving(folder / STUDY_FILE) as file:
        file.write(json.dumps(stored, allow_nan=False).encode())
    for table in study.tables:
        with saving(folder / f"{table.name}.csv") as file:
            file.write(csv_text(table).encode("utf-8", "backslashreplace"))
    for figure in study.figures:
        with saving(folder / f"{figure.name}.png") as file:
            draw(figure, file)
    for path in outdated:
        with suppress(OSError):
            path.unlink()


def _files(study: Study, folder: Path) -> set[Path]:
    tables = {folder / f"{table.name}.csv" for table in study.tables}
    return tables | {folder / f"{figure.name}.png" for figure in study.figures}


def _earlier_files(kind: str, folder: Path) -> set[Path]:
    try:
        earlier = read_study(folder)
    except InputError:
        return set()
    return _files(earlier, folder) if earlier.kind == kind else set()


def read_study(folder: Path) -> Study:
    path = folder / STUDY_FILE
    stored = parse_json(read_text(path, "a study", 1 << 28), path)
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path}: not an avfmon study")
    check_version(path, "study format", stored.get("format_version"), FORMAT_VERSION)
    try:
        return Study.model_validate(stored)
    except ValidationError as errors:
        first = errors.errors()[0]
        raise InputError(f"{path}: damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def csv_text(table: Table) -> str:
    text = io.StringIO()
    rows: list[list[Cell]] = [[column.key for column in table.columns], *table.rows]
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    return guarded(cell) if isinstance(cell, str) else cell
