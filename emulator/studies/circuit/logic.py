"""The stages that need no transistors: synthesis, and simulation of the source and the netlist."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emulator.studies.circuit.models import icarus
from emulator.studies.circuit.models.activity import Activity, measure_activity
from emulator.studies.circuit.models.cells import Library
from emulator.studies.circuit.models.controls import Controls, find_controls
from emulator.studies.circuit.models.gates import Network, build_network
from emulator.studies.circuit.models.gathering import gather_sources
from emulator.studies.circuit.models.library import DATA
from emulator.studies.circuit.models.recording import with_races_decided
from emulator.studies.circuit.models.sources import parse_parameters
from emulator.studies.circuit.models.synthesis import Design, Synthesis, adding_to_errors, synthesise
from emulator.studies.circuit.models.tools import Scratch
from emulator.studies.circuit.request import MOST_TESTBENCH_CYCLES, RANDOM_CYCLES, Request
from emulator.studies.circuit.stages import Advance, Stages, fingerprint
from monitor.base.errors import InputError

ROUTER, ROUTER_TESTBENCH = DATA / "router.v", DATA / "router_tb.v"
_IDLE_SHARE = 0.5


@dataclass(frozen=True)
class Synthesised:
    design: Design
    synthesis: Synthesis
    key: str  # in the cache


@dataclass(frozen=True)
class Exercised:
    network: Network
    controls: Controls
    simulation: icarus.Simulation
    activity: Activity
    key: str


def synthesise_request(request: Request, library: Library, stages: Stages) -> Synthesised:
    if not request.verilog:
        own_traffic = not (
            request.testbench or request.parameter or request.hold or request.top not in (None, "router")
        )
        request = replace(
            request, verilog=[ROUTER], testbench=[ROUTER_TESTBENCH] if own_traffic else request.testbench
        )
    if request.testbench and (request.parameter or request.hold):
        raise InputError(
            "--parameter and --hold are for random stimulus; a testbench sets parameters and inputs itself"
        )
    with stages.stage("synthesis"):
        sources = gather_sources(request.verilog, request.testbench, request.include, request.define)
        top, parameters = sources.choose_top(request.top), parse_parameters(request.parameter)
        if sources.may_read_other_files or any(value.startswith('"/') for value in parameters.values()):
            stages.bypass_cache()  # no key would notice an edit of such a file
        if sources.testbench:
            parameters = stages.cached(
                ("parameters", sources.digest(sources.design + sources.testbench), top),
                lambda scratch: icarus.parameters_set_by_testbench(sources, top, scratch),
            )
        design = Design(sources, top, parameters)
        # A parameter may name one of the testbench's data files.
        files = sources.digest([*sources.design, *(sources.data_files() if parameters else [])])
        key = fingerprint(files, top, parameters, [cell.logic for cell in library.values()])
        synthesis = stages.cached(key, lambda scratch: synthesise(design, library, scratch))
    if not synthesis.netlist.instances:
        place = synthesis.netlist.modules[()].place
        with adding_to_errors(synthesis.warnings):
            raise InputError(f"{place}: module {top} has no transistors: no logic reaches an output")
    return Synthesised(design, synthesis, key)


def exercise(request: Request, synthesised: Synthesised, library: Library, stages: Stages) -> Exercised:
    design, synthesis, netlist = synthesised.design, synthesised.synthesis, synthesised.synthesis.netlist
    testbench = design.sources.testbench
    cycles = request.cycles or (MOST_TESTBENCH_CYCLES if testbench else RANDOM_CYCLES)
    named = list(request.clock), list(request.reset), list(request.hold)
    key = fingerprint(synthesised.key, design.sources.digest(testbench), named, cycles, request.seed)

    def simulate(scratch: Scratch, advance: Advance) -> Exercised:
        network = build_network(netlist, library)
        controls = find_controls(netlist, network, library, *named)
        if testbench:
            simulation = icarus.simulate_testbench(design, netlist, controls, cycles, request.seed, scratch)
        else:
            simulation = icarus.simulate_random(design, synthesis, controls, cycles, request.seed, scratch)
        total = simulation.recording.cycles.sum()
        measure = partial(
            measure_activity, netlist, network, on_progress=lambda done: advance(int(done * total), done)
        )
        activity = measure(simulation.recording)
        for recording in with_races_decided(simulation.recording, controls.clocks):
            if not activity.mismatched_bits:
                break
            if (other := measure(recording)).mismatched_bits < activity.mismatched_bits:
                simulation, activity = replace(simulation, recording=recording), other
        return Exercised(network, controls, simulation, activity, key)

    with stages.stage("simulation", "cycles") as advance:
        return stages.cached(key, lambda scratch: simulate(scratch, advance))


def idle_share(synthesised: Synthesised, exercised: Exercised) -> float:
    """Of the cells, those whose output never switched."""
    outputs = [instance.outputs[0] for instance in synthesised.synthesis.netlist.instances]
    return float(np.mean(exercised.activity.toggles_per_cycle[outputs] == 0))


def logic_warnings(synthesised: Synthesised, exercised: Exercised) -> list[str]:
    activity, warnings = exercised.activity, [*synthesised.synthesis.warnings, *exercised.simulation.warnings]
    if activity.mismatched_bits:
        warnings.append(
            f"the netlist differs from its source in {activity.mismatched_bits:,} of "
            f"{activity.compared_bits:,} output bits, first at {activity.first_mismatch}, so its activity "
            "may be wrong. Look for races, delays, x values, incomplete sensitivity lists, "
            "or a clock or reset that was not found"
        )
    elif not activity.compared_bits:
        warnings.append(
            "the source's outputs were never known, so the netlist could not be checked against it"
        )
    if exercised.controls.lacks_clock:
        warnings.append(
            "there are flip-flops, but no input was found to be their clock; name it with --clock"
        )
    warnings += [f"-D {name}: no file uses this macro" for name in synthesised.design.sources.idle_macros()]
    is_random = not synthesised.design.sources.testbench
    if (idle := idle_share(synthesised, exercised)) > _IDLE_SHARE:
        advice = "; give a --testbench, or --hold some inputs" * is_random
        warnings.append(f"{idle:.0%} of the cells never switched, so the design was mostly idle{advice}")
    return [*warnings, *_doubts_of_random_inputs(synthesised, exercised.controls)] if is_random else warnings


def _doubts_of_random_inputs(synthesised: Synthesised, controls: Controls) -> Iterator[str]:
    sources, top = synthesised.design.sources, synthesised.design.top
    if file := sources.file_with(lambda _, module: top in module.instantiates and not module.has_ports):
        yield f"{file} seems to hold a testbench, but the inputs were random; --testbench runs it"
    for bit, value in list(controls.like_resets.items())[:1]:
        name = synthesised.synthesis.netlist.input_bits()[bit][0]
        yield (
            f"{name}={value} forces most registers, and held half of the time; "
            f"if it is a reset, say --reset {name}={value}"
        )
