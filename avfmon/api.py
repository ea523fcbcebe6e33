"""Runs, one at a time, and what a predictor or a governor is written against."""

from collections.abc import Iterable

from avfmon.arguments import Count, PathName, Settings
from avfmon.arguments import path as as_path
from avfmon.calls import public
from avfmon.functions.replays import GovernorName, PredictorNames
from avfmon.functions.replays import PredictorName as PredictorName  # released here
from avfmon.functions.run import run
from avfmon.results.run import Run
from monitor.hardware.governors.interface import Controls, Governor, Readings
from monitor.hardware.predictors.custom import Predictor, Window

__all__ = ["Controls", "Governor", "Predictor", "Readings", "Run", "Window", "open_run", "replay"]


@public
def replay(
    trace: PathName,
    *,
    machine: PathName = "default",
    settings: Settings = None,
    predictors: PredictorNames = None,
    governor: GovernorName = None,
    structures: str | Iterable[str] | None = None,
    pvs: float | PathName | None = None,
    pvf: PathName | None = None,
    warmup: Count = 0,
    instructions: Count | None = None,
    repeat: int = 1,
    continues: Run | PathName | None = None,
    time_scale: float | str = 1,
    seed: int = 0,
    runs: PathName = "runs",
    calibration: PathName | None = None,
    regions: PathName | None = None,
) -> Run:
    """Replay a trace as `avfmon run` does, store the run in a new folder under `runs`, and return it.

    `settings` takes the place of `--set`, as in `{"core.rob": 128}`. Bad input raises `InputError`.
    """
    as_path(trace)  # refuses a list
    done = run(
        trace,
        machine=machine,
        settings=settings,
        predictors=predictors,
        governor=governor,
        structures=structures,
        pvs=pvs,
        pvf=pvf,
        warmup=warmup,
        instructions=instructions,
        repeat=repeat,
        continues=continues,
        time_scale=time_scale,
        seed=seed,
        runs=runs,
        calibration=calibration,
        regions=regions,
    )
    assert isinstance(done, Run)
    return done


@public
def open_run(path: PathName) -> Run:
    """A stored run, finished or not, with `.summary`, `.windows`, `.manifest` and `.state`."""
    return Run(as_path(path))
