"""avfmon thermal"""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options, study_output, thermal_input
from avfmon.commands.console import progress_bar, warn
from monitor.base.errors import InputError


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
        typer.Option(min=0, max=3, metavar="N", help="McPAT: split cores N levels deep; 1 by default."),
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
    from emulator.studies.thermal import study
    from monitor.base.atomic import saving
    from monitor.thermal import hotspot
    from monitor.thermal.steady_file import grid_steady_text, steady_text
    from monitor.thermal.trace_files import trace_text

    request = thermal_input.Request(floorplan, ptrace, config, machine, detail, cpu or [], dumps)
    keys = thermal_input.config_keys(model, grid, leakage, interval, init)
    keys |= {"materials_file": materials} if materials else {}
    case, origin = thermal_input.load(request, keys, changes or [])
    if grid_steady_file and case.config.model_type != "grid":
        raise InputError("--grid-steady-file needs --model grid")
    if heat_map and heat_map.suffix.lower() != ".png":
        raise InputError(f"{heat_map}: the heat map is a PNG file, so the name must end in .png")
    exported = [Path(f"{export}{suffix}") for suffix in hotspot.SUFFIXES] if export else []
    paths = [path for path in (steady_file, transient_file, grid_steady_file, heat_map, *exported) if path]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("two of the outputs have the same name")
    study_output.check_one_destination(output, runs)

    # Opened first, so that one that cannot be written wastes no work, and a failure leaves none behind.
    with ExitStack() as stack:
        inputs = floorplan, ptrace, config, case.config.init_file, machine, materials
        files = {path: stack.enter_context(saving(path, *inputs)) for path in paths}

        def write(path: Path, texts: Iterable[str]) -> None:
            files[path].writelines(text.encode() for text in texts)

        steady, followed = case.steady, None
        if transient or transient_file or init:
            warm, rows = thermal_input.starts_steady(init), len(case.power_w)
            with progress_bar(floorplan.name, counting="rows") as advance:
                die_k = case.transient_k(warm, lambda done: advance("solving", done, done / rows))
            followed = study.Transient(die_k, warm)
            if transient_file:
                write(transient_file, trace_text(case.columns, die_k, "%.2f"))
        elif not export:
            for key in sorted(options.changed_settings(changes).keys() & {"init_temp", "init_file"}):
                warn(f"--set {key}", ["It changes nothing without --transient."])
        if steady_file:
            write(steady_file, [steady_text(case.floorplan, steady.nodes_k)])
        if grid_steady_file and steady.cells_k is not None:
            write(grid_steady_file, grid_steady_text(steady.cells_k))
        if export:
            for path, texts in zip(exported, hotspot.case_texts(case), strict=True):
                write(path, texts)
        if heat_map:
            from emulator.studies.pictures import draw

            draw(study.heat_map(case), files[heat_map])
    study_output.publish(study.thermal_study(case, origin, followed, paths, bool(export)), json, output, runs)
