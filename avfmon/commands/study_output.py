"""How every study ends: stored, then printed."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from avfmon.commands.console import print_json, print_table, printable, say, with_input_warnings
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.studies.results import Study

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="DIR", help="Write the CSV files and pictures to this folder."),
]


def check_destination(output: Path | None, runs: Path | None) -> None:
    """Call it before the work, so that a folder that cannot be written wastes none."""
    from emulator.studies.store import STUDIES, prepare_folder

    if folder := output or (runs and runs / STUDIES):
        prepare_folder(folder)


def check_one_destination(output: Path | None, runs: Path | None) -> None:
    """For a command whose `--runs` has no default, and no other use."""
    if output and runs:
        raise InputError("a study is stored in one place, so give either -o or --runs")
    check_destination(output, runs)


def publish(
    study: "Study", json: bool, output: Path | None, runs: Path | None = None, inputs: Sequence[Path] = ()
) -> None:
    """It is stored in `output`, or else under `runs` where the dashboard finds it, or else nowhere."""
    from emulator.studies.store import new_study_folder, write_study

    if folder := output or (runs and new_study_folder(runs, study.kind)):
        write_study(
            study.model_copy(update={"warnings": with_input_warnings(study.warnings)}), folder, inputs
        )
    if json:
        print_json({**study.summary, "study": folder and str(folder), "warnings": study.warnings})
    else:
        for table in study.tables:
            if table.printed and table.rows:
                print(printable(table.title))
                shown = [
                    [column.show(cell) for column, cell in zip(table.columns, row, strict=True)]
                    for row in table.rows
                ]
                texts = {place for place, column in enumerate(table.columns) if not column.format}
                print_table(shown, [column.title for column in table.columns], texts)
                print()
        stored = [f"Tables and pictures are in {folder}"] if folder else []
        for line in (*study.notes, *stored):
            print(printable(line), flush=True)
    for warning in study.warnings:
        say(f"warning: {warning}")
