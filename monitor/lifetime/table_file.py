"""A chip from a CSV table: one row for each unit and mechanism."""

import difflib
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from monitor.base.errors import InputError
from monitor.base.names import name_key
from monitor.lifetime.chip import Chip, Part
from monitor.lifetime.laws import Law, named_law
from monitor.lifetime.spreadsheet import Row, Spreadsheet
from monitor.thermal.fields import NUMBER, Quantity
from monitor.thermal.file_kinds import kind_of

MOST_PARTS = 50_000  # more than the parts of the largest floorplan
_LONGEST_NAME = 200
# No Western word has four such letters in a row, and undefined bytes may make two names one.
_OTHER_CODE_PAGE = re.compile("[\x80-\xff\u0152-\u0192\u2013-\u2122]{4}|\ufffd")
_REQUIRED = ("unit", "mechanism", "mttf_years")
_OPTIONAL = ("group", "area_mm2", "slowdown", "distribution", "shape")
_QUANTITIES = {
    "mttf_years": Quantity("MTTF", 1e-12, 1e30, "it must be more than 0"),
    "area_mm2": Quantity("area", 1e-12, 1e4, "it must be more than 0"),
    "slowdown": Quantity("slowdown", 1, 1e3, "it is a ratio of run times, such as 1.05 for 5% longer"),
    "shape": Quantity("shape", 1e-12, 1e3, "it must be more than 0"),
}

Value = TypeVar("Value")
Stated = dict[str, tuple[Value, int]]  # by owner: a value, and the line that first gave it


def read_table(path: Path) -> Chip:
    try:
        sheet = Spreadsheet(path, "a lifetime table", _REQUIRED, list(_QUANTITIES), MOST_PARTS)
    except InputError:
        if kind := kind_of(path):
            raise InputError(
                f"{path}: this is {kind}, not a lifetime table; "
                "HotSpot's files go with --floorplan, --ptrace and --config"
            ) from None
        raise
    return _Reader(sheet).chip()


class _Reader:
    """Letter case and Unicode form do not tell names apart, and a name keeps its first spelling."""

    def __init__(self, sheet: Spreadsheet) -> None:
        self._sheet = sheet
        self._spellings: dict[tuple[str, str], str] = {}
        if not sheet.rows:
            raise sheet.error(sheet.heading_line, "no row follows the headings")

    def chip(self) -> Chip:
        sheet, parts = self._sheet, self._parts()
        rows = [(part.unit, row) for part, row in zip(parts, sheet.rows, strict=True)]
        group_of: Stated[str] = {}
        areas: Stated[float] = {}
        for unit, row in rows:
            self._state(group_of, unit, "group", self._name(row, "group"), row)
            self._state(areas, unit, "area_mm2", self._amount(row, "area_mm2"), row)
        groups: dict[str, list[str]] = {}
        slowdowns: Stated[float] = {}
        for unit, row in rows:
            group = (
                group_of[unit][0]
                if unit in group_of
                else self._spellings.get(("group", name_key(unit)), unit)
            )
            groups.setdefault(group, []).append(unit)
            self._state(slowdowns, group, "slowdown", self._amount(row, "slowdown"), row)
            if areas and unit not in areas:
                raise sheet.error(
                    row.line, f"the area_mm2 of {unit} is missing; give it for every unit or none"
                )
        return Chip(
            sheet.path.name,
            tuple(parts),
            {name: tuple(dict.fromkeys(units)) for name, units in groups.items()},
            {unit: area for unit, (area, _) in areas.items()},
            tuple(name for name in groups if name in slowdowns),
            lambda degraded: math.prod(slowdowns[name][0] for name in sorted(degraded)),
            warnings=self._unread_columns() + self._garbled_names(),
        )

    def _parts(self) -> list[Part]:
        parts: list[Part] = []
        lines: dict[tuple[str, str], int] = {}
        for row in self._sheet.rows:
            unit, mechanism = self._name(row, "unit"), self._name(row, "mechanism")
            years = self._amount(row, "mttf_years")
            if unit is None or mechanism is None or years is None:
                missing = next(name for name in _REQUIRED if not row.cells.get(name))
                raise self._sheet.error(row.line, f"{missing} is missing")
            if (first := lines.setdefault((unit, mechanism), row.line)) != row.line:
                raise self._sheet.error(
                    row.line, f"{unit} already has an MTTF for {mechanism}, on line {first}"
                )
            parts.append(Part(unit, mechanism, years, self._law(row)))
        return parts

    def _law(self, row: Row) -> Law:
        shape = self._amount(row, "shape")
        try:
            return named_law(row.cells.get("distribution") or "lognormal", shape)
        except InputError as error:
            raise self._sheet.error(row.line, str(error)) from None

    def _name(self, row: Row, column: str) -> str | None:
        if len(text := row.cells.get(column, "")) > _LONGEST_NAME:
            raise self._sheet.error(
                row.line, f"the {column} is over {_LONGEST_NAME} characters; is a quote left open?"
            )
        return self._spellings.setdefault((column, name_key(text)), text) if text else None

    def _amount(self, row: Row, column: str) -> float | None:
        return self._sheet.amount(row, column, _QUANTITIES[column])

    def _state(self, stated: Stated[Value], owner: str, column: str, value: Value | None, row: Row) -> None:
        if value is not None and (first := stated.setdefault(owner, (value, row.line)))[0] != value:
            raise self._sheet.error(
                row.line,
                f"the {column} of {owner} is {value}, but {first[0]} on line {first[1]}; "
                f"it belongs to all of {owner}, so give it once or repeat it",
            )

    def _garbled_names(self) -> list[str]:
        """A program that took UTF-8 for Windows-1252 and saved it again leaves valid, but other, letters."""
        warnings = []
        for (column, key), name in self._spellings.items():
            with suppress(UnicodeError):
                meant = name_key(name.encode("cp1252").decode())
                if meant != key and (other := self._spellings.get((column, meant))):
                    warnings.append(
                        f"{self._sheet.path}: it mixes encodings: {name} looks like {other} garbled, "
                        f"but counts as another {column}"
                    )
        if odd := next(filter(_OTHER_CODE_PAGE.search, self._spellings.values()), None):
            warnings.append(
                f"{self._sheet.path}: the name {odd} looks garbled by its code page; save the file as UTF-8"
            )
        return warnings

    def _unread_columns(self) -> list[str]:
        """A column of remarks needs no warning, but one of numbers, such as sigma, was meant to count."""
        sheet, warnings = self._sheet, []
        absent = [name for name in _OPTIONAL if name not in sheet.columns]
        for column in (name for name in sheet.columns if name and name not in _REQUIRED + _OPTIONAL):
            unread = f"{sheet.path}: the column {column} is not read"
            if close := difflib.get_close_matches(column, absent, 1, 0.65):
                warnings.append(f"{unread}; did you mean {close[0]}?")
            elif any(NUMBER.fullmatch(row.cells.get(column, "")) for row in sheet.rows):
                warnings.append(f"{unread}; a table may have {', '.join(_OPTIONAL)}")
        return warnings
