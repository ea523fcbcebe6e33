"""The options of the functions that replay."""

from collections.abc import Iterable
from typing import Any

from avfmon.arguments import PathName, count, fraction_or_file, optional_path, path, several, text
from emulator.replay.options import Options
from monitor.hardware.governors.interface import Governor
from monitor.hardware.predictors.custom import Predictor

PredictorName = PathName | type[Predictor]
PredictorNames = PredictorName | Iterable[PredictorName] | None
GovernorName = PathName | type[Governor] | None

_COUNTS = ("warmup", "instructions", "repeat", "seed")


def replay_options(predictors: PredictorNames = None, pvs: object = None, **given: Any) -> Options:
    """`given` are fields of `Options`, which checks them."""
    for name, value in given.items():
        if name in _COUNTS and isinstance(value, str):
            given[name] = count(f"--{name}", value)
        elif name == "structures":
            given[name] = tuple(text(each).strip().lower() for each in several(value))
        elif name in ("pvf", "continues"):
            given[name] = optional_path(value or None)
        elif name == "calibration" and value is not None:
            from monitor.avf.calibration.calibration_file import read_calibration

            given[name] = read_calibration(path(value))
        elif name == "governor" and value is not None:
            from emulator.replay.governed.sources import choose_governor

            given[name] = choose_governor(value)
    return Options(tuple(several(predictors)), fraction_or_file(pvs), **given)
