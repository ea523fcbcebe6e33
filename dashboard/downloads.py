"""Each page's data as CSV, at /csv/PAGE/TABLE with the page's own query."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import flask
import pyarrow as pa
from pyarrow import csv

from dashboard import frame
from dashboard.library import Library
from dashboard.view import View
from emulator.studies.results import Cell, Column, Table
from emulator.studies.store import csv_text

Tables = Callable[[Library, View], list[Table]]

WINDOWS = "windows"  # on any page, all columns of the run that it names
_ROWS_AT_ONCE = 4096


def raw_table(name: str, keys: Sequence[str], rows: list[list[Cell]], title: str = "") -> Table:
    """One that is only downloaded, so its columns need neither titles nor formats."""
    return Table(name=name, title=title, columns=[Column(key=key, title=key) for key in keys], rows=rows)


def register(site: flask.Flask, library: Library, pages: Mapping[str, Tables]) -> None:
    @site.get("/csv/<page>/<name>")
    def download(page: str, name: str) -> flask.Response:
        view = View(flask.request.query_string.decode(errors="surrogateescape"))
        content: bytes | Iterator[bytes]
        try:
            with frame.noticing():
                if name == WINDOWS:
                    content = _streamed(frame.opened(library, view)[1].windows)
                else:
                    tables = pages[page](library, view) if page in pages else []
                    if not (table := next((table for table in tables if table.name == name), None)):
                        flask.abort(404, "This view has no such table.")
                    content = csv_text(table).encode("utf-8", "backslashreplace")
        except frame.Notice:
            flask.abort(404, "This view has no data. Its page says why.")
        stem = re.sub(r"[^A-Za-z0-9]+", "-", f"{view.text('study') or view.text('run') or page}-{name}")
        headers = {"Content-Disposition": f'attachment; filename="{stem}.csv"'}
        return flask.Response(content, mimetype="text/csv", headers=headers)


def _streamed(windows: pa.Table) -> Iterator[bytes]:
    for first in range(0, len(windows), _ROWS_AT_ONCE):
        file = io.BytesIO()
        csv.write_csv(windows.slice(first, _ROWS_AT_ONCE), file, csv.WriteOptions(include_header=not first))
        yield file.getvalue()
