"""avfmon inject"""

from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any

import typer

import avfmon
from avfmon.arguments import texts
from avfmon.commands import lab_options, options, program_options, study_output
from avfmon.commands.console import print_json, print_table, printable, warn
from dashboard.text import percent
from emulator.workloads.programs import MOST_INSTRUCTIONS
from monitor.base.errors import InputError

_OUTCOMES = {"masked": "Masked", "sdc": "Silent corruption", "crash": "Crash", "hang": "Hang"}


class Parser(program_options.Parser):
    """In `--structure iq rob`, the second name is no argument of the program. Those follow `--`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for word in takewhile("--".__ne__, args):
            if (option := word.partition("=")[0]) in ("--skip", "--from", "--instructions"):
                raise InputError(
                    f"{option} is for capture: inject runs the whole program, as a fault is judged by its "
                    "output. Give it a smaller input"
                )
        return super().parse_args(ctx, args)

    def take_loose(self, given: dict[str, Any], words: tuple[str, ...]) -> int:
        if not given["structure"]:
            return 0
        given["structure"] = (*given["structure"], *words)
        return len(words)


def inject(
    program: program_options.Name,
    arguments: program_options.Arguments = None,
    faults: Annotated[
        int | None,
        typer.Option(
            parser=options.count,
            metavar="N",
            help="Per structure. By default under a minute's worth, or 1000 without --structure.",
        ),
    ] = None,
    registers: Annotated[
        str | None, typer.Option(metavar="int|fp", help="Without --structure: the registers to strike.")
    ] = None,
    stdin: program_options.Stdin = None,
    readable: program_options.Readable = None,
    writable: program_options.Writable = None,
    most_instructions: program_options.MostInstructions = MOST_INSTRUCTIONS,
    seed: program_options.FaultSeed = 0,
    json: options.Json = False,
    live_memory: program_options.LiveMemory = False,
    structure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|all...",
            help="iq, rob, ldb, stb, rf, fp_rf, rename_map, free_list, or a cache or TLB such as l1d.",
        ),
    ] = None,
    margin: program_options.Margin = None,
    bits: Annotated[int | None, typer.Option(metavar="N", help="Flip N adjacent bits together.")] = None,
    by_window: Annotated[bool, typer.Option("--by-window", help="Also give points along the run.")] = False,
    plain: Annotated[
        bool, typer.Option("--plain", help="Run each fault to its end on the core, with no shortcut.")
    ] = False,
    machine: program_options.CoreMachine = None,
    changes: options.Changes = None,
    scheduler: lab_options.Scheduler = None,
    workers: lab_options.Workers = None,
    fresh: program_options.FreshFaults = False,
    runs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of stored runs; by default runs.")
    ] = None,
    output: study_output.Output = None,
    fault: Annotated[
        int | None,
        typer.Option(metavar="N", help="Tell the story of this one fault. PROGRAM may be a stored campaign."),
    ] = None,
    cflags: program_options.CompilerFlags = None,
    env: program_options.Environment = None,
) -> None:
    """Measure AVF by flipping bits in a running program, beside the ACE bound.

    With --structure the faults strike a core that executes the program, and otherwise its architectural
    registers. A workload runs its train input, unless it is named as in sort:ref.

    Example: avfmon inject sort --structure iq rob --margin 0.005
    """
    result = avfmon.inject(
        program,
        arguments=arguments,
        structure=structure or None,
        faults=faults,
        margin=margin,
        bits=bits,
        by_window=by_window,
        plain=plain,
        machine=machine,
        settings=changes,
        registers=registers,
        stdin=stdin,
        read=readable,
        write=writable,
        max_instructions=most_instructions,
        seed=seed,
        live_memory=live_memory,
        scheduler=scheduler,
        workers=workers,
        fresh=fresh,
        runs=runs,
        output=output,
        fault=fault,
        cflags=cflags,
        env=env,
    )
    if structure and fault is None:
        study_output.show(result, json)
        return
    warn(texts(program)[0], result.warnings)
    if json:
        print_json(result.summary)
    elif fault is not None:
        print(*map(printable, result.summary["text"]), sep="\n")
    else:
        _print_registers(result.summary)


def _print_registers(report: dict[str, Any]) -> None:
    counts, (low, high) = report["outcomes"], report["interval"]
    rows = [
        (title, f"{counts[key]:,}", percent(counts[key] / report["faults"]))
        for key, title in _OUTCOMES.items()
    ]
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
