"""From programs to a calibration: a campaign on each, a fit to all, and a score of each without itself."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from emulator.core.settings import Microarchitecture
from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.replay.scratch import scratch_run
from emulator.runs.columns import CALIBRATED
from emulator.studies.calibration.counting import count_cells, pooled
from emulator.studies.injection.campaign import Campaign, run_campaign
from emulator.studies.injection.intervals import wilson_interval
from emulator.studies.injection.records import (
    are_in,
    have_outcome,
)
from emulator.studies.injection.request import Request
from emulator.studies.lab.cluster import Lab
from emulator.workloads.bundled import Workload
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.program import Program
from emulator.workloads.trace import Trace
from monitor.avf.calibration.cells import HARMS
from monitor.avf.calibration.rates import Calibration, Counts
from monitor.base.progress import OnProgress, silent

Figures = dict[str, Any]  # of one structure in one program


@dataclass(frozen=True)
class Measurement:
    """What a fit needs of one program's campaign."""

    name: str
    program: Program
    counts: dict[str, Counts]
    structures: dict[str, Figures]  # `faults`, `interval`, and each of CALIBRATED as it was measured
    warnings: list[str]


def measure(name: str, program: Program, machine: Machine, request: Request, lab: Lab) -> Measurement:
    campaign = run_campaign(program, machine, request, lab)
    structures = {structure: _measured(campaign, structure) for structure in campaign.targets}
    return Measurement(name, program, count_cells(campaign), structures, campaign.warnings)


def _measured(campaign: Campaign, structure: str) -> Figures:
    own = are_in(campaign.faults, structure)
    harms = {harm: int(have_outcome(campaign.faults, harm)[own].sum()) for harm in HARMS}
    harmful, faults = sum(harms.values()), int(own.sum())
    shares = {figure: count / faults for figure, count in ({"avf": harmful} | harms).items()}
    return {"faults": faults, "interval": wilson_interval(harmful, faults), **shares}


def fitted(measurements: Sequence[Measurement], machine: Machine) -> Calibration:
    """As yet without a spread."""
    return Calibration(
        "",
        tuple(each.name for each in measurements),
        machine.model_dump(include=set(Microarchitecture.model_fields)),
        machine.fields,
        pooled(each.counts for each in measurements),
    )


def without(left_out: Measurement, measurements: Sequence[Measurement]) -> list[Measurement]:
    """A program is left out with all its inputs."""
    content = left_out.program.executable.content
    return [each for each in measurements if each.program.executable.content != content]


def left_out_figures(
    measurements: Sequence[Measurement], machine: Machine, on_progress: OnProgress
) -> dict[str, dict[str, Figures | None]]:
    """By program and structure: what its trace-driven replay gives with a fit to the others."""
    figures: dict[str, dict[str, Figures | None]] = {}
    for each in measurements:
        figures[each.name] = dict.fromkeys(each.structures)
        if others := without(each, measurements):
            options = Options(("occupancy",), pvs=1, calibration=fitted(others, machine))
            with committed_trace(each.program, on_progress) as trace:
                replayed = scratch_run(trace, machine, options, on_progress).summary["structures"]
            figures[each.name] = {name: replayed[name]["calibrated"] for name in each.structures}
    return figures


@contextmanager
def committed_trace(program: Program, on_progress: OnProgress = silent) -> Iterator[Trace]:
    """With no timing, as most users' traces are."""
    if program.is_bundled:
        with closing(Workload(f"{program.executable.name}:{program.arguments[0]}", on_progress)) as trace:
            yield trace
        return
    with tempfile.TemporaryDirectory(prefix="avfmon-") as folder:
        path = Path(folder, "committed.trace")
        with path.open("wb") as file:
            write_trace(Capture(program), file, on_progress, "capturing")
        with closing(TraceFile(path.open("rb"), str(path))) as captured:
            yield captured


def scored_pairs(
    measurements: Sequence[Measurement], left_out: Mapping[str, Mapping[str, Figures | None]], structure: str
) -> list[tuple[Figures, Figures]]:
    """The calibrated and the measured figures of each program that has both."""
    return [
        (own, each.structures[structure]) for each in measurements if (own := left_out[each.name][structure])
    ]


def with_spread(
    calibration: Calibration,
    measurements: Sequence[Measurement],
    left_out: Mapping[str, Mapping[str, Figures | None]],
) -> Calibration:
    spread = {}
    for structure in calibration.counts:
        pairs = scored_pairs(measurements, left_out, structure)
        spread[structure] = {figure: _relative_error(pairs, figure) for figure in CALIBRATED}
    return replace(calibration, spread=spread)


def _relative_error(pairs: list[tuple[Figures, Figures]], figure: str) -> float | None:
    """The root-mean-square error over the root-mean-square figure."""
    size = math.hypot(*(own[figure] for own, _ in pairs))
    error = math.hypot(*(own[figure] - measured[figure] for own, measured in pairs))
    return round(error / size, 4) if size else None
