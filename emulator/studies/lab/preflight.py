"""Finds what would fail in a study before its first long replay."""

from dataclasses import replace
from pathlib import Path

from emulator.core.trace_driven.core import Core
from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.predictors.building import build, needs_training
from emulator.replay.scratch import opened, scratch_run
from emulator.runs.columns import QUEUES, STRUCTURES
from emulator.studies.lab.subjects import Subject
from emulator.workloads.files.profile_file import read_profile
from monitor.avf.calibration.rates import Calibration
from monitor.base.errors import InputError
from monitor.hardware.predictors.source import Source

_TRIAL = Options(pvs=1, instructions=50_000)
_TRIAL_REGISTERS = {"int_registers": 256, "fp_registers": 256}


def check_inputs(subjects: list[Subject], sources: list[Source], machine: Machine, options: Options) -> None:
    """A short trial shows up broken Python predictors, and compiles once what every worker would."""
    if isinstance(options.pvs, Path):
        read_profile(options.pvs)
    for source in sources:
        for subject in subjects if source.form == "model" else ():
            build(source, machine, subject.trace)
    programs = tuple(source for source in sources if source.form in ("python", "entry point"))
    # The synthetic workload may have more registers than the study's traces.
    roomy = machine.model_copy(update={"core": machine.core.model_copy(update=_TRIAL_REGISTERS)})
    with opened("synthetic", _TRIAL) as trace:
        scratch_run(trace, roomy, replace(_TRIAL, predictors=programs))


def check_predictors(
    sources: list[Source], machine: Machine, calibration: Calibration | None = None
) -> list[str]:
    """Returns the structures that they estimate."""
    estimated = {
        structure
        for source in sources
        for structure in (
            QUEUES if needs_training(source) else build(source, machine, None, calibration).registers
        )
    }
    return [structure for structure in STRUCTURES if structure in estimated]


def check_registers(subjects: list[Subject], machine: Machine) -> None:
    for subject in subjects:
        try:
            Core(machine, subject.trace.register_files)
        except InputError as error:
            raise InputError(f"{subject.label}: {error}") from None
