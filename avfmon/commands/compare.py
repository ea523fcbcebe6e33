"""avfmon compare"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import governor_options, lab_options, options, program_options
from avfmon.commands.study_output import Output, show
from avfmon.defaults import MOST_SEEDS


def compare(
    traces: Annotated[
        list[str],
        typer.Argument(metavar="TRACE|PROGRAM...", help="Traces, bundled workloads, RV64 ELFs or C sources."),
    ],
    predictor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE", help="A name from `avfmon predictors`, a file, or all (the default)."
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(min=1, max=MOST_SEEDS, metavar="N", help="Sample with N seeds, from --seed on.")
    ] = 3,
    threshold: Annotated[
        float, typer.Option(metavar="FRACTION", help="Score protection that switches on above this AVF.")
    ] = 0.2,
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
    truth: Annotated[
        str,
        typer.Option(
            metavar="ace|calibrated|measured",
            help="Score against the ACE bound, calibrated AVF, or faults injected into programs.",
        ),
    ] = "ace",
    faults: program_options.Faults = None,
    margin: program_options.Margin = None,
    calibration: options.Calibration = None,
    governor: governor_options.Governor = None,
) -> None:
    """Rank predictors by their error and their cost in hardware.

    Example: avfmon compare sort hash gcc.champsimtrace.xz --predictor mine.py --predictor all
    """
    with lab_options.showing_what_there_is(json):
        result = avfmon.compare(
            traces,
            predictors=predictor,
            seeds=seeds,
            threshold=threshold,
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
            truth=truth,
            faults=faults,
            margin=margin,
            calibration=calibration,
        )
    show(result, json)
