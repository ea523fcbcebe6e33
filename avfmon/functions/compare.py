"""avfmon.compare"""

from avfmon.arguments import (
    Count,
    PathName,
    PathNames,
    Settings,
    count,
    number,
    optional_path,
    path,
    trace_names,
)
from avfmon.calls import public
from avfmon.changes import check_for_replays, chosen_machine
from avfmon.defaults import DEFAULT_RUNS, MOST_SEEDS
from avfmon.functions.lab import end, laboratory
from avfmon.functions.replays import PredictorNames, replay_options
from avfmon.functions.storing import stored
from avfmon.results.result import Result
from emulator.studies.compare import study
from emulator.studies.compare.report import report


@public
def compare(
    traces: PathNames,
    *,
    predictors: PredictorNames = None,
    seeds: int = 3,
    threshold: float = 0.2,
    pvs: float | PathName | None = None,
    warmup: Count = 0,
    instructions: Count | None = None,
    repeat: int = 1,
    machine: PathName = "default",
    settings: Settings = None,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    fresh: bool = False,
    runs: PathName = DEFAULT_RUNS,
    output: PathName | None = None,
) -> Result:
    """Rank predictors, by default all, by their error and their cost in hardware.

    Each samples with `seeds` seeds, and is scored on protection that switches on above the AVF
    `threshold`. The replays take `run`'s options, and go to a Dask `scheduler` or to local `workers`.
    Points kept under `runs` are reused unless `fresh`. If some fail it raises `IncompleteStudyError`.
    """
    names, loaded = trace_names(traces), chosen_machine(machine, settings)
    check_for_replays(settings)
    seeds, folder, target = count("--seeds", seeds, 1, MOST_SEEDS), path(runs), optional_path(output)
    how = replay_options(
        predictors, pvs, warmup=warmup, instructions=instructions, repeat=repeat, seed=seed, seeds=seeds
    )
    with laboratory("compare", folder, target, scheduler, workers, fresh) as lab:
        summary, findings = study.compare(names, loaded, how, number("--threshold", threshold), lab)
    found = stored(report(summary, findings.warnings()), target, folder)
    end(findings, found)
    return found
