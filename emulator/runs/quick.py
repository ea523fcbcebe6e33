"""Long runs, opened from the copy of their windows that is kept for that. Thousands of parts read slowly."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emulator.runs import columns
from emulator.runs.arrow_columns import table_of_floats
from emulator.runs.reader import Run, read_manifest
from emulator.runs.rows_file import Rows, open_rows


class QuickRun(Run):
    def __init__(self, path: Path, manifest: dict[str, Any], copy: Rows) -> None:
        self.path, self.manifest, self._copy = path, manifest, copy

    @property
    def window_count(self) -> int:
        return len(self._copy.numbers)

    def column(self, name: str, part: slice = slice(None)) -> NDArray[np.float64]:
        if name in self._late:
            return np.asarray(self._late[name].to_numpy(), np.float64)[part]
        if name not in self._copy.places:
            return np.full(self.window_count, np.nan)[part]
        return np.ascontiguousarray(self._copy.column(name)[part])

    @cached_property
    def windows(self) -> pa.Table:
        names = self._copy.places
        copied = table_of_floats({name: self.column(name) for name in names})
        kinds = pa.schema([(name, columns.COLUMN_TYPES.get(name, "float64")) for name in names])
        return self._with_late(copied.cast(kinds))

    @cached_property
    def summary(self) -> dict[str, Any]:
        if self.window_count != self.manifest["summary"]["windows"]:
            return super().summary
        return {**self.manifest["summary"], "run": str(self.path), "state": self.state}


def open_quickly(path: Path, earlier: Run | None = None) -> Run:
    """From the copy if the run has a whole one, and from its parts otherwise."""
    if (path / columns.COPY).exists():
        manifest = read_manifest(path)  # first, because the copy is written before it
        copy, counted = open_rows(path / columns.COPY), manifest["summary"]["windows"]
        if copy and len(copy.numbers) >= counted:
            shown = copy.numbers[:counted] if manifest["state"] == "running" else copy.numbers
            return QuickRun(path, manifest, copy._replace(numbers=shown))
    return Run(path, earlier)
