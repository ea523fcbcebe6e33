"""HotSpot's power and temperature traces: the blocks' names, then a row for each interval."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from monitor.base.arrays import Array
from monitor.base.input_warnings import warn_of_input
from monitor.base.names import name_key
from monitor.thermal.fields import (
    MOST_TITLE_LINES,
    Quantity,
    TextTable,
    count_numbers,
    listed,
)
from monitor.thermal.file_kinds import STEADY, TRACE, expecting, refuse_other_kinds
from monitor.thermal.steady_file import LIKELY_KELVIN, steady_values

MOST_TRACE_BYTES = 1 << 30
_POWER = Quantity("power", 0, 1e9, "cannot be negative")
_UNITS_ROW = re.compile(r"(?:[\s;,()\[\]]*+(?:watts?|w|kelvin|k)\b)++[\s;,)\]]*", re.I)
_VALUES_AT_ONCE = 1 << 16
_DIE_K = 273, 450


def read_power_trace(path: Path, blocks: Sequence[str]) -> tuple[Array, dict[str, int]]:
    """Watts by row and block, in the order of `blocks`; and the file's headings, each with its block."""
    with expecting(TRACE, path):
        table = TextTable(path, "a power trace", MOST_TRACE_BYTES, one_column=len(blocks) == 1)
        power_w, columns = _read_trace(table, blocks, _POWER)
    is_like_kelvin = len(blocks) > 1 and _DIE_K[0] <= power_w.min() and power_w.max() <= _DIE_K[1]
    if is_like_kelvin or path.suffix.lower() == ".ttrace":
        warn_of_input(f"{path}: it looks like a temperature trace, but its values are taken as watts")
    return power_w, columns


def read_temperatures(path: Path, blocks: Sequence[str]) -> Array:
    """Kelvin by row and block, from a temperature trace or, as one row, from a steady file."""
    with expecting(TRACE, path, STEADY):
        table = TextTable(path, "a temperature trace or a steady file", MOST_TRACE_BYTES)
        last = _top(table)[-1][1]
        if len(last) == 2 and not count_numbers(last[:1]) and count_numbers(last[1:]):
            return steady_values(table, blocks, LIKELY_KELVIN, die_only=True)[None]
        return _read_trace(table, blocks, LIKELY_KELVIN)[0]


def trace_blocks(path: Path) -> list[str]:
    """The names that head a power trace, for when there is no floorplan to give them."""
    table = TextTable(path, "a power trace", MOST_TRACE_BYTES)
    top = _top(table)
    first_row = next((row for row, (_, fields) in enumerate(top) if count_numbers(fields) == len(fields)), 1)
    above = [line for line in top[:first_row] if not _UNITS_ROW.fullmatch(" ".join(line[1]))] or top[:1]
    number, headings = above[-1]
    if cause := _mismatch(headings, [] if count_numbers(headings) == len(headings) else headings):
        refuse_other_kinds(path, TRACE)
        raise table.error(number, cause)
    return headings


def _top(table: TextTable) -> list[tuple[int, list[str]]]:
    """Any titles, the headings and the line after them."""
    return [(number, table.split(line)) for number, line in islice(table.lines(), MOST_TITLE_LINES + 2)]


def _read_trace(table: TextTable, blocks: Sequence[str], quantity: Quantity) -> tuple[Array, dict[str, int]]:
    places = {name_key(name): place for place, name in enumerate(blocks)}
    top = _top(table)
    titles = max(range(len(top)), key=lambda row: len(places.keys() & map(name_key, top[row][1])))
    number, headings = top[titles]
    for line_number, fields in top[:titles]:
        if count_numbers(fields) == len(fields) == len(blocks):
            raise table.error(
                line_number, f"values come before the blocks' names, which are on line {number}"
            )
    if cause := _mismatch(headings, blocks):
        raise table.error(number, cause)

    columns = {heading: places[name_key(heading)] for heading in headings}
    has_units = any(_UNITS_ROW.fullmatch(" ".join(fields)) for _, fields in top[titles + 1 : titles + 2])
    lines = islice(table.lines(), titles + 1 + has_units, None)
    order, parts = np.argsort(list(columns.values())), []
    while part := list(islice(lines, max(1, _VALUES_AT_ONCE // len(blocks)))):
        parts.append(_rows(table, part, headings, quantity)[:, order])
    if not parts:
        raise table.error(number, "no row of values follows the blocks' names")
    return np.concatenate(parts), columns


def _mismatch(headings: list[str], blocks: Sequence[str]) -> str | None:
    counts, known = Counter(map(name_key, headings)), {name_key(name): name for name in blocks}
    if counts == Counter(known.keys()):
        return None
    if count_numbers(headings) == len(headings) and not counts.keys() & known.keys():
        return "expected the blocks' names, found only numbers"
    unknown = [heading or "an unnamed column" for heading in headings if name_key(heading) not in known]
    missing = [name for key, name in known.items() if key not in counts]
    twice = [known[key] for key, count in counts.items() if count > 1 and key in known]
    causes = [
        f"{cause} {listed(names)}"
        for cause, names in (
            ("there is no block named", unknown),
            ("there is no column for", missing),
            ("there is more than one column for", twice),
        )
        if names
    ]
    if unknown and unknown[0].lower().startswith("time"):
        causes.append("a trace has no time column, as each row lasts sampling_intvl")
    elif unknown and (close := difflib.get_close_matches(unknown[0], missing, n=1)):
        causes.append(f"is {unknown[0][:60]} meant to be {close[0]}?")
    return "; ".join(causes)


def _rows(table: TextTable, lines: list[tuple[int, str]], headings: list[str], quantity: Quantity) -> Array:
    if plain := table.plain("\n".join(line for _, line in lines)):
        with suppress(ValueError):
            rows = np.loadtxt(plain.split("\n"), comments=None, ndmin=2)
            if (
                rows.shape == (len(lines), len(headings))
                and quantity.least <= rows.min() <= rows.max() <= quantity.most
            ):
                return rows
    return np.array([_row(table, number, line, headings, quantity) for number, line in lines])


def _row(table: TextTable, number: int, line: str, headings: list[str], quantity: Quantity) -> list[float]:
    """Slowly, so as to name the fault."""
    fields = table.split(line)
    if len(fields) != len(headings):
        raise table.error(number, f"expected {len(headings)} values, one for each block, found {len(fields)}")
    return [table.amount(number, field, quantity, name) for name, field in zip(headings, fields, strict=True)]


def trace_text(columns: dict[str, int], rows: Array, number_format: str) -> Iterator[str]:
    """A power or temperature trace. `columns` gives each heading's place in a row."""
    yield "\t".join(columns) + "\n"
    line, at_once = "\t".join([number_format] * len(columns)) + "\n", max(1, _VALUES_AT_ONCE // len(columns))
    for first in range(0, len(rows), at_once):
        part = rows[first : first + at_once, list(columns.values())]
        yield line * len(part) % tuple(part.ravel().tolist())
