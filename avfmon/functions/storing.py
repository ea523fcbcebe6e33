"""Where a study goes: to `output`, or else under `runs`, or else nowhere. `runs` is told of the first too."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.calls import current_call, with_input_warnings
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from avfmon.results.result import Result
    from emulator.studies.results import Study


def stored(study: "Study", output: Path | None, runs: Path | None, inputs: Sequence[Path] = ()) -> "Result":
    from avfmon.given_options import given_options
    from avfmon.results.result import of_study
    from emulator.studies.store import link_study, new_study_folder, write_study

    if call := current_call():
        study = study.model_copy(update={"options": given_options(call)})
    if folder := output or (runs and new_study_folder(runs, study.kind)):
        write_study(
            study.model_copy(update={"warnings": with_input_warnings(study.warnings)}), folder, inputs
        )
    if output and runs:
        link_study(output, runs)
    return of_study(study, folder)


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
