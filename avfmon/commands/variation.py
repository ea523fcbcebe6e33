"""avfmon variation"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import lifetime_options, options
from avfmon.commands.study_output import Output, show


def variation(
    run: Annotated[
        Path | None,
        typer.Argument(metavar="RUN", help="A stored run. Without one, a core and its L2 as in the paper."),
    ] = None,
    cell: Annotated[bool, typer.Option("--cell", help="Study one cell, not a whole die.")] = False,
    table: Annotated[
        bool, typer.Option("--table", help="Also vary the leakage and the heat sink, as in Table I.")
    ] = False,
    leakage_w: Annotated[
        float | None,
        typer.Option(metavar="W", help="The die's, at 80 °C and without variation; 10, or the run's."),
    ] = None,
    heatsink_k_per_w: Annotated[
        float | None,
        typer.Option(metavar="K/W", help="From the sink to the air; 0.8, or the run's or the config's."),
    ] = None,
    dies: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="20,000 by default, or 100,000 single cells."),
    ] = None,
    sigma: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="σ over Vt0, in three equal parts; 0.09 by default."),
    ] = None,
    die: Annotated[
        int | None, typer.Option(metavar="N", help="The die to draw; by default the best of the worst 5%.")
    ] = None,
    floorplan: lifetime_options.Floorplan = None,
    ptrace: Annotated[Path | None, typer.Option(metavar="FILE", help="Its trace of dynamic power.")] = None,
    config: lifetime_options.Config = None,
    machine: Annotated[
        str,
        typer.Option(metavar="FILE", help="A machine file, for its variation, aging and thermal sections."),
    ] = "default",
    changes: options.Changes = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the maps of Vt0.")] = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    output: Output = None,
    json: options.Json = False,
) -> None:
    """How much threshold-voltage variation shortens a chip's life, through leakage and heat.

    Example: avfmon variation --leakage-w 12.5 --heatsink-k-per-w 0.9

    Example: avfmon variation --cell --sigma 0.12
    """
    result = avfmon.variation(
        run,
        cell=cell,
        table=table,
        leakage_w=leakage_w,
        heatsink_k_per_w=heatsink_k_per_w,
        dies=dies,
        sigma=sigma,
        die=die,
        floorplan=floorplan,
        ptrace=ptrace,
        config=config,
        machine=machine,
        settings=changes,
        seed=seed,
        runs=runs,
        output=output,
    )
    show(result, json)
