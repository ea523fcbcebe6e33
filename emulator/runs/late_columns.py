"""Columns that are known only once a replay has ended, as those of caches. They have their own file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from monitor.base.atomic import replacing
from monitor.base.errors import InputError

REQUESTED = "requested_structures"  # in the manifest, from the start
_FILE = "caches.parquet"


def has_late_columns(manifest: Mapping[str, Any]) -> bool:
    return bool(manifest.get(REQUESTED)) and manifest["state"] == "complete"


def write_late_columns(folder: Path, table: pa.Table) -> None:
    with replacing(folder / _FILE) as file:
        pq.write_table(table, file, use_dictionary=False, write_statistics=False, store_schema=False)


def read_late_columns(folder: Path, manifest: Mapping[str, Any]) -> dict[str, pa.ChunkedArray]:
    if not has_late_columns(manifest):
        return {}
    path = folder / _FILE
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file).read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: damaged: {getattr(error, 'strerror', None) or error}") from None
    if len(table) != manifest["summary"]["windows"]:
        raise InputError(f"{path}: damaged: it has not one row for each window")
    return {name: table[name] for name in table.column_names if name != "cycles"}


def missing_warnings(manifest: Mapping[str, Any]) -> list[str]:
    if not manifest.get(REQUESTED) or has_late_columns(manifest):
        return []
    names = ", ".join(map(str.upper, manifest[REQUESTED]))
    return [f"There are no figures for {names}: they are worked out only once a replay has reached its end."]
