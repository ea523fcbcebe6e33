"""Measured AVF as the truth: the predictors watch the run into which faults are injected."""

import math
import os
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.reopening import trace_path
from emulator.studies.compare.scores import Track
from emulator.studies.compare.truths import ACE, CALIBRATED, MEASURED, Truth
from emulator.studies.injection.campaign import run_campaign
from emulator.studies.injection.request import Request
from emulator.studies.injection.summary import summary_of, warnings_of
from emulator.studies.lab import preflight
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.programs import ProgramTrace, is_program_file
from emulator.studies.lab.subjects import Subject
from emulator.workloads import catalogue, synthetic
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.program import Program, load_program
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.hardware.predictors.source import Source

Figures = dict[str, Any]  # `faults`, `measured` and `interval`, as `inject` gives them


class Measured(Truth):
    """One figure for each program and structure, as a window has too few faults to judge an estimate by."""

    name, references = MEASURED, (ACE, CALIBRATED)

    def __init__(self, faults: int | None = None, margin: float | None = None, seed: int = 0) -> None:
        self._request = Request((), faults, margin, seed=seed)
        self._figures: dict[str, dict[str, Figures]] = {}  # by the trace's path, and structure
        self._warnings: dict[str, list[str]] = {}

    def prepare(
        self, names: list[str], sources: list[Source], structures: list[str], machine: Machine, how: Options
    ) -> None:
        parts = {"--warmup": how.warmup, "--instructions": how.instructions, "--repeat": how.repeat > 1}
        if given := [option for option, value in parts.items() if value]:
            raise InputError(f"{given[0]} cannot go with --truth measured, as faults strike one whole run")
        if traces := list(filter(_is_trace, names)):
            raise InputError(
                f"{traces[0]}: --truth measured needs a program to run: an ELF, C source or one workload. "
                "For a trace, use --truth calibrated"
            )
        preflight.check_inputs([], sources, machine, how)
        self._machine, self._request = machine, replace(self._request, structures=tuple(structures))

    def open_program(self, name: str, lab: Lab) -> ProgramTrace:
        if catalogue.is_workload(name) and not is_program_file(name):
            workload = catalogue.workload_and_input(name, "train")
            program, origin = workload_program(*workload), ":".join(workload)
        else:
            program, origin = load_program(name), str(Path(name).absolute())
        path, figures, warnings = self.measure(program, self._machine, lab)
        self._figures[str(path)], self._warnings[str(path)] = figures, warnings
        return ProgramTrace(path, origin)

    def measure(
        self, program: Program, machine: Machine, lab: Lab
    ) -> tuple[Path, dict[str, Figures], list[str]]:
        """The fault-free run's trace, each structure's figures, and warnings."""
        campaign = run_campaign(program, machine, self._request, lab)
        summary = summary_of(campaign)
        figures = {
            name: {key: own[key] for key in ("faults", "measured", "interval")}
            for name, own in summary["structures"].items()
        }
        return trace_path(campaign.run), figures, warnings_of(campaign, summary)

    def judged(self, subject: Subject, structure: str, track: Track, calibrated: Array) -> Track | None:
        return track.over_whole_run(self._figures[subject.name][structure]["measured"])

    def facts(self, subjects: list[Subject]) -> dict[str, Any]:
        programs = {subject.label: self._figures[subject.name] for subject in subjects}
        return {
            "measurement": {
                name: _precision({label: own[name] for label, own in programs.items()})
                for name in self._request.structures
            }
        }

    def warnings(self, subject: Subject) -> list[str]:
        return self._warnings[subject.name]


def _is_trace(name: str) -> bool:
    if os.path.isfile(name):  # noqa: PTH113, for it never raises
        return not is_program_file(name)
    is_playlist = "+" in name and catalogue.is_workload(name.partition("+")[0])
    return name == "-" or is_playlist or name.partition(":")[0] == synthetic.NAME


def _precision(programs: dict[str, Figures]) -> dict[str, Any]:
    """An error of the measurement moves a predictor's error by at most as much."""
    each = programs.values()
    return {
        "faults": sum(own["faults"] for own in each),
        "measured": fmean(own["measured"] for own in each),
        "margin": fmean((own["interval"][1] - own["interval"][0]) / 2 for own in each),
        "noise": fmean(map(_noise, each)),
        "by_trace": programs,
    }


def _noise(figures: Figures) -> float:
    """The mean absolute deviation of a binomial share, by the normal approximation.

    It is taken at the interval's centre, so that a count of zero does not pass for an exact one.
    """
    share = fmean(figures["interval"])
    return math.sqrt(2 / math.pi * share * (1 - share) / figures["faults"])
