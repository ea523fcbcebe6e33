"""Writes a run as it goes, so that others can follow it and a kill loses no stored window."""

import copy
import fcntl
import json
import os
import re
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from threading import Event, Lock, Thread
from types import TracebackType
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from emulator.runs import columns
from emulator.runs.arrow_columns import table_of
from emulator.runs.columns import Row
from emulator.runs.late_columns import write_late_columns
from emulator.runs.rows_file import append_rows
from emulator.runs.structures import with_structures
from emulator.runs.summary import Totals
from monitor.base.atomic import new_folder, replacing
from monitor.base.errors import InputError

_SECONDS_BETWEEN_PARTS = 0.25  # windows that finish faster share a part
_PARTS_WITHOUT_COPY = 32  # so few open quickly enough


class RunWriter:
    """A context manager: how it is left decides the run's final state."""

    def __init__(self, runs: Path, facts: dict[str, Any]) -> None:
        now = datetime.now().astimezone()
        self._manifest = {
            "format": columns.FORMAT,
            "format_version": columns.FORMAT_VERSION,
            "avfmon_version": version("avfmon"),
            "started": now.isoformat(timespec="milliseconds"),
            "state": "running",
            "error": None,
            "process_id": os.getpid(),
            **copy.deepcopy(facts),
        }
        self._totals = Totals(self._manifest)
        self._rows: list[Row] = []
        self._function_rows: list[list[float]] = []
        self._function_places: dict[str, int] = {}
        self._uncopied: list[Row] = []
        self._part_count = 0
        self._late: tuple[pa.Table, dict[str, float]] | None = None
        self._summary: dict[str, Any] = {}
        self._guard, self._has_rows, self._closing = Lock(), Event(), Event()
        self._failure: Exception | None = None
        try:
            self.folder = new_folder(runs, f"{now:%Y%m%d-%H%M%S}-{_slug(facts['trace']['name'])}")
            (self.folder / columns.WINDOWS).mkdir()
            # The system drops this lock when the process dies, which is how readers know.
            self._lock_file = (self.folder / columns.LOCK).open("wb")
            fcntl.flock(self._lock_file, fcntl.LOCK_EX)
            self._store()
        except OSError as error:
            cause = "it is not a folder" if runs.is_file() else error.strerror
            raise InputError(f"{runs}: cannot store a run there: {cause}") from None
        self._thread = Thread(target=self._store_as_rows_come, daemon=True)
        self._thread.start()

    def update(self, **facts: Any) -> None:
        with self._guard:
            self._manifest.update(copy.deepcopy(facts))

    def add(self, row: Row, **facts: Any) -> None:
        self._raise_failure()
        self.update(**facts)
        with self._guard:
            self._rows.append(row)
        self._has_rows.set()

    def add_functions(self, window: int, functions: dict[str, list[float]]) -> None:
        """Before that window's row. The values are the last of FUNCTION_COLUMNS."""
        with self._guard:
            places = self._function_places
            for name, numbers in functions.items():
                self._function_rows.append([window, places.setdefault(name, len(places)), *numbers])

    def add_structures(self, windows: pa.Table, unknown: dict[str, float]) -> None:
        """Those whose figures come after the last window. They are stored as the run becomes complete."""
        self._late = windows, unknown

    def summarise_as(self, summary: dict[str, Any]) -> None:
        """For a run whose summary, once it is complete, takes more than its windows."""
        self._summary = summary | {"run": str(self.folder)}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._closing.set()
        self._has_rows.set()
        self._thread.join()
        if error is None:
            self.update(state="complete", fraction_done=1.0)
        elif isinstance(error, Exception):
            self.update(state="failed", error=str(error))
        else:
            self.update(state="interrupted")
        with self._lock_file:
            if self._failure is None:
                self._try_to_store()
        if error is None:
            self._raise_failure()

    def _store_as_rows_come(self) -> None:
        while self._has_rows.wait() and not self._closing.is_set() and self._failure is None:
            self._has_rows.clear()
            self._try_to_store()
            if self._closing.wait(_SECONDS_BETWEEN_PARTS):
                return

    def _try_to_store(self) -> None:
        try:
            self._store()
        except OSError as error:
            self._failure = InputError(f"{self.folder}: cannot store the run: {error.strerror or error}")
        except Exception as error:
            self._failure = error

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _store(self) -> None:
        with self._guard:
            rows, self._rows, manifest = self._rows, [], dict(self._manifest)
            function_rows, self._function_rows = self._function_rows, []
            manifest["function_names"] = list(self._function_places)
        if function_rows:
            append_rows(self.folder / columns.FUNCTIONS, columns.FUNCTION_COLUMNS, function_rows)
        if rows:
            table = table_of(rows)
            with replacing(self.folder / columns.WINDOWS / f"{rows[0]['window']:010d}.parquet") as file:
                pq.write_table(table, file, use_dictionary=False, write_statistics=False, store_schema=False)
            self._totals.add(table)
            self._copy(rows, list(rows[0]))
        if self._late and manifest["state"] == "complete":
            late, unknown = self._late
            write_late_columns(self.folder, late)
            manifest = with_structures(manifest, unknown)
            self._totals.add_structures(manifest, late)
        given = self._summary if manifest["state"] == "complete" else None
        manifest["summary"] = given or self._totals.summary(manifest, self.folder)
        with replacing(self.folder / columns.MANIFEST) as file:
            # Indenting is many times slower, so only the last version gets it.
            indent = None if manifest["state"] == "running" else 1
            file.write(json.dumps(manifest, indent=indent, allow_nan=False).encode())

    def _copy(self, rows: list[Row], names: list[str]) -> None:
        self._uncopied += rows
        self._part_count += 1
        if self._part_count > _PARTS_WITHOUT_COPY:
            numbers: Any = [list(map(row.get, names)) for row in self._uncopied]
            append_rows(self.folder / columns.COPY, names, numbers)
            self._uncopied = []


def _slug(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", name.split(".champsim")[0]).strip("-")[:60] or "trace"
