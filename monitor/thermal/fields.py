"""Lines and fields of HotSpot's tables, also as a spreadsheet saves them."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.base.text_file import read_text

NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eE][-+]?\d+)?", re.ASCII)
MOST_TITLE_LINES = 3
COLDEST_LIKELY_K = 200  # less is probably in °C
_SEPARATORS = (None, ";", ",")  # None is white space
_SAMPLE_LINES = 12
_MOST_NAMED = 5
# A cell that a spreadsheet could not work out is no comment.
_COMMENT = re.compile(r'(?:^"|(?<!\S))#(?!N/A\b|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL)!)')


class Quantity(NamedTuple):
    name: str
    least: float
    most: float
    too_little: str  # ends the message


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(name[:60] for name in names[:_MOST_NAMED]) + more


def shortened(text: str) -> str:
    """For a message."""
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered, without comments, and without lines that hold only separators."""
    for number, match in enumerate(re.finditer(r"[^\n]*\n?", text), 1):
        line = match[0]
        if "#" in line:
            line = _COMMENT.split(line, maxsplit=1)[0]
        if (line := line.strip()).strip(';,"\t \x1a\ufeff'):
            yield number, line


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [field.strip('"') for field in line.split()]
    try:
        fields = [
            field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def count_numbers(fields: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(field)) for field in fields)


class TextTable:
    """The separator is the one that reveals the most numbers, since names too may hold commas."""

    def __init__(self, path: Path, kind: str, most_bytes: int = 1 << 24, one_column: bool = False) -> None:
        self.path, self._text = path, read_text(path, kind, most_bytes)
        sample = [line for _, line in islice(self.lines(), _SAMPLE_LINES)]
        if not sample:
            raise InputError(f"{path}: it is empty; expected {kind}")
        if "\0" in sample[0]:
            raise InputError(f"{path}: it is not text; expected {kind}")
        self.separator = max(
            _SEPARATORS[:2] if one_column else _SEPARATORS,
            key=lambda separator: sum(count_numbers(_split(line, separator)) for line in sample),
        )
        self._decimal_marks: set[str] = set()

    def lines(self) -> Iterator[tuple[int, str]]:
        return content_lines(self._text)

    def split(self, line: str) -> list[str]:
        return _split(line, self.separator)

    def error(self, line_number: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line_number}: {cause}")

    def number(self, line_number: int, field: str, meaning: str) -> float:
        if not field:
            raise self.error(line_number, f"{meaning} is missing")
        if not NUMBER.fullmatch(field) or not math.isfinite(value := float(field.replace(",", "."))):
            raise self.error(line_number, f"{meaning} is {shortened(field)}, which is not a plain number")
        self._decimal_marks.update(mark for mark in ".," if mark in field)
        if len(self._decimal_marks) > 1:
            raise self.error(
                line_number, f"{meaning} is {field}, so the file mixes decimal points and commas"
            )
        return value

    def amount(self, line_number: int, field: str, quantity: Quantity, owner: str) -> float:
        meaning = f"the {quantity.name} of {owner}"
        if quantity.least <= (value := self.number(line_number, field, meaning)) <= quantity.most:
            return value
        cause = quantity.too_little if value < quantity.least else f"the limit is {quantity.most:g}"
        raise self.error(line_number, f"{meaning} is {field}, but {cause}")

    def plain(self, text: str) -> str | None:
        """Rows with only spaces between numbers and points in them, if that is safe to make at a glance."""
        if separator := self.separator:
            if re.search(rf"^{separator}|{separator}{separator}|[ \t]", text, re.M):  # a field may be empty
                return None
            text = text.replace(separator, " ")
        marks = self._decimal_marks | {mark for mark in ".," if mark in text}
        if len(marks) > 1:
            return None
        self._decimal_marks = marks
        return text.replace(",", ".")
