"""avfmon capture"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options, program_options
from avfmon.commands.console import print_json, print_table, printable, progress_bar, warn
from emulator.workloads.programs import MOST_INSTRUCTIONS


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
) -> None:
    """Run a RISC-V program and record its trace.

    Example: avfmon capture count.c -o count.trace --read words.txt -- words.txt
    """
    from emulator.workloads.files.trace_file import write_trace
    from monitor.base.atomic import saving

    with progress_bar(program) as advance, ExitStack() as outputs:
        file = outputs.enter_context(saving(output, program, stdin, *(readable or ()), *(writable or ())))
        from emulator.workloads.programs.capture import Capture
        from emulator.workloads.programs.linux.process import KEPT_MEMORY

        loaded = program_options.chosen_program(
            program, arguments, stdin, readable, writable, most_instructions, "ref", live_memory
        )
        running = Capture(loaded)
        instructions, warnings = write_trace(running, file, advance, "capturing")
        outcome = running.guest.outcome()
        outcome.files.pop(KEPT_MEMORY, None)
        for name, content in outcome.files.items():
            outputs.enter_context(saving(Path(name), program)).write(content)

    if len(running.functions) == 1:
        warnings.append("It has no function symbols, so there will be no figures by function.")
    printed = {
        name: text.decode(errors="backslashreplace")
        for name, text in (("stdout", outcome.stdout), ("stderr", outcome.stderr))
    }
    if json:
        facts = {"trace": str(output), "instructions": instructions, "exit_status": outcome.exit_status}
        print_json({**facts, **printed, "files": list(outcome.files), "warnings": warnings})
    else:
        for line in "".join(printed.values()).splitlines():
            print(f"| {printable(line.expandtabs())}")
        size = f"{output} ({output.stat().st_size / 1e6:.2f} MB)"
        print_table(
            [
                ("Instructions", f"{instructions:,}"),
                ("Exit status", str(outcome.exit_status)),
                ("Trace", size),
            ]
        )
    warn(program, warnings)
