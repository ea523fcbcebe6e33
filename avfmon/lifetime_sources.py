"""From the runs, tables or floorplan that a user names to one chip."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avfmon.arguments import PathName as PathName
from avfmon.arguments import Settings, number, optional_path, texts
from avfmon.arguments import path as as_path
from avfmon.arguments import several as several
from avfmon.calls import Progress as Progress
from avfmon.calls import (
    no_progress as no_progress,  # released here, like the other names imported as themselves
)
from avfmon.changes import FLOORPLAN_WEAR, changed_settings, check_for_a_floorplan, check_for_a_stored_run
from monitor.base.errors import InputError
from monitor.lifetime.chip import Chip, mixed, regrouped, with_law
from monitor.lifetime.table_file import read_table

if TYPE_CHECKING:
    from emulator.runs.core_wear import WearSettings
    from emulator.runs.reader import Run

FloorplanFiles = tuple[PathName | None, PathName | None, PathName | None]  # with its power trace and config


class Sources:
    """What only runs or floorplans need is imported late, so that a table starts fast."""

    def __init__(
        self,
        sources: Any,  # runs, their folders, or tables
        shares: Any,
        files: FloorplanFiles,
        ignore: Any,
        settings: Settings,
        groups: Mapping[str, str] | None,
        law: tuple[str | None, float | None],  # a distribution and its shape
        progress: Progress,
    ) -> None:
        self._shares, self._progress = [number("--share", each) for each in several(shares)], progress
        self._changes = changed_settings(settings)
        self._runs: dict[int, Run] = {}  # by their place among the chips
        self._first_settings: tuple[str, WearSettings] | None = None
        floorplan, ptrace, config = map(optional_path, files)
        if named := several(sources):
            if any(files) or ignore:
                raise InputError(
                    "--floorplan, --ptrace, --config and --ignore do not go with a run or a table"
                )
            chips = [self._of(*each) for each in enumerate(named)]
        elif floorplan and ptrace:
            chips = [self._of_floorplan(floorplan, ptrace, config, texts(ignore))]
        elif floorplan:
            raise InputError(
                "--floorplan needs --ptrace; `avfmon thermal FILE --export NAME` makes both "
                "from a McPAT report or gem5's statistics"
            )
        else:
            raise InputError("give a run's folder, a CSV table, or both --floorplan and --ptrace")
        self._chips = [regrouped(with_law(chip, *law), groups or {}) for chip in chips]

    def chip(self) -> Chip:
        return mixed(self._chips, self._shares)

    def measure(
        self, wanted: list[frozenset[str]], trace: str | None, instructions: int | None, needed: bool
    ) -> None:
        """Replay each run with these sets of groups degraded. Unless `needed`, a lost trace only warns."""
        if (trace or instructions is not None) and not (wanted and self._runs):
            raise InputError(
                "--trace and --instructions are for measuring the slowdown of a run's degraded core"
            )
        if trace and len(self._runs) > 1:
            raise InputError(
                "--trace is for one run; measure each by itself first, and its slowdowns are kept"
            )
        for place, run in self._runs.items() if wanted else ():
            from emulator.studies.lifetime.slowdown import TraceMissingError, measure_slowdowns

            chip = self._chips[place]
            try:
                with self._progress(chip.name, None) as advance:
                    found = measure_slowdowns(run, wanted, trace, instructions, advance)
            except TraceMissingError as error:
                if needed:
                    raise
                self._chips[place] = replace(chip, warnings=[*chip.warnings, str(error)])
                continue
            note = f"Slowdowns of {chip.name} were measured on {found.instructions:,} instructions."
            self._chips[place] = replace(
                chip,
                slowdown=found.by_groups.get,
                notes=[*chip.notes, note],
                warnings=chip.warnings + found.warnings,
            )

    def _of(self, place: int, source: Any) -> Chip:
        if hasattr(source, "manifest"):  # a run, as it was when opened
            return self._of_run(place, source)
        if not (path := as_path(source)).exists():
            raise InputError(f"{path}: there is no such run or table")
        if path.is_dir():
            from emulator.runs.reader import Run

            return self._of_run(place, Run(path))
        if self._changes:
            raise InputError(f"--set is for runs and floorplans; {path} gives its MTTFs itself")
        return read_table(path)

    def _of_run(self, place: int, run: "Run") -> Chip:
        from emulator.runs.service import require_one_calibration, stored_settings
        from emulator.studies.lifetime.chips import chip_of_run

        settings, self._runs[place] = stored_settings(run), run
        if self._changes:
            settings = _wear_settings(settings.sections() | self._changes)
        check_for_a_stored_run(self._changes)
        self._first_settings = self._first_settings or (str(run.path), settings)
        require_one_calibration(*self._first_settings, str(run.path), settings)
        return chip_of_run(run, settings)

    def _of_floorplan(self, floorplan: Path, ptrace: Path, config: Path | None, ignored: list[str]) -> Chip:
        from avfmon.functions.thermal_input import floorplan_case
        from emulator.studies.lifetime.floorplans import chip_of_case

        check_for_a_floorplan(self._changes)
        of_wear = {key: value for key, value in self._changes.items() if key.startswith(FLOORPLAN_WEAR)}
        of_heat = {key: value for key, value in self._changes.items() if key not in of_wear}
        settings, case = _wear_settings(of_wear), floorplan_case(floorplan, ptrace, config, of_heat)
        with self._progress(floorplan.name, "rows") as advance:
            return chip_of_case(
                case,
                settings,
                ignored,
                lambda done: advance("solving", done, done / len(case.power_w)),
            )


def _wear_settings(changes: Mapping[str, object]) -> "WearSettings":
    from emulator.machine import load_machine
    from emulator.runs.core_wear import WearSettings

    machine = load_machine("default", changes)
    return WearSettings(machine.chip, machine.thermal, machine.aging)
