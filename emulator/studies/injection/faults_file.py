"""A stored campaign's rows, one for each fault. Reading them loads no core."""

import json
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from emulator.studies.injection.stored import FAULTS_FILE
from monitor.base.atomic import saving
from monitor.base.errors import InputError, check_version

FORMAT, FORMAT_VERSION = "avfmon-campaign", 1
_METADATA_KEY = b"avfmon"


def write_faults(faults: pa.Table, seed: int, folder: Path, *inputs: Path) -> None:
    facts = {"format": FORMAT, "format_version": FORMAT_VERSION, "seed": seed}
    with saving(folder / FAULTS_FILE, *inputs) as file:
        described = faults.replace_schema_metadata({_METADATA_KEY: json.dumps(facts)})
        pq.write_table(described, file, compression="zstd")


def read_faults(folder: Path, coded: Sequence[str] = (), columns: Sequence[str] | None = None) -> pa.Table:
    """The `coded` columns of text come as dictionaries, which are quicker to read and to compare."""
    path = folder / FAULTS_FILE
    try:
        with path.open("rb") as file:
            faults = pq.ParquetFile(file, read_dictionary=list(coded)).read(columns, use_threads=False)
        facts = json.loads((faults.schema.metadata or {}).get(_METADATA_KEY, "{}"))
    except FileNotFoundError:
        raise InputError(f"{folder}: not a campaign: it has no {FAULTS_FILE}") from None
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if not isinstance(facts, dict) or facts.get("format") != FORMAT:
        raise InputError(f"{path}: not the faults of an avfmon campaign")
    check_version(path, "campaign format", facts.get("format_version"), FORMAT_VERSION)
    return faults
