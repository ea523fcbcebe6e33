"""avfmon train"""

from pathlib import Path
from typing import Annotated, Literal

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, printable, warn


def train(
    traces: options.Traces,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.json", help="The model.")],
    kind: Annotated[
        Literal["regression", "trees"], typer.Option(case_sensitive=False, help="Linear, or boosted.")
    ] = "regression",
    warmup: options.Warmup = 0,
    instructions: options.Instructions = None,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Fit a predictor to your own traces, for --predictor on other traces.

    Example: avfmon train gcc.champsimtrace.xz mcf.champsimtrace.xz --kind trees -o spec.json
    """
    result = avfmon.train(
        traces,
        output,
        kind=kind,
        warmup=warmup,
        instructions=instructions,
        machine=machine,
        settings=changes,
        seed=seed,
    )
    if json:
        print_json(result.summary)
    else:
        windows = result.summary["windows"]
        print(
            printable(
                f"Wrote {output}, fitted to {windows:,} windows. Score it on other traces with --predictor."
            )
        )
    warn("", result.warnings)
