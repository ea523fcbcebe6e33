"""Arguments of the commands that run a program."""

from typing import Annotated

import typer

from avfmon.commands.options import count
from avfmon.functions.programs import chosen_program as chosen_program  # released here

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
CoreMachine = Annotated[
    str | None,
    typer.Option("--machine", metavar="NAME|FILE", help="The executing core's: a preset or a TOML file."),
]
LiveMemory = Annotated[
    bool, typer.Option("--live-memory", help="Count what it leaves in memory as its result.")
]
Faults = Annotated[
    int | None,
    typer.Option(parser=count, metavar="N", help="Per structure and program. By default a minute's worth."),
]
Margin = Annotated[
    float | None,
    typer.Option(metavar="FRACTION", help="Go on until each interval is within ± this, such as 0.005."),
]
FaultSeed = Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the draws of the faults.")]
FreshFaults = Annotated[bool, typer.Option("--fresh", help="Run even the faults that are kept from before.")]
