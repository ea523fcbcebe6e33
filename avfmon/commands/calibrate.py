"""avfmon calibrate"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import lab_options, options, program_options
from avfmon.commands.console import print_json, printable, warn
from avfmon.commands.study_output import print_tables
from emulator.workloads.programs import MOST_INSTRUCTIONS


def calibrate(
    programs: Annotated[
        list[str], typer.Argument(metavar="PROGRAM|WORKLOAD...", help="RV64 ELFs, C sources or workloads.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The calibration, as JSON.")],
    faults: program_options.Faults = None,
    margin: program_options.Margin = None,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    most_instructions: program_options.MostInstructions = MOST_INSTRUCTIONS,
    seed: program_options.FaultSeed = 0,
    scheduler: lab_options.Scheduler = None,
    workers: lab_options.Workers = None,
    fresh: program_options.FreshFaults = False,
    runs: options.Runs = options.DEFAULT_RUNS,
    json: options.Json = False,
) -> None:
    """Fit calibrated AVF to injected faults, for run --calibration on any trace.

    Example: avfmon calibrate sort editor fft mine.elf --machine power4 -o power4.json
    """
    result = avfmon.calibrate(
        programs,
        output,
        faults=faults,
        margin=margin,
        machine=machine,
        settings=changes,
        max_instructions=most_instructions,
        seed=seed,
        scheduler=scheduler,
        workers=workers,
        fresh=fresh,
        runs=runs,
    )
    if json:
        print_json(result.summary)
    else:
        print_tables(result)
        print(printable(f"Wrote {output}. Use it with run --calibration."), flush=True)
    warn("", result.warnings)
