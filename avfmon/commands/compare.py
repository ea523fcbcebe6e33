"""avfmon compare"""

from typing import Annotated

import typer

from avfmon.commands import lab_options, options
from avfmon.commands.study_output import Output, publish


def compare(
    traces: options.Traces,
    predictor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE", help="A name from `avfmon predictors`, a file, or all (the default)."
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(min=1, max=100, metavar="N", help="Sample with N seeds, from --seed on.")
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
) -> None:
    """Rank predictors by their error and their cost in hardware.

    Example: avfmon compare sort hash gcc.champsimtrace.xz --predictor mine.py --predictor all
    """
    loaded = options.chosen_machine(machine, changes)
    options.warn_of_idle_settings(changes)
    from emulator.replay.options import Options
    from emulator.studies.compare import study as study
    from emulator.studies.compare.report import report

    how = Options(
        tuple(predictor or ()), options.fraction_or_file(pvs), warmup, instructions, repeat, seed, seeds=seeds
    )
    with lab_options.laboratory("compare", runs, output, scheduler, workers, fresh) as lab:
        summary, findings = study.compare(traces, loaded, how, threshold, lab)
    publish(report(summary, findings.warnings()), json, output, runs)
    lab_options.end(findings)
