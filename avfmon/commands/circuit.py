"""avfmon circuit"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options, study_output
from avfmon.defaults import MOST_WEAKEST
from emulator.studies.circuit.request import MOST_TESTBENCH_CYCLES, RANDOM_CYCLES, Request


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
        int, typer.Option(min=0, max=MOST_WEAKEST, metavar="N", help="List this many transistors.")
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
    result = avfmon.circuit(
        verilog,
        top=top,
        testbench=testbench,
        include=include,
        define=define,
        parameter=parameter,
        clock=clock,
        reset=reset,
        hold=hold,
        cycles=cycles,
        depth=depth,
        floorplan=floorplan,
        liberty=liberty,
        spice_cells=spice_cells,
        models=models,
        full_spice=full_spice,
        spice_cycles=spice_cycles,
        redundant=redundant,
        threshold_years=threshold_years,
        trials=trials,
        weakest=weakest,
        save_netlist=save_netlist,
        save_floorplan=save_floorplan,
        cache=cache,
        machine=machine,
        settings=changes,
        seed=seed,
        output=output,
        runs=runs,
    )
    study_output.show(result, json)
