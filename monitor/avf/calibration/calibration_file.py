"""A calibration as a JSON file, and the bundled one. docs/calibration.md describes the format."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from monitor.avf.calibration import cells
from monitor.avf.calibration.cells import Cell
from monitor.avf.calibration.rates import Calibration
from monitor.avf.fields import QUEUES, FieldTables
from monitor.base.errors import InputError, cause_of, check_version
from monitor.base.json_file import parse_json
from monitor.base.settings import Section
from monitor.base.text_file import read_text

BUNDLED = "bundled"
BUNDLED_PATH = Path(__file__).with_name("bundled.json")
_FORMAT, _VERSION = "avfmon-calibration", 1
_MOST_BYTES = 1 << 24

_Count = Annotated[int, Field(ge=0, le=1 << 48)]


class _Stored(Section):
    programs: tuple[str, ...]
    machine: dict[str, dict[str, Any]]
    fields: FieldTables
    spread: dict[str, dict[str, Annotated[float, Field(ge=0)] | None]]
    cells: list[tuple[str, str, str, str, str, _Count, _Count, _Count, _Count]]

    @model_validator(mode="after")
    def _check_cells(self) -> Self:
        for number, (structure, field, state, stretch, kind, faults, *harmful) in enumerate(self.cells, 1):
            if not (
                structure in (*QUEUES, "rf", "fp_rf")
                and field in (self.fields.of(structure) if structure in QUEUES else [cells.VALUE])
                and state in cells.STATES
                and stretch in (*cells.STRETCHES, cells.ANY)
                and kind in (*cells.CLASSES, cells.ANY)
                and faults >= max(1, sum(harmful))
            ):
                raise ValueError(f"cell {number} is impossible")
        return self


def calibration_text(calibration: Calibration) -> str:
    """One line for each key, and one for each cell."""
    content = {
        "programs": calibration.programs,
        "machine": calibration.machine,
        "fields": calibration.fields.model_dump(),
        "spread": calibration.spread,
    }
    rows = [
        [structure, *cell, *own]
        for structure, counts in calibration.counts.items()
        for cell, own in sorted(counts.items())
    ]
    head = {"format": _FORMAT, "version": _VERSION, "checksum": _checksum(content | {"cells": rows})}
    lines = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in (head | content).items())
    return "{\n" + lines + ' "cells": [\n' + ",\n".join(f"  {json.dumps(row)}" for row in rows) + "\n ]\n}\n"


def read_calibration(path: Path, name: str | None = None) -> Calibration:
    content = parse_json(read_text(path, "a calibration", _MOST_BYTES), f"{path}: damaged, or no calibration")
    if not isinstance(content, dict) or content.pop("format", None) != _FORMAT:
        raise InputError(f"{path}: not a calibration from `avfmon calibrate`")
    check_version(path, "calibration", content.pop("version", None), _VERSION)
    checksum = content.pop("checksum", None)
    try:
        stored = _Stored.model_validate(content)
    except ValidationError as errors:
        first = errors.errors()[0]
        place = ".".join(map(str, first["loc"])) or "cells"
        raise InputError(f"{path}: damaged: {place}: {cause_of(first)}") from None
    if checksum != _checksum(content):
        raise InputError(f"{path}: damaged: its content does not match its checksum; run `avfmon calibrate`")
    counts: dict[str, dict[Cell, tuple[int, ...]]] = {}
    for row in stored.cells:
        counts.setdefault(row[0], {})[Cell(*row[1:5])] = row[5:]
    return Calibration(
        name or str(path), stored.programs, stored.machine, stored.fields, counts, stored.spread, checksum
    )


@cache
def bundled_calibration() -> Calibration:
    return read_calibration(BUNDLED_PATH, BUNDLED)


def _checksum(content: dict[str, Any]) -> str:
    """Of the values, so that another tool may lay the text out anew."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
