"""Each page's data as CSV, at /csv/PAGE/TABLE with the page's own query, and its figures as SVG and PDF."""

import io
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import flask
import pyarrow as pa
from pyarrow import csv

from dashboard import frame
from dashboard.library import Library
from dashboard.view import View
from dashboard.widgets import FIGURE_FORMS
from emulator.studies.results import Cell, Column, Table
from emulator.studies.store import csv_text
from monitor.base.errors import InputError

Tables = Callable[[Library, View], list[Table]]

WINDOWS = "windows"  # on any page, all columns of the run that it names
_ROWS_AT_ONCE = 4096
_MOST_FIGURE_BYTES, _LONGEST_TITLE = 1 << 24, 400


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

    site.add_url_rule("/figure/<form>", "figure", _figure, methods=["POST"])


def _figure(form: str) -> flask.Response:
    """The browser sends what it plots, as only it knows the viewer's zoom and the lines that are hidden."""
    from dashboard.paper.sheet import drawn  # most viewers never need Matplotlib

    flask.request.max_content_length = _MOST_FIGURE_BYTES
    if form not in FIGURE_FORMS:
        flask.abort(404, "A figure is SVG or PDF.")
    asked = flask.request.get_json()
    try:
        title, subject = (str(asked[key])[:_LONGEST_TITLE] for key in ("title", "subject"))
        return flask.Response(drawn(asked["figure"], title, subject, form), mimetype=FIGURE_FORMS[form])
    except InputError as error:
        refusal = str(error)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, StopIteration) as error:
        logging.getLogger(__name__).debug("a figure failed", exc_info=True)
        refusal = f"This figure cannot be drawn ({type(error).__name__}: {error})."
    return flask.Response(refusal.encode(errors="replace"), 400, mimetype="text/plain")


def _streamed(windows: pa.Table) -> Iterator[bytes]:
    for first in range(0, len(windows), _ROWS_AT_ONCE):
        file = io.BytesIO()
        csv.write_csv(windows.slice(first, _ROWS_AT_ONCE), file, csv.WriteOptions(include_header=not first))
        yield file.getvalue()
