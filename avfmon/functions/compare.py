"""avfmon.compare"""

from avfmon.arguments import (
    Count,
    PathName,
    PathNames,
    Settings,
    count,
    number,
    optional_count,
    optional_number,
    optional_path,
    path,
    text,
    trace_names,
)
from avfmon.calls import public
from avfmon.changes import check_for_replays, chosen_machine
from avfmon.defaults import DEFAULT_RUNS, MOST_SEEDS
from avfmon.functions.lab import end, laboratory
from avfmon.functions.replays import GovernorName, PredictorNames, replay_options
from avfmon.functions.storing import stored
from avfmon.results.result import Result
from emulator.studies.compare import study
from emulator.studies.compare.governed import compare_governed
from emulator.studies.compare.governed_report import governed_report
from emulator.studies.compare.report import report
from emulator.studies.compare.truths import ACE, CALIBRATED, MEASURED, TITLES, Calibrated, Truth
from monitor.base.errors import InputError, suggestion

_THRESHOLD = 0.2


@public
def compare(
    traces: PathNames,
    *,
    predictors: PredictorNames = None,
    governor: GovernorName = None,
    seeds: int = 3,
    threshold: float = _THRESHOLD,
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
    truth: str = ACE,
    faults: Count | None = None,
    margin: float | None = None,
    calibration: PathName | None = None,
) -> Result:
    """Rank predictors, by default all, by their error and their cost in hardware.

    Each samples with `seeds` seeds, and is scored on protection that switches on above the AVF
    `threshold`. The replays take `run`'s options, and go to a Dask `scheduler` or to local `workers`.
    Points kept under `runs` are reused unless `fresh`. If some fail it raises `IncompleteStudyError`.
    With a `governor` they are ranked by the slowdown at which they let it hold its limit.

    A program, as an ELF or C source, can stand for a trace. The `truth` is "ace", "calibrated" (by
    `calibration`, or the bundled one) or "measured". The last needs programs or workloads, and injects
    `faults` into each structure, or as many as narrow its interval to ± `margin`.
    """
    names, loaded = trace_names(traces), chosen_machine(machine, settings)
    check_for_replays(settings, governor is not None)
    if governor is not None and threshold != _THRESHOLD:
        raise InputError("--threshold cannot go with --governor, whose limit is --set governor.avf_limit")
    seeds, folder, target = count("--seeds", seeds, 1, MOST_SEEDS), path(runs), optional_path(output)
    how = replay_options(
        predictors,
        pvs,
        warmup=warmup,
        instructions=instructions,
        repeat=repeat,
        seed=seed,
        seeds=seeds,
        governor=governor,
        calibration=calibration,
    )
    judge = _truth(
        text(truth), optional_count("--faults", faults, None), optional_number("--margin", margin), how.seed
    )
    if how.governor and judge.name != ACE:
        raise InputError("--truth cannot go with --governor, whose limit is on the ACE bound")
    parts = "faults and points" if judge.name == MEASURED else "points"
    with laboratory("compare", folder, target, scheduler, workers, fresh, parts) as lab:
        if how.governor:
            summary, findings = compare_governed(names, loaded, how, lab)
        else:
            summary, findings = study.compare(
                names, loaded, how, number("--threshold", threshold), lab, judge
            )
    write_up = governed_report if how.governor else report
    found = stored(write_up(summary, findings.warnings()), target, folder)
    end(findings, found)
    return found


def _truth(given: str, faults: int | None, margin: float | None, seed: int) -> Truth:
    name = given.strip().lower()
    if name not in TITLES:
        raise InputError(f"--truth: there is no truth {given!r}; {suggestion(name, TITLES)}")
    if name == MEASURED:
        from emulator.studies.compare.measured import Measured

        return Measured(faults, margin, seed)
    if faults is not None or margin is not None:
        raise InputError(f"{'--margin' if faults is None else '--faults'} needs --truth measured")
    return Calibrated() if name == CALIBRATED else Truth()
