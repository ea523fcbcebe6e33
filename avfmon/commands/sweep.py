"""avfmon sweep"""

from typing import Annotated

import typer

from avfmon.commands import lab_options, options
from avfmon.commands.study_output import Output, publish
from monitor.base.errors import InputError


def sweep(
    traces: options.Traces,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,...", help="A setting and its values; repeat it for a grid.")
    ],
    predictor: options.Predictors = None,
    pvs: options.Pvs = None,
    warmup: options.Warmup = 0,
    instructions: options.Instructions = None,
    repeat: options.Repeat = 1,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    scheduler: lab_options.Scheduler = None,
    workers: lab_options.Workers = None,
    fresh: lab_options.Fresh = False,
    runs: options.Runs = options.DEFAULT_RUNS,
    output: Output = None,
    json: options.Json = False,
) -> None:
    """Replay traces on every combination of settings, for CPI, HVF and AVF.

    Example: avfmon sweep sort hash --vary core.stb=8,16,32 --vary core.rob=128,192
    """
    fixed = options.changed_settings(changes)
    varied = _varied(vary, fixed)
    from emulator.replay.options import Options
    from emulator.studies.sweep import study as study
    from emulator.studies.sweep.report import report

    how = Options(tuple(predictor or ()), options.fraction_or_file(pvs), warmup, instructions, repeat, seed)
    designs = study.designs(machine, fixed, varied, len(traces))
    options.warn_of_idle_settings(changes)
    with lab_options.laboratory("sweep", runs, output, scheduler, workers, fresh) as lab:
        summary, findings = study.sweep(traces, designs, how, lab)
    publish(report(summary, findings.warnings()), json, output, runs)
    lab_options.end(findings)


def _varied(texts: list[str], fixed: dict[str, str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for text in texts:
        key, _, listed = (part.strip().lower() for part in text.partition("="))
        values = [value.strip() for value in listed.split(",") if value.strip()]
        if not key or not values:
            raise InputError(f"--vary {text}: expected KEY=A,B,..., such as core.stb=8,16,32")
        if key in varied or key in fixed:
            raise InputError(f"--vary {text}: {key} is given twice")
        varied[key] = values
    return varied
