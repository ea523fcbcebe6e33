"""Replays a trace's or a program's regions side by side, and stores them as one weighted run."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, nullcontext
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import simpy

from emulator.machine import Machine
from emulator.replay.calibrated import CalibratedAvf, calibration_for
from emulator.replay.feed import TRAINING_INSTRUCTIONS
from emulator.replay.options import Options
from emulator.replay.predictor_ports import predictor_facts
from emulator.replay.predictors.building import build_all
from emulator.replay.predictors.sources import choose
from emulator.replay.simulation import machine_for
from emulator.replay.software import Software, stored_profile
from emulator.runs.core_wear import WearSettings
from emulator.runs.structures import manifest_entry
from emulator.runs.weighted import WEIGHTED
from emulator.studies.regions import sources, weighting
from emulator.studies.regions.error import error_estimate, error_warnings
from emulator.studies.regions.heat import Chip
from emulator.studies.regions.jobs import LOOK_AHEAD, Job, Measured, Place, analysed, is_analysed
from emulator.studies.regions.regions_file import Regions, read_regions
from emulator.studies.regions.workers import Workers
from emulator.studies.store import prepare_folder
from emulator.workloads.files.pvf_file import PvfFile
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError
from monitor.thermal.die import ThermalRunawayError

# The ACU counts hits in eights and drops the rest at a region's end, which then costs under half a point.
_LEAST_SAMPLES = 768


def replay_regions(
    name: str, origin: Path, machine: Machine, options: Options, runs: Path, workers: Workers
) -> Path:
    """`origin` is the file of regions. Returns the run's folder."""
    regions = read_regions(origin)
    refusal = sources.mismatch(origin, regions, name)
    with ExitStack() as stack:
        trace, places = _opened(name, regions, origin, refusal, options, runs, workers, stack)
        machine, overruled = machine_for(trace, machine)
        built = build_all(options.predictors, machine, trace, options.calibration)
        software = Software(simpy.Environment(), trace, options.pvs, machine.monitor.window_cycles)
        start = next(places)
        with closing(open_trace(start.name)) if start.is_copy else nullcontext(trace) as beginning:
            software.build(analysed(beginning, 0, TRAINING_INSTRUCTIONS, options), workers.on_progress)
        pvs, sample_cycles = software.facts(), machine.monitor.sample_cycles
        with_predictors = bool(options.predictors) or 2 * regions.interval >= _LEAST_SAMPLES * sample_cycles
        travelling = replace(
            options,
            predictors=tuple(choose(options.predictors)),
            pvf=options.pvf and options.pvf.absolute(),
        )
        shared = machine, travelling, stored_profile(pvs), with_predictors, pvs["trained_on_instructions"]
        jobs = (
            Job(place, number, region, *shared, origin, refusal)
            for number, (region, place) in enumerate(zip(regions.regions, places, strict=False))
        )
        measured = workers.measure(jobs, len(regions.regions), trace)
        next(places, None)  # a copy checks the length last
        calibrated = CalibratedAvf(calibration_for(machine, options.calibration), machine, trace)
        program = {"path": str(Path(name).absolute()), "format": "program"} if regions.program else None
        warnings = [
            *regions.warnings,
            *overruled,
            *(warning for each in built.values() for warning in each.warnings),
            *(
                f"In some regions: {warning}"
                for warning in max((each.warnings for each in measured), key=len)
            ),
        ]
        facts = {
            "trace": {"name": trace.name, "format": trace.format, **(program or trace.identity())},
            "deadness": trace.deadness,
            "pvf": _pvf_facts(trace, options.pvf),
            "seed": options.seed,
            "instruction_limit": None if regions.is_whole else regions.instructions,
            "pvs": pvs,
            **predictor_facts(built),
            **manifest_entry(DECLARED[name] for name in machine.entries()),
            "calibration": calibrated.facts(),
            "machine": machine.model_dump(),
            **({"machine_file": options.machine_file} if options.machine_file else {}),
            "warnings": list(dict.fromkeys(warnings)),
        }
        is_exact = is_analysed(trace, options) or trace.deadness == "dataflow"
    if np.mean([each.part.counts["samples"] for each in measured]) < _LEAST_SAMPLES:
        measured = list(map(_without_estimates, measured))
        facts["warnings"] += [
            f"The predictors' figures are null, as a region must last {_LEAST_SAMPLES * sample_cycles:,} "
            "cycles on average for their samples. Make regions with a longer --interval."
        ] * bool(options.predictors)
    return _stored(regions, origin, measured, machine, facts, is_exact, runs)


