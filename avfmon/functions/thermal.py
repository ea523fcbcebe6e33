"""avfmon.thermal"""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from avfmon.arguments import (
    Names,
    PathName,
    Settings,
    optional_count,
    optional_path,
    optional_text,
    path,
    texts,
)
from avfmon.calls import progress, public
from avfmon.changes import changed_settings, check_for_steady_heat
from avfmon.defaults import MOST_DETAIL
from avfmon.functions import thermal_input
from avfmon.functions.storing import check_one_destination, stored
from avfmon.results.result import Result
from emulator.studies.thermal import study
from monitor.base.atomic import saving
from monitor.base.errors import InputError
from monitor.thermal import hotspot
from monitor.thermal.steady_file import grid_steady_text, steady_text
from monitor.thermal.trace_files import trace_text


@public
def thermal(
    floorplan: PathName,
    ptrace: PathName | None = None,
    *,
    config: PathName | None = None,
    materials: PathName | None = None,
    model: str | None = None,
    grid: str | int | tuple[int, int] | None = None,
    leakage: bool | None = None,
    transient: bool = False,
    interval: float | str | None = None,
    init: float | PathName | None = None,
    settings: Settings = None,
    steady_file: PathName | None = None,
    transient_file: PathName | None = None,
    grid_steady_file: PathName | None = None,
    heat_map: PathName | None = None,
    export: PathName | None = None,
    detail: int | None = None,
    cpu: Names = None,
    dumps: int | str | None = None,
    machine: PathName | None = None,
    output: PathName | None = None,
    runs: PathName | None = None,
) -> Result:
    """Find a die's temperatures from HotSpot's files, or from a McPAT report or gem5's statistics alone.

    `model` is "block" or "grid", and `grid` its rows and columns. `transient` also follows the trace, with
    rows of `interval` seconds, from `init`: "steady", kelvin or a file. `settings` holds config keys or a
    machine's. The `_file` options, `heat_map` and `export` name files to write. `detail` is for McPAT, and
    `cpu`, `dumps` and `machine` are for gem5. The study is stored in `output` or under `runs`, if given.
    """
    request = thermal_input.Request(
        path(floorplan),
        optional_path(ptrace),
        optional_path(config),
        optional_text(machine),
        optional_count("--detail", detail, 0, MOST_DETAIL),
        texts(cpu),
        optional_text(dumps),
    )
    steady_file, transient_file, grid_steady_file, heat_map, materials, output, runs = map(
        optional_path, (steady_file, transient_file, grid_steady_file, heat_map, materials, output, runs)
    )
    size, init = None if grid is None else "x".join(texts(grid)), optional_text(init)
    keys = thermal_input.config_keys(model, size, leakage, optional_text(interval), init)
    keys |= {"materials_file": materials} if materials else {}
    changes = changed_settings(settings, thermal_input.EXAMPLE)
    case, origin = thermal_input.load(request, keys, changes)
    if grid_steady_file and case.config.model_type != "grid":
        raise InputError("--grid-steady-file needs --model grid")
    if heat_map and heat_map.suffix.lower() != ".png":
        raise InputError(f"{heat_map}: the heat map is a PNG file, so the name must end in .png")
    exported = [Path(f"{path(export)}{suffix}") for suffix in hotspot.SUFFIXES] if export else []
    targets = [each for each in (steady_file, transient_file, grid_steady_file, heat_map, *exported) if each]
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError("two of the outputs have the same name")
    check_one_destination(output, runs)

    # Opened first, so that one that cannot be written wastes no work, and a failure leaves none behind.
    with ExitStack() as stack:
        inputs = *request[:4], case.config.init_file, materials
        files = {target: stack.enter_context(saving(target, *inputs)) for target in targets}

        def write(target: Path, parts: Iterable[str]) -> None:
            files[target].writelines(part.encode() for part in parts)

        steady, followed = case.steady, None
        if transient or transient_file or init:
            warm, rows = thermal_input.starts_steady(init), len(case.power_w)
            with progress(request.floorplan.name, "rows") as advance:
                die_k = case.transient_k(warm, lambda done: advance("solving", done, done / rows))
            followed = study.Transient(die_k, warm)
            if transient_file:
                write(transient_file, trace_text(case.columns, die_k, "%.2f"))
        elif not export:
            check_for_steady_heat(changes)
        if steady_file:
            write(steady_file, [steady_text(case.floorplan, steady.nodes_k)])
        if grid_steady_file and steady.cells_k is not None:
            write(grid_steady_file, grid_steady_text(steady.cells_k))
        if export:
            for target, parts in zip(exported, hotspot.case_texts(case), strict=True):
                write(target, parts)
        if heat_map:
            from emulator.studies.pictures import draw

            draw(study.heat_map(case), files[heat_map])
    return stored(study.thermal_study(case, origin, followed, targets, bool(export)), output, runs)
