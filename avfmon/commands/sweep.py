"""avfmon sweep"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import governor_options, lab_options, options
from avfmon.commands.study_output import Output, show
from avfmon.defaults import MOST_SEEDS


def sweep(
    traces: options.Traces,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,...", help="A setting and its values; repeat it for a grid.")
    ],
    predictor: options.Predictors = None,
    pvs: options.Pvs = None,
    warmup: options.Warmup = 0,
    instructions: options.Instructions = None,
    repeat: options.Repeat = 1,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    scheduler: lab_options.Scheduler = None,
    workers: lab_options.Workers = None,
    fresh: lab_options.Fresh = False,
    runs: options.Runs = options.DEFAULT_RUNS,
    output: Output = None,
    json: options.Json = False,
    governor: governor_options.Governor = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            min=1, max=MOST_SEEDS, metavar="N", help="Sample with N seeds; 3 if monitor.* varies, or else 1."
        ),
    ] = None,
) -> None:
    """Replay traces on every combination of settings, and show what they move.

    Example: avfmon sweep sort hash --vary core.stb=8,16,32 --vary core.rob=128,192
    """
    with lab_options.showing_what_there_is(json):
        result = avfmon.sweep(
            traces,
            vary,
            predictors=predictor,
            governor=governor,
            pvs=pvs,
            warmup=warmup,
            instructions=instructions,
            repeat=repeat,
            machine=machine,
            settings=changes,
            seed=seed,
            scheduler=scheduler,
            workers=workers,
            fresh=fresh,
            runs=runs,
            output=output,
            seeds=seeds,
        )
    show(result, json)
