"""Arguments of the commands that run a program."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from avfmon.commands.console import warn
from avfmon.commands.options import count

if TYPE_CHECKING:
    from emulator.workloads.programs.program import Program

Name = Annotated[
    str, typer.Argument(metavar="PROGRAM", help="A static RV64 ELF, C source, or a bundled workload.")
]
Arguments = Annotated[
    list[str] | None, typer.Argument(metavar="[-- ARGS...]", help="The program's arguments.")
]
Stdin = Annotated[
    str | None, typer.Option(metavar="FILE", help="Its standard input; - for ours. Empty by default.")
]
Readable = Annotated[
    list[str] | None, typer.Option("--read", metavar="FILE", help="A file that it may read.")
]
Writable = Annotated[
    list[str] | None, typer.Option("--write", metavar="FILE", help="A file that it may write.")
]
MostInstructions = Annotated[
    int, typer.Option("--max-instructions", parser=count, metavar="N", help="Give up if it runs longer.")
]
LiveMemory = Annotated[
    bool, typer.Option("--live-memory", help="Count what it leaves in memory as its result.")
]


def chosen_program(
    name: str,
    arguments: list[str] | None,
    stdin: str | None,
    readable: list[str] | None,
    writable: list[str] | None,
    most_instructions: int,
    default_input: str,
    live_memory: bool = False,
) -> "Program":
    from emulator.workloads import catalogue
    from emulator.workloads.bundled import workload_program
    from emulator.workloads.programs.program import load_program

    if catalogue.is_workload(name) and not Path(name).is_file():
        if stdin or readable or writable:
            warn(name, ["A bundled workload uses no files, so --stdin, --read and --write have no effect."])
        program = workload_program(*catalogue.workload_and_input(name, default_input))
        return replace(
            program,
            arguments=tuple(arguments or program.arguments),
            most_instructions=most_instructions,
            keeps_memory_live=live_memory,
        )
    return load_program(
        name, arguments or (), stdin, readable or (), writable or (), most_instructions, live_memory
    )
