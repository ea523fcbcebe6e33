"""avfmon thermal"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options, study_output
from avfmon.defaults import MOST_DETAIL


def _file(meaning: str, metavar: str = "FILE") -> object:
    return typer.Option(metavar=metavar, help=meaning)


def thermal(
    floorplan: Annotated[
        Path,
        typer.Argument(
            metavar="FLOORPLAN", help="HotSpot's .flp file; or, alone, a McPAT report or a stats.txt."
        ),
    ],
    ptrace: Annotated[
        Path | None, typer.Argument(metavar="PTRACE", help="Block names, then a row of watts per interval.")
    ] = None,
    config: Annotated[Path | None, _file("HotSpot's config; without one, its defaults.")] = None,
    model: Annotated[
        str | None, typer.Option(metavar="block|grid", help="Else the config's, or block.")
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(metavar="ROWSxCOLUMNS", help="Use the grid model at this size, such as 50x50."),
    ] = None,
    leakage: Annotated[
        bool | None, typer.Option("--leakage/--no-leakage", help="Add leakage that follows temperature.")
    ] = None,
    transient: Annotated[bool, typer.Option("--transient", help="Also follow the trace row by row.")] = False,
    interval: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="How long each row lasts: sampling_intvl.")
    ] = None,
    init: Annotated[
        str | None, typer.Option(metavar="steady|KELVIN|FILE", help="Run the transient from this start.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a config key or a machine setting."),
    ] = None,
    steady_file: Annotated[Path | None, _file("Write HotSpot's .steady file, in kelvin.")] = None,
    transient_file: Annotated[
        Path | None, _file("Run the transient, and write its .ttrace, in kelvin.")
    ] = None,
    grid_steady_file: Annotated[Path | None, _file("Write the steady temperature of every cell.")] = None,
    heat_map: Annotated[Path | None, _file("Draw the steady temperatures.", "FILE.png")] = None,
    export: Annotated[Path | None, _file("Write NAME.flp, NAME.ptrace and NAME.config.", "NAME")] = None,
    detail: Annotated[
        int | None,
        typer.Option(
            min=0, max=MOST_DETAIL, metavar="N", help="McPAT: split cores N levels deep; 1 by default."
        ),
    ] = None,
    cpu: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="gem5: only this CPU, or those within it.")
    ] = None,
    dumps: Annotated[
        str | None, typer.Option(metavar="N[-M]", help="gem5: only these dumps, from 1.")
    ] = None,
    machine: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="gem5: the core's widths, areas and powers.")
    ] = None,
    output: study_output.Output = None,
    runs: Annotated[Path | None, _file("Store the study here, for the dashboard.", "DIR")] = None,
    json: options.Json = False,
    materials: Annotated[Path | None, _file("HotSpot 7's materials, for a config that names them.")] = None,
) -> None:
    """Find a die's temperatures from HotSpot's files, a McPAT report or gem5's statistics.

    Example: avfmon thermal ev6.flp gcc.ptrace --config hotspot.config --heat-map gcc.png
    """
    result = avfmon.thermal(
        floorplan,
        ptrace,
        config=config,
        materials=materials,
        model=model,
        grid=grid,
        leakage=leakage,
        transient=transient,
        interval=interval,
        init=init,
        settings=changes,
        steady_file=steady_file,
        transient_file=transient_file,
        grid_steady_file=grid_steady_file,
        heat_map=heat_map,
        export=export,
        detail=detail,
        cpu=cpu,
        dumps=dumps,
        machine=machine,
        output=output,
        runs=runs,
    )
    study_output.show(result, json)
