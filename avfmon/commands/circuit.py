"""avfmon circuit"""

import re
from pathlib import Path
from typing import Annotated

import typer

from avfmon.changes import refuse_unused
from avfmon.commands import options, study_output
from avfmon.commands.console import progress_bar
from emulator.studies.circuit.request import MOST_TESTBENCH_CYCLES, RANDOM_CYCLES, Request
from monitor.base.errors import InputError

_MOST_CYCLES, _MOST_TRIALS, _MOST_YEARS = 10**6, 10**7, 1e12
# The core's areas and nominal values fix the qualification point.
_SETTINGS_READ = re.compile(
    r"(circuit|thermal)\..*|aging\.(?!monitor|qualification_w).*"
    r"|chip\.(vdd_v|nominal_.*|idle_share|leakage_growth_per_k|.*area_mm2)"
)


def _option(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=meaning)


def _count(meaning: str) -> object:
    return typer.Option(parser=options.count, metavar="N", help=meaning)


def circuit(
    verilog: Annotated[
        list[Path] | None, typer.Argument(metavar="[VERILOG]...", help="The design; by default, a router.")
    ] = None,
    top: Annotated[str | None, _option("NAME", "The top module, if that is not obvious.")] = None,
    testbench: Annotated[
        list[Path] | None, _option("FILE", "Drives the design; else inputs are random.")
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option("--include", "-I", metavar="DIR", help="Look here for included files."),
    ] = None,
    define: Annotated[
        list[str] | None, typer.Option("--define", "-D", metavar="NAME[=VALUE]", help="Define a macro.")
    ] = None,
    parameter: Annotated[
        list[str] | None, _option("NAME=VALUE", "Set a parameter of the top module.")
    ] = None,
    clock: Annotated[list[str] | None, _option("INPUT", "A clock; else they are found.")] = None,
    reset: Annotated[list[str] | None, _option("INPUT[=0|1]", "A reset, and the value that resets.")] = None,
    hold: Annotated[list[str] | None, _option("INPUT=VALUE", "Keep an input constant.")] = None,
    cycles: Annotated[
        int | None,
        _count(f"Random cycles ({RANDOM_CYCLES:,}), or the most of a testbench ({MOST_TESTBENCH_CYCLES:,})."),
    ] = None,
    depth: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Subblocks are the instances N levels below the top."),
    ] = None,
    floorplan: Annotated[
        Path | None, _option("FILE", "A HotSpot .flp with a block for each subblock.")
    ] = None,
    liberty: Annotated[Path | None, _option("FILE", "Your own cells' areas and functions.")] = None,
    spice_cells: Annotated[list[Path] | None, _option("FILE", "Their Spice subcircuits.")] = None,
    models: Annotated[list[Path] | None, _option("FILE", "Transistor model cards; else FreePDK45's.")] = None,
    full_spice: Annotated[list[str] | None, _option("SUBBLOCK", "Run all of it in Spice; slow.")] = None,
    spice_cycles: Annotated[
        int | None, _count(f"How many cycles full Spice runs ({Request.spice_cycles}).")
    ] = None,
    redundant: Annotated[list[str] | None, _option("A,B", "Subblocks of which one is enough.")] = None,
    threshold_years: Annotated[
        float | None, _option("Y", "A transistor that fails sooner is vulnerable; 1,000 by default.")
    ] = None,
    trials: Annotated[int, _count("Of the Monte Carlo.")] = Request.trials,
    weakest: Annotated[
        int, typer.Option(min=0, max=10**6, metavar="N", help="List this many transistors.")
    ] = 10,
    save_netlist: Annotated[Path | None, _option("FILE", "Write the synthesised Verilog.")] = None,
    save_floorplan: Annotated[Path | None, _option("FILE", "Write the floorplan as a .flp.")] = None,
    cache: Annotated[bool, typer.Option(help="Reuse and keep finished stages.")] = True,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Seeds the stimulus and the Monte Carlo.")
    ] = 0,
    output: study_output.Output = None,
    runs: options.Runs = options.DEFAULT_RUNS,
    json: options.Json = False,
) -> None:
    """Find which subblocks and transistors of a Verilog design wear out first.

    It needs Yosys, Icarus Verilog, ngspice and the circuit extra. Most options can be repeated.

    Example: avfmon circuit uart.v --top uart
    """
    from emulator.studies.circuit.flow import Flow
    from emulator.studies.circuit.stages import Stages
    from emulator.studies.circuit.study import circuit_study
    from monitor.base.atomic import saving
    from monitor.thermal.floorplan_file import floorplan_text

    _check_count("--cycles", cycles, 4, _MOST_CYCLES)
    _check_count("--spice-cycles", spice_cycles, 2, _MOST_CYCLES)
    _check_count("--trials", trials, 10, _MOST_TRIALS)
    if spice_cycles and not full_spice:
        raise InputError("--spice-cycles goes with --full-spice")
    if threshold_years is not None and not 0 < threshold_years <= _MOST_YEARS:
        raise InputError(
            f"--threshold-years {threshold_years:g}: it must be more than 0, and at most {_MOST_YEARS:g}"
        )
    request = Request(
        verilog=verilog or (),
        top=top,
        testbench=testbench or (),
        include=include or (),
        define=define or (),
        parameter=parameter or (),
        clock=clock or (),
        reset=reset or (),
        hold=hold or (),
        cycles=cycles,
        depth=depth,
        floorplan=floorplan,
        liberty=liberty,
        spice_cells=spice_cells or (),
        models=models or (),
        full_spice=full_spice or (),
        spice_cycles=spice_cycles or Request.spice_cycles,
        redundant=redundant or (),
        threshold_years=threshold_years,
        trials=trials,
        seed=seed,
    )
    settings = options.chosen_machine(machine, changes)
    refuse_unused(options.changed_settings(changes), _why_unused)
    study_output.check_destination(output, runs)
    stages = Stages(settings.circuit.time_limit_s, cache, progress_bar)
    flow = Flow(request, settings, stages)
    outcome = flow.outcome()
    sources = outcome.synthesised.design.sources.origins.values()
    inputs = (*sources, floorplan, liberty, machine, *request.spice_cells, *request.models)
    for path, text in (
        (save_netlist, outcome.synthesised.synthesis.netlist_verilog),
        (save_floorplan, floorplan_text(outcome.floorplan)),
    ):
        if path:
            with saving(path, *inputs) as file:
                file.write(text.encode())
    study_output.publish(circuit_study(outcome, settings, stages, weakest), json, output, runs)


def _why_unused(key: str) -> str | None:
    hint = "; its clock is circuit.frequency_ghz" if key == "chip.frequency_ghz" else ""
    return None if _SETTINGS_READ.fullmatch(key) else f"a circuit does not depend on it{hint}"


def _check_count(option: str, count: int | None, least: int, most: int) -> None:
    if count is not None and not least <= count <= most:
        raise InputError(f"{option} {count}: it must be from {least} to {most:,}")
