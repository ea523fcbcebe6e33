"""The forms that every result takes: Arrow, pandas, a picture and HTML."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from avfmon.results.tables import as_arrow, encodable, table
from emulator.studies.results import Chart, DieMap, Table
from monitor.base.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from matplotlib.figure import Figure

_MOST_ROWS_SHOWN = 40


class Views:
    """For a class with `title`, `summary`, `tables`, `figures`, `notes` and `warnings`."""

    @property
    def table_names(self: Any) -> list[str]:
        """What `to_arrow` and `to_pandas` take. The last, `summary`, is one row of its single values."""
        return list(dict.fromkeys([*(each.name for each in self.tables), "summary"]))

    @property
    def figure_names(self: Any) -> list[str]:
        """What `plot` takes."""
        return [each.name for each in self.figures]

    def to_arrow(self: Any, name: str | None = None) -> "pa.Table":
        """The table of that name, or the first. Fractions run from 0 to 1, and what is unknown is null."""
        name = _chosen("table", name, self.table_names)
        return as_arrow(next(each for each in (*self.tables, _facts(self.summary)) if each.name == name))

    def to_pandas(self, name: str | None = None) -> "pd.DataFrame":
        """The same table as a data frame."""
        return self.to_arrow(name).to_pandas()

    def plot(self: Any, name: str | None = None) -> "Figure":
        """The figure of that name, or the first, for Matplotlib. A result without one draws its table."""
        from avfmon.results.pictures import of_figure, of_table

        figures: Sequence[Chart | DieMap] = self.figures
        if not figures and name is None:
            return of_table(self.title, next(iter(self.tables), _facts(self.summary)))
        return of_figure(figures[self.figure_names.index(_chosen("figure", name, self.figure_names))])

    def _repr_html_(self: Any) -> str:
        facts = _facts(self.summary)
        pairs = zip(facts.columns, facts.rows[0], strict=True)
        parts = [
            _element("h4", self.title),
            *(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in self.warnings),
            _html_table("", [], [[each.key, each.show(cell)] for each, cell in pairs if cell is not None]),
            *(_shown(each.for_people()) for each in self.tables if each.printed and each.rows),
            *(_element("p", note) for note in self.notes),
            _element("small", f"Tables: {', '.join(self.table_names)}."),
        ]
        # The classes keep a notebook from reading what lies between two $ as a formula.
        return encodable(f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>')


def _facts(summary: dict[str, Any]) -> Table:
    return table("summary", "Summary", [summary])


def _chosen(kind: str, name: str | None, names: list[str]) -> str:
    if name is not None and name not in names:
        hint = suggestion(str(name), names) if names else "this result has none"
        raise InputError(f"there is no {kind} {name!r}; {hint}")
    return names[0] if name is None else name


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _shown(source: Table) -> str:
    rows = [
        [column.show(cell) for column, cell in zip(source.columns, row, strict=True)]
        for row in source.rows[:_MOST_ROWS_SHOWN]
    ]
    cut = f" (the first {len(rows)} of {len(source.rows):,} rows)" * (len(rows) < len(source.rows))
    return _html_table(source.title + cut, [column.title for column in source.columns], rows)


def _html_table(caption: str, header: list[str], rows: list[list[str]]) -> str:
    lines = [[_element("th", title) for title in header], *([_element("td", c) for c in row] for row in rows)]
    body = "".join(f"<tr>{''.join(cells)}</tr>" for cells in lines if cells)
    return f"<table>{_element('caption', caption) if caption else ''}{body}</table>"
