"""avfmon train"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, printable, progress_bar, warn
from monitor.base.errors import InputError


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
    if output.suffix.lower() != ".json":
        raise InputError(f"{output}: a model is JSON, so the name must end in .json")
    loaded = options.chosen_machine(machine, changes)
    options.warn_of_idle_settings(changes)
    from emulator.replay.options import Options
    from emulator.replay.predictors import training
    from emulator.studies.lab.subjects import subjects
    from monitor.base.atomic import saving
    from monitor.hardware.predictors.predictor_file import model_text

    how = Options(warmup=warmup, instructions=instructions, seed=seed)
    found, unopened = subjects(traces)
    for error in unopened.values():
        raise InputError(error)
    with saving(output, *traces) as file:
        examples = []
        for subject in found:
            with progress_bar(subject.label) as advance:
                examples.append(training.examples(subject.name, loaded, how, advance))
            warn(subject.label, examples[-1].warnings)
        file.write(model_text(training.train(kind, loaded, examples)).encode())
    windows = sum(len(trace.cycles) for trace in examples)
    if json:
        print_json({"output": str(output), "kind": kind, "traces": len(found), "windows": windows})
    else:
        print(
            printable(
                f"Wrote {output}, fitted to {windows:,} windows. Score it on other traces with --predictor."
            )
        )
