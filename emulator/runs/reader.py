"""Reads stored runs, finished or not."""

import fcntl
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from emulator.runs import columns, doubts
from emulator.runs.late_columns import has_late_columns, read_late_columns
from emulator.runs.summary import Totals, values
from monitor.base.errors import InputError, check_version
from monitor.base.json_file import parse_json
from monitor.base.text_file import read_text


def read_manifest(folder: Path) -> dict[str, Any]:
    """With the state as it is now: a run whose process has died is interrupted."""
    # Asked first, so that a run that ends just now is read in its final state.
    alive = is_being_written(folder)
    path = folder / columns.MANIFEST
    if not path.exists():
        cause = f"not a run: it has no {columns.MANIFEST}" if folder.exists() else "there is no such run"
        raise InputError(f"{folder}: {cause}")
    manifest = parse_json(read_text(path, "a manifest", 1 << 26), f"{path}: damaged")
    if not isinstance(manifest, dict) or manifest.get("format") != columns.FORMAT:
        raise InputError(f"{path}: not the manifest of an avfmon run")
    check_version(path, "run format", manifest.get("format_version"), columns.FORMAT_VERSION)
    try:
        Totals(manifest).summary(manifest, folder)
        _ = manifest["started"], manifest["fraction_done"], manifest["error"], manifest["summary"]["windows"]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged: an entry is missing or malformed ({error})") from None
    _add_newer_keys(manifest["summary"])
    if manifest["state"] == "running" and not alive and not is_being_written(folder):
        manifest["state"] = "interrupted"
    return manifest


def _add_newer_keys(summary: dict[str, Any]) -> None:
    """What an older run did not measure is null."""
    with suppress(KeyError, TypeError, AttributeError):  # whoever needs a damaged entry says so
        for structure in summary["structures"].values():
            for key in ("unknown", "calibrated", "calibrated_spread"):
                structure.setdefault(key, None)
        summary.setdefault("calibration", None)
        summary.setdefault("mpki", None)
        if summary.get("soft_errors"):
            summary["soft_errors"].setdefault("calibrated", None)
        summary.setdefault("governor", None)
        summary["lifetime"] = summary["lifetime"] | doubts.settling({}, 0) | summary["lifetime"]


def is_being_written(folder: Path) -> bool:
    try:
        with (folder / columns.LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    return False


class Run:
    """A stored run as it was when opened."""

    def __init__(self, path: Path, earlier: "Run | None" = None) -> None:
        """With an `earlier` view of the same run, only the windows stored since then are read."""
        self.path = path
        self.manifest = read_manifest(path)
        self._parts = sorted((path / columns.WINDOWS).glob("[0-9]*.parquet"))
        self._known: pa.Table | None = None
        if earlier and earlier.manifest["started"] == self.manifest["started"] and len(earlier.windows):
            self._known = None if has_late_columns(earlier.manifest) else earlier.windows

    def __repr__(self) -> str:
        return f"<avfmon run {self.path}: {self.state}>"

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def state(self) -> str:
        """One of running, complete, interrupted and failed."""
        return str(self.manifest["state"])

    @property
    def window_count(self) -> int:
        return len(self.windows)

    def column(self, name: str, part: slice = slice(None)) -> NDArray[np.float64]:
        """As floats. What is unknown is NaN, as is all of a column that the run lacks."""
        if self.windows.schema.get_field_index(name) < 0:
            return np.full(self.window_count, np.nan)[part]
        return values(self.windows, name)[part]

    @cached_property
    def windows(self) -> pa.Table:
        """One row per window."""
        tables, self._known = [] if self._known is None else [self._known], None
        known = count = sum(map(len, tables))
        for part in self._parts:
            if part.stem.isdigit() and int(part.stem) < known:
                continue
            if part.stem != f"{count:010d}":
                raise InputError(
                    f"{part.parent}: damaged: the part that begins with window {count} is missing"
                )
            try:
                with part.open("rb") as file:
                    tables.append(pq.ParquetFile(file).read(use_threads=False))
            except (OSError, pa.ArrowException) as error:
                raise InputError(f"{part}: damaged: {error}") from None
            if tables[-1].schema != tables[0].schema:
                raise InputError(f"{part}: damaged: its columns differ from those of the first part")
            count += len(tables[-1])
        if count < self.manifest["summary"]["windows"]:
            raise InputError(
                f"{self.path / columns.WINDOWS}: damaged: the windows from {count} on are missing"
            )
        return self._with_late(pa.concat_tables(tables).combine_chunks()) if tables else pa.table({})

    @cached_property
    def _late(self) -> dict[str, pa.ChunkedArray]:
        return read_late_columns(self.path, self.manifest)

    def _with_late(self, windows: pa.Table) -> pa.Table:
        for name, column in self._late.items():
            windows = windows.append_column(name, column)
        return windows

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The object that `avfmon run --json` prints."""
        if self.state == "complete":
            return {**self.manifest["summary"], "run": str(self.path)}
        totals = Totals(self.manifest)  # the manifest may be one part behind
        totals.add(self.windows)
        return totals.summary(self.manifest, self.path)
