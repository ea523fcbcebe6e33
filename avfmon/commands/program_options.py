"""Arguments of the commands that run a program."""

import os
from itertools import takewhile
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from avfmon.calls import warn_at_once
from avfmon.commands.options import count
from avfmon.functions.programs import chosen_program as chosen_program  # released here
from emulator.workloads.programs import language_of


class Parser(TyperCommand):
    """Sources that follow a source belong to the program, which then is a list. Its arguments follow `--`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        own = len(args) - args.index("--") - 1 if "--" in args else 0
        rest, given = super().parse_args(ctx, args), ctx.params
        words, inputs = given["arguments"] or (), {*(given["readable"] or ()), *(given["writable"] or ())}

        def is_source(word: str) -> bool:
            if not (language_of(given["program"]) and language_of(word)) or word in inputs:
                return False
            if not (exists := os.path.isfile(word)):  # noqa: PTH113, for it never raises
                warn_at_once(f"{word}: There is no such source, so it is taken for the program's argument.")
            return exists

        loose = words[: max(0, len(words) - own)]
        sources = list(takewhile(is_source, loose))
        taken = len(sources) + self.take_loose(given, loose[len(sources) :])
        given["arguments"] = words[taken:]
        if sources:
            given["program"] = [given["program"], *sources]
        return rest

    def take_loose(self, given: dict[str, Any], words: tuple[str, ...]) -> int:
        """How many of the other words before `--` are no arguments of the program."""
        return 0


Name = Annotated[
    str, typer.Argument(metavar="PROGRAM", help="A static RV64 ELF, C or C++ sources, or a bundled workload.")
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
CompilerFlags = Annotated[
    list[str] | None, typer.Option("--cflag", metavar="FLAG", help="For the compiler, as in --cflag=-DN=8.")
]
Environment = Annotated[
    list[str] | None, typer.Option("--env", metavar="NAME=VALUE", help="A variable of its environment.")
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
