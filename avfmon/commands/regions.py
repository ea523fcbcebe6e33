"""avfmon regions"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options, program_options
from avfmon.commands.console import print_json, print_table, warn
from dashboard.text import percent

Parser = program_options.Parser


def regions(
    program: Annotated[
        str, typer.Argument(metavar="TRACE|PROGRAM", help="A trace, a workload, an RV64 ELF, or C sources.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The regions to write.")],
    arguments: program_options.Arguments = None,
    interval: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="Instructions in a region; by default to 500k."),
    ] = None,
    clusters: Annotated[int | None, typer.Option(metavar="N", help="Regions at most; by default 32.")] = None,
    warmup: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="Instructions that train the core before each."),
    ] = None,
    instructions: options.Instructions = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the clustering.")] = 0,
    json: options.Json = False,
    stdin: program_options.Stdin = None,
    readable: program_options.Readable = None,
    writable: program_options.Writable = None,
    live_memory: program_options.LiveMemory = False,
    cflags: program_options.CompilerFlags = None,
    env: program_options.Environment = None,
) -> None:
    """Choose the regions that stand for a long trace or program, for `run --regions`.

    Example: avfmon regions gcc.champsimtrace.xz -o gcc.regions
    """
    result = avfmon.regions(
        program,
        output,
        interval=interval,
        clusters=clusters,
        warmup=warmup,
        instructions=instructions,
        seed=seed,
        arguments=arguments,
        stdin=stdin,
        read=readable,
        write=writable,
        live_memory=live_memory,
        cflags=cflags,
        env=env,
    )
    summary = result.summary
    if json:
        print_json(summary)
    else:
        whole, replayed = summary["instructions"], summary["replayed_instructions"]
        print_table(
            [
                ("Instructions", f"{whole:,}, in intervals of {summary['interval']:,}"),
                ("To replay", f"{replayed:,} with warm-ups, or {percent(replayed / whole)}"),
                ("Regions", f"{len(summary['regions'])}, in {output}"),
            ]
        )
        print()
        rows = [
            (*(f"{each[key]:,}" for key in ("first", "instructions", "warmup")), percent(each["weight"]))
            for each in summary["regions"]
        ]
        print_table(rows, ("First instruction", "Instructions", "Warm-up", "Weight"), texts=())
    warn(result.subject, result.warnings)
