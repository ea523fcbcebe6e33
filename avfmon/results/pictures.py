"""Figures that a notebook shows, and a script saves with `savefig`."""

import io
import textwrap

from matplotlib.figure import Figure

from avfmon.results.tables import encodable
from emulator.studies.pictures import paint, style
from emulator.studies.results import Chart, DieMap, Table

_MOST_ROWS = 25


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain `Figure` only once pyplot is in use."""
        with style(), io.BytesIO() as file:
            self.savefig(file, format="png")
            return file.getvalue()


def of_figure(figure: Chart | DieMap) -> Figure:
    with style():
        return paint(figure, Picture)


def of_table(title: str, source: Table) -> Figure:
    rows = [
        [column.show(cell) for column, cell in zip(source.columns, row, strict=True)]
        for row in source.rows[:_MOST_ROWS]
    ]
    lines = [[column.title for column in source.columns], *rows]
    if len(rows) == 1:
        lines = [list(pair) for pair in zip(*lines, strict=True)]
    cut = f" (the first {len(rows)} of {len(source.rows):,} rows)" * (len(rows) < len(source.rows))
    with style():
        canvas = Picture((8, 0.6 + 0.25 * len(lines)))
        canvas.suptitle(encodable(title + cut))
        axes = canvas.add_subplot()
        axes.set_axis_off()
        cells = [[textwrap.shorten(encodable(cell), 90) for cell in line] for line in lines]
        axes.table(cells, loc="center", cellLoc="left").auto_set_column_width(range(len(cells[0])))
    return canvas
