"""avfmon capture"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.arguments import texts
from avfmon.commands import options, program_options
from avfmon.commands.console import print_json, print_table, printable, warn
from emulator.workloads.programs import MOST_INSTRUCTIONS

Parser = program_options.Parser


def capture(
    program: program_options.Name,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="TRACE", help="The trace to write.")],
    arguments: program_options.Arguments = None,
    stdin: program_options.Stdin = None,
    readable: program_options.Readable = None,
    writable: program_options.Writable = None,
    most_instructions: program_options.MostInstructions = MOST_INSTRUCTIONS,
    json: options.Json = False,
    live_memory: program_options.LiveMemory = False,
    core: Annotated[
        str,
        typer.Option(metavar="functional|executing", help="executing also records that core's timing."),
    ] = "functional",
    machine: program_options.CoreMachine = None,
    changes: options.Changes = None,
    cflags: program_options.CompilerFlags = None,
    env: program_options.Environment = None,
    skip: Annotated[
        int, typer.Option(parser=options.count, metavar="N", help="Run this many instructions unrecorded.")
    ] = 0,
    from_function: Annotated[
        str | None, typer.Option("--from", metavar="FUNCTION", help="Run unrecorded until it is entered.")
    ] = None,
    instructions: Annotated[
        int | None, typer.Option(parser=options.count, metavar="N", help="Stop after recording this many.")
    ] = None,
) -> None:
    """Run a RISC-V program and record its trace.

    Example: avfmon capture count.c -o count.trace --read words.txt -- words.txt
    """
    result = avfmon.capture(
        program,
        output,
        arguments=arguments,
        stdin=stdin,
        read=readable,
        write=writable,
        max_instructions=most_instructions,
        live_memory=live_memory,
        core=core,
        machine=machine,
        settings=changes,
        cflags=cflags,
        env=env,
        skip=skip,
        from_function=from_function,
        instructions=instructions,
    )
    summary = result.summary
    if json:
        print_json(summary)
    else:
        for line in (summary["stdout"] + summary["stderr"]).splitlines():
            print(f"| {printable(line.expandtabs())}")
        size = f"{output} ({output.stat().st_size / 1e6:.2f} MB)"
        status, skipped = summary["exit_status"], summary["skipped_instructions"]
        print_table(
            [
                *([("Skipped", f"{skipped:,}")] if skipped else []),
                ("Instructions", f"{summary['instructions']:,}"),
                ("Exit status", "none, as it was stopped" if status is None else str(status)),
                ("Trace", size),
            ]
        )
    warn(texts(program)[0], result.warnings)
