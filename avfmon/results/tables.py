"""Tables and charts of the results that are not studies, and any table in Arrow."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from emulator.studies.results import Axis, Cell, Chart, Column, Series, Table

if TYPE_CHECKING:
    import pyarrow as pa


def table(name: str, title: str, records: Iterable[Mapping[str, Any]], **formats: str) -> Table:
    """A row for each record, and a column for each key that holds single values."""
    records = list(records)
    keys = dict.fromkeys(key for record in records for key, value in record.items() if _is_cell(value))
    columns = [
        Column.model_construct(key=key, title=key, format=formats.get(key, _format(records, key)))
        for key in keys
    ]
    rows = [[record.get(key) for key in keys] for record in records]
    return Table.model_construct(name=name, title=title, columns=columns, rows=rows)


def bars(source: Table, keys: Sequence[str], y: str, percent: bool = False) -> Chart:
    """These columns of a table, over the names in its first."""
    places = {column.key: place for place, column in enumerate(source.columns)}
    names = [str(row[0]) for row in source.rows]
    return Chart.model_construct(
        kind="bars",
        name=source.name,
        title=source.title,
        explanation="",
        x=Axis.model_construct(title=""),
        y=Axis.model_construct(title=y, percent=percent),
        series=[
            Series.model_construct(name=key, x=names, y=[row[places[key]] for row in source.rows])
            for key in keys
            if key in places
        ],
    )


def as_arrow(source: Table) -> "pa.Table":
    """A column that mixes words and numbers becomes text."""
    import pyarrow as pa

    arrays = []
    for place in range(len(source.columns)):
        cells = [row[place] for row in source.rows]
        try:
            arrays.append(pa.array(cells))
        except (pa.ArrowException, UnicodeError, OverflowError):
            arrays.append(pa.array([None if cell is None else encodable(str(cell)) for cell in cells]))
    return pa.table(arrays, names=[encodable(column.key) for column in source.columns])


def encodable(text: str) -> str:
    """File names may hold undecodable bytes."""
    return text.encode("utf-8", "backslashreplace").decode()


def _is_cell(value: object) -> bool:
    return isinstance(value, Cell)


def _format(records: list[Mapping[str, Any]], key: str) -> str:
    kinds = {type(record.get(key)) for record in records} - {type(None)}
    return "," if kinds == {int} else ".4g" if any(issubclass(kind, float) for kind in kinds) else ""