def _opened(
    name: str,
    regions: Regions,
    origin: Path,
    refusal: str,
    options: Options,
    runs: Path,
    workers: Workers,
    stack: ExitStack,
) -> tuple[Trace, Iterator[Place]]:
    """The places are that of the trace's start, which trains the PVS, and then each region's."""

    def spans(deadness: str) -> list[tuple[int, int]]:
        own = [(0, TRAINING_INSTRUCTIONS), *((region.start, region.stop) for region in regions.regions)]
        return [(first, stop + LOOK_AHEAD[deadness]) for first, stop in own]

    def folder() -> Path:
        """Among the runs, where workers on other hosts can see it."""
        if options.pvf:
            raise InputError(f"{name}: --pvf goes with --regions only for a trace in avfmon's own format")
        prepare_folder(runs)
        made = tempfile.TemporaryDirectory(prefix=".regions-", dir=runs, ignore_cleanup_errors=True)
        return Path(stack.enter_context(made)).absolute()

    if regions.program:
        from emulator.studies.regions.stored_programs import is_the_one

        if not is_the_one(regions.program, name):
            raise InputError(refusal if os.path.exists(name) else f"{name}: there is no such program")  # noqa: PTH110
        places = sources.recorded(regions, origin, spans("values"), folder(), workers.on_progress)
        trace = stack.enter_context(closing(open_trace(places[0].name)))
        trace.name = Path(name).name
        return trace, iter(places)
    limit = None if regions.is_whole else regions.instructions
    trace = stack.enter_context(closing(open_trace(name, regions.seed, limit, workers.on_progress)))
    if (length := trace.known_length()) is None:
        copies = sources.copied(trace, regions, refusal, spans(trace.deadness), folder(), workers.on_progress)
        return trace, copies
    if not sources.has_length(regions, length):
        raise InputError(refusal)
    return trace, repeat(Place(os.path.abspath(name) if os.path.isfile(name) else name, 0, False))  # noqa: PTH100, PTH113


def _pvf_facts(trace: Trace, path: Path | None) -> dict[str, Any] | None:
    if path is None:
        return None
    with closing(PvfFile.open(path, trace)) as pvf:
        return {"path": str(path), "granularity_bytes": pvf.granularity_bytes}


def _without_estimates(measured: Measured) -> Measured:
    means = {name: value for name, value in measured.part.means.items() if "estimate_" not in name}
    return measured._replace(part=replace(measured.part, means=means, mae={}))


def _stored(
    regions: Regions,
    origin: Path,
    measured: list[Measured],
    machine: Machine,
    facts: dict[str, Any],
    is_exact: bool,
    runs: Path,
) -> Path:
    parts, order = [each.part for each in measured], np.array(regions.order)
    weights = np.array([region.weight for region in regions.regions])
    chip = Chip(WearSettings(machine.chip, machine.thermal, machine.aging))
    cycles = regions.lengths() * np.array([part.cpi for part in parts])[order]
    try:
        heat, drift = chip.in_order(np.array([part.by_unit("activity") for part in parts]), order, cycles)
        cold = weighting.mean((each.cold_share for each in measured), weighting.time_shares(parts, weights))
        facts["settling"] = {"drift": drift, "cold_share": cold}
    except ThermalRunawayError:
        heat = None
    error = error_estimate(regions, measured, chip)
    facts["warnings"] += error_warnings(error)
    described = [region.model_dump(include={"first", "instructions", "warmup"}) for region in regions.regions]
    facts[WEIGHTED] = {"of": "regions", "file": str(origin), "parts": described}

    def amend(summary: dict[str, Any]) -> None:
        if error and not is_exact:  # a whole replay would know more of what a region's end leaves open
            for name, own in error["avf"].items():
                error["avf"][name] = min(1.0, own + summary["structures"][name]["unknown"])
        summary.update(replayed_instructions=regions.replayed_instructions, error_estimate=error)

    return weighting.store(runs, facts, parts, weights, regions.instructions, chip, heat, amend)
