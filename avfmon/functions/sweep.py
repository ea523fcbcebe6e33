"""avfmon.sweep"""

from collections.abc import Mapping

from avfmon.arguments import (
    Count,
    Names,
    PathName,
    PathNames,
    Settings,
    optional_count,
    optional_path,
    path,
    text,
    texts,
    trace_names,
)
from avfmon.calls import public
from avfmon.changes import changed_settings, check_for_replays
from avfmon.defaults import DEFAULT_RUNS, MOST_SEEDS
from avfmon.functions.lab import end, laboratory
from avfmon.functions.replays import GovernorName, PredictorNames, replay_options
from avfmon.functions.storing import stored
from avfmon.results.result import Result
from emulator.studies.sweep import study
from emulator.studies.sweep.report import is_of_monitors, report
from monitor.base.errors import InputError


@public
def sweep(
    traces: PathNames,
    vary: Mapping[str, object] | Names,
    *,
    predictors: PredictorNames = None,
    governor: GovernorName = None,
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
    seeds: int | None = None,
) -> Result:
    """Replay traces on every combination of the settings in `vary`, such as {"core.stb": [8, 16, 32]}.

    The predictors sample with `seeds` seeds: by default 3 if a monitor's setting varies, and else 1.
    The other options are those of `compare`. If some points fail it raises `IncompleteStudyError`.
    """
    names, fixed = trace_names(traces), changed_settings(settings)
    varied, folder, target = _varied(vary, fixed), path(runs), optional_path(output)
    usual_seeds = 3 if any(map(is_of_monitors, varied)) else 1
    seeds = optional_count("--seeds", seeds, 1, MOST_SEEDS) or usual_seeds
    how = replay_options(
        predictors,
        pvs,
        warmup=warmup,
        instructions=instructions,
        repeat=repeat,
        seed=seed,
        seeds=seeds,
        governor=governor,
    )
    designs = study.designs(text(machine), fixed, varied, len(names))
    check_for_replays(fixed, governor is not None)
    with laboratory("sweep", folder, target, scheduler, workers, fresh) as lab:
        summary, findings = study.sweep(names, designs, how, lab)
    found = stored(report(summary, findings.warnings()), target, folder)
    end(findings, found)
    return found


def _varied(vary: Mapping[str, object] | Names, fixed: Mapping[str, object]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for typed in texts(vary) or [""]:
        key, _, choices = (part.strip().lower() for part in typed.partition("="))
        values = [value.strip() for value in choices.split(",") if value.strip()]
        if not key or not values:
            raise InputError(f"--vary {typed}: expected KEY=A,B,..., such as core.stb=8,16,32")
        if key in varied or key in fixed:
            raise InputError(f"--vary {typed}: {key} is given twice")
        varied[key] = values
    return varied
