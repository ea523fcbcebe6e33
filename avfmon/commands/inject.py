"""avfmon inject"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import options, program_options
from avfmon.commands.console import print_json, print_table, warn
from dashboard.text import percent
from emulator.workloads.programs import MOST_INSTRUCTIONS

_OUTCOMES = {"masked": "Masked", "sdc": "Silent corruption", "crash": "Crash", "hang": "Hang"}


def inject(
    program: program_options.Name,
    arguments: program_options.Arguments = None,
    faults: Annotated[
        int, typer.Option(parser=options.count, metavar="N", help="How many, one per run.")
    ] = 1000,
    registers: Annotated[str, typer.Option(metavar="int|fp", help="The register file to strike.")] = "int",
    stdin: program_options.Stdin = None,
    readable: program_options.Readable = None,
    writable: program_options.Writable = None,
    most_instructions: program_options.MostInstructions = MOST_INSTRUCTIONS,
    seed: options.Seed = 0,
    json: options.Json = False,
    live_memory: program_options.LiveMemory = False,
) -> None:
    """Flip register bits and check the analysis against the outcomes.

    A workload runs its train input, unless it is named as in sort:ref.

    Example: avfmon inject sort --faults 1000
    """
    report = avfmon.inject(
        program,
        arguments=arguments,
        faults=faults,
        registers=registers,
        stdin=stdin,
        read=readable,
        write=writable,
        max_instructions=most_instructions,
        seed=seed,
        live_memory=live_memory,
    ).summary
    warn(program, report["warnings"])
    if json:
        print_json(report)
        return
    counts, (low, high) = report["outcomes"], report["interval"]
    rows = [(title, f"{counts[key]:,}", percent(counts[key] / faults)) for key, title in _OUTCOMES.items()]
    print_table(rows, ("Outcome", "Faults", "Share"))
    print()
    print_table(
        [
            ("Program", f"{report['program']}, {report['instructions']:,} instructions"),
            (
                "Measured vulnerability",
                f"{percent(report['measured'])} (95% interval {percent(low)} to {percent(high)})",
            ),
            ("ACE bound", percent(report["ace_bound"])),
            ("Masked as predicted", f"{percent(report['masked_and_predicted'])} of the masked faults"),
            ("Wrongly called masked", str(report["false_dead"])),
        ]
    )
