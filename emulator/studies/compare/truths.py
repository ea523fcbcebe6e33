"""What predictors are scored against. A truth says how a subject is opened, and how a track is judged."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emulator.machine import Machine
from emulator.replay.calibrated import calibration_for
from emulator.replay.options import Options
from emulator.replay.predictors.provenance import workloads_in
from emulator.studies.compare.scores import Track
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.programs import ProgramTrace, captured, is_program_file
from emulator.studies.lab.subjects import Subject
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.hardware.predictors.source import Source

ACE, CALIBRATED, MEASURED = "ace", "calibrated", "measured"
TITLES = {ACE: "the ACE bound", CALIBRATED: "calibrated AVF", MEASURED: "measured AVF"}


class Truth:
    """The ACE bound of each window."""

    name = ACE
    references: tuple[str, ...] = ()  # the other truths, which are scored as if they were predictors

    def prepare(
        self, names: list[str], sources: list[Source], structures: list[str], machine: Machine, how: Options
    ) -> None:
        """Refuses what cannot be scored, before any long work. `structures` are those that are estimated."""

    def open_program(self, name: str, lab: Lab) -> ProgramTrace | None:
        """None if the name is to be opened as a trace."""
        return captured(name, lab.runs, lab.on_progress) if is_program_file(name) else None

    def judged(self, subject: Subject, structure: str, track: Track, calibrated: Array) -> Track | None:
        """The track with this truth in place of the bound, or None if there is none in that structure."""
        return track

    def facts(self, subjects: list[Subject]) -> dict[str, Any]:
        """For the summary."""
        return {}

    def warnings(self, subject: Subject) -> list[str]:
        return []


class Calibrated(Truth):
    """The calibrated AVF of each window."""

    name, references = CALIBRATED, (ACE,)

    def prepare(
        self, names: list[str], sources: list[Source], structures: list[str], machine: Machine, how: Options
    ) -> None:
        calibration = calibration_for(machine, how.calibration)
        lacking = [name for name in structures if not calibration.covers(name, machine.fields)]
        if lacking == structures or any(name in calibration.counts for name in lacking):
            raise InputError(
                f"--truth calibrated: calibrated AVF is null in {', '.join(lacking)}, where the "
                "calibration has other field tables or no faults; make one with `avfmon calibrate`"
            )

    def judged(self, subject: Subject, structure: str, track: Track, calibrated: Array) -> Track | None:
        return None if np.isnan(calibrated).any() else replace(track, avf=calibrated, causes=None)


def fitted_on(calibration: Mapping[str, Any], subject: Subject) -> bool:
    """Whether a run's calibration names the subject: a workload on any input, or a program's file."""
    programs = {name.rpartition("/")[2].partition(":")[0] for name in calibration["programs"]}
    return bool(programs & {subject.trace.name, *workloads_in(subject.trace)})
