"""How every study is printed."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from avfmon.commands.console import print_json, print_table, printable, warn
from avfmon.functions.storing import check_destination as check_destination  # released here
from avfmon.functions.storing import check_one_destination as check_one_destination
from avfmon.functions.storing import stored

if TYPE_CHECKING:
    from avfmon.results.result import Result
    from emulator.studies.results import Study, Table

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Write the CSV files and pictures to this folder."),
]


def publish(
    study: "Study", json: bool, output: Path | None, runs: Path | None = None, inputs: Sequence[Path] = ()
) -> None:
    """Stores a study, and prints it."""
    show(stored(study, output, runs, inputs), json)


def show(study: "Result", json: bool) -> None:
    if json:
        print_json(study.summary)
    else:
        print_tables(study)
        where = [f"Tables and pictures are in {study.path}"] if study.path else []
        for line in (*study.notes, *where):
            print(printable(line), flush=True)
    warn("", study.warnings)


def print_tables(study: "Result") -> None:
    for table in study.tables:
        if table.printed and table.rows:
            print(printable(table.title))
            print_data(table.for_people())
            print()


def print_data(table: "Table") -> None:
    shown = [
        [column.show(cell) for column, cell in zip(table.columns, row, strict=True)] for row in table.rows
    ]
    texts = {place for place, column in enumerate(table.columns) if not column.format}
    print_table(shown, [column.title for column in table.columns], texts)
