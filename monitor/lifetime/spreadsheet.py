"""A CSV file with named columns, as any spreadsheet saves it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.base.names import name_key, unguarded
from monitor.base.text_file import read_text
from monitor.thermal.fields import Quantity, listed, shortened

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 30
_NUMBERS = {  # by decimal mark, with or without marks between thousands
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{others}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, others in ((".", ", '’\u202f"), (",", ". '’\u202f"))  # noqa: RUF001
}


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by column; those left out are empty


def column_key(heading: str) -> str:
    """MTTF (years) becomes mttf_years."""
    return "_".join(re.findall(r"[^\W_]+", name_key(heading).replace("^", "")))


class Spreadsheet:
    """`numeric` columns show whether the decimal mark is a point or a comma."""

    def __init__(
        self,
        path: Path,
        kind: str,
        required: Sequence[str],
        numeric: Sequence[str],
        most_rows: int | None = None,
    ) -> None:
        self.path, self._text = path, read_text(path, kind).replace("\x1a", "")
        if "\0" in self._text:
            raise InputError(f"{path}: it is not text; expected {kind}, saved as CSV")
        candidates = [
            (len(set(required) & set(map(column_key, cells))), -line, len(cells), separator, cells)
            for separator in _SEPARATORS
            for line, cells in islice(self._records(separator), _MOST_TITLE_LINES)
        ]
        if not candidates:
            raise InputError(f"{path}: it is empty; expected {kind}")
        _, line, _, self._separator, headings = max(candidates)
        self.heading_line, self.columns = -line, [column_key(heading) for heading in headings]
        if missing := [name for name in required if name not in self.columns]:
            raise self.error(
                self.heading_line,
                f"there is no column {missing[0]} among {listed(headings)}; it needs {', '.join(required)}",
            )
        if twice := [name for name, count in Counter(self.columns).items() if name and count > 1]:
            raise self.error(self.heading_line, f"there are two columns {twice[0]}")
        rows = self._rows()
        self.rows = list(islice(rows, most_rows))
        if extra := next(rows, None):
            raise self.error(extra.line, f"it has too many rows; the limit is {most_rows:,}")
        marks = (_marks(row.cells.get(name, "")) for row in self.rows for name in numeric)
        self._mark = next((each[0] for each in marks if len(each) == 1), None)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line}: {cause}")

    def amount(self, row: Row, column: str, quantity: Quantity) -> float | None:
        """None for an empty cell."""
        if not (text := row.cells.get(column, "")):
            return None
        marks, described = _marks(text), f"{column} is {shortened(text)}"
        if not marks:
            raise self.error(row.line, f"{described}, which is not a plain number")
        usual = "," if self._separator == ";" else "."
        if len(marks) == 2 and not self._mark and {".": ",", ",": "."}[usual] in text:
            raise self.error(
                row.line, f"{described}, which may or may not be thousands; write 1234 or 1.2340"
            )
        if (mark := self._mark or usual) not in marks:
            raise self.error(row.line, f"{described}, so the file mixes decimal points and commas")
        value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        if not quantity.least <= value <= quantity.most:
            cause = quantity.too_little if value < quantity.least else f"the limit is {quantity.most:g}"
            raise self.error(row.line, f"{described}, but {cause}")
        return value

    def _records(self, separator: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(self._text), delimiter=separator, skipinitialspace=True)
        try:
            for record in reader:
                cells = [
                    " ".join(cell.replace("\ufeff", "").replace("\u200b", "").split()) for cell in record
                ]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield reader.line_num, cells
        except csv.Error as error:
            raise self.error(reader.line_num, f"it cannot be read as CSV: {error}") from None

    def _rows(self) -> Iterator[Row]:
        for line, cells in self._records(self._separator):
            is_comment = cells[0].startswith("# ") or (len(cells) == 1 and cells[0].startswith("#"))
            if line <= self.heading_line or is_comment or list(map(column_key, cells)) == self.columns:
                continue
            if len(cells) > len(self.columns):
                raise self.error(
                    line,
                    f"it has {len(cells)} cells, but there are {len(self.columns)} columns; "
                    f"a cell that holds {self._separator!r} needs quotes",
                )
            yield Row(line, dict(zip(self.columns, map(unguarded, cells), strict=False)))


def _marks(text: str) -> list[str]:
    """The decimal marks with which it is a number."""
    return [mark for mark, number in _NUMBERS.items() if number.fullmatch(text)]
