"""The Python interface."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

from emulator.runs.reader import Run
from monitor.hardware.predictors.custom import Predictor, Window

__all__ = ["Predictor", "Run", "Window", "open_run", "replay"]

PathName = str | os.PathLike[str]
PredictorName = PathName | type[Predictor]


def replay(
    trace: PathName,
    *,
    machine: PathName = "default",
    settings: Mapping[str, object] | None = None,
    predictors: PredictorName | Iterable[PredictorName] | None = None,
    pvs: float | PathName | None = None,
    pvf: PathName | None = None,
    warmup: int = 0,
    instructions: int | None = None,
    repeat: int = 1,
    continues: Run | PathName | None = None,
    time_scale: float | str = 1,
    seed: int = 0,
    runs: PathName = "runs",
) -> Run:
    """Replay a trace as `avfmon run` does, store the run in a new folder under `runs`, and return it.

    `settings` takes the place of `--set`, as in `{"core.rob": 128}`. Bad input raises `InputError`.
    """
    from emulator.machine import load_machine
    from emulator.replay.options import Options
    from emulator.replay.replay import Replay
    from emulator.workloads.opening import open_trace

    names = (predictors,) if isinstance(predictors, str | os.PathLike | type) else tuple(predictors or ())
    profile = Path(pvs) if isinstance(pvs, str | os.PathLike) else pvs
    earlier = continues.path if isinstance(continues, Run) else continues
    options = Options(
        names,
        profile,
        warmup,
        instructions,
        repeat,
        seed,
        pvf=Path(pvf) if pvf else None,
        continues=Path(earlier) if earlier else None,
        time_scale=time_scale,
    )
    loaded = load_machine(os.fspath(machine), settings)
    with closing(open_trace(os.fspath(trace), options.seed, options.last_instruction)) as opened:
        return Run(Replay(opened, loaded, options).run(Path(runs)))


def open_run(path: PathName) -> Run:
    """A stored run, finished or not, with `.summary`, `.windows`, `.manifest` and `.state`."""
    return Run(Path(path))
