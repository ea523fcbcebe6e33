"""avfmon profile"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, progress_bar, warn
from dashboard.text import percent


def profile(
    trace: options.Trace,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The profile to write, as TOML.")
    ],
    threshold: Annotated[
        float | None,
        typer.Option(min=0, max=1, metavar="FRACTION", help="Skip smaller changes; 0.03 by default."),
    ] = None,
    shortest: Annotated[
        int | None,
        typer.Option(
            parser=options.count, metavar="N", help="Skip functions with shorter calls; 10k by default."
        ),
    ] = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Make a PVS profile from a training trace.

    Example: avfmon profile sort:train -o sort.toml
    """
    from emulator.workloads.opening import open_trace
    from emulator.workloads.profiling import write_profile
    from monitor.base.atomic import saving

    with (
        progress_bar(trace) as advance,
        closing(open_trace(trace, seed, None, advance)) as opened,
        saving(output, trace) as file,
    ):
        training = write_profile(opened, file, advance, threshold, shortest)
    made, instructions = training.profile, training.profile.training_instructions
    overhead = 1e6 * training.memory_ops / instructions
    warnings = list(opened.warnings)
    if len(opened.functions) == 1:
        warnings.append("The trace names no functions, so the profile has one set of values for all of it.")
    if json:
        print_json(
            {
                "output": str(output),
                "instructions": instructions,
                "start": made.start._asdict(),
                "functions": {name: values._asdict() for name, values in made.functions.items()},
                "skipped": [name for name in training.own if name and name not in made.functions],
                "merged": training.merged,
                "memory_ops_per_million": overhead,
                "warnings": warnings,
            }
        )
    else:
        rows = [
            (name, *map(percent, values)) for name, values in {"(all)": made.start, **made.functions}.items()
        ]
        print_table(rows, ("Live share in", "Integer registers", "FP registers", "Instructions"))
        print()
        print_table(
            [
                ("Overhead", f"{overhead:.1f} memory operations per million instructions"),
                ("Profile", str(output)),
            ]
        )
    warn(opened.name, warnings)
