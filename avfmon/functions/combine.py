"""avfmon.combine"""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

from avfmon.arguments import PathName, PathNames, path, paths, several, text
from avfmon.calls import public, with_input_warnings
from avfmon.defaults import DEFAULT_RUNS
from avfmon.results.run import Run
from monitor.base.errors import InputError

_ROUNDING = 0.01


@public
def combine(sources: PathNames, weights: PathName | Iterable[float], *, runs: PathName = DEFAULT_RUNS) -> Run:
    """Weight stored runs of the parts of one program into one run, and store that under `runs`.

    `weights` are the runs' shares of the program's instructions, or a folder with SimPoint's `simpoints.out`
    and `weights.out`. Those are matched by the numbers in the traces' names, as in 602.gcc_s-734B.
    """
    from emulator.studies.regions import combining, simpoints

    if not (given := [Run(folder) for folder in paths(sources)]):
        raise InputError("give the runs to combine")
    if (numbers := _numbers(weights)) is None:
        traces = [(run.path, run.summary["trace"]) for run in given]
        numbers, warnings = simpoints.weights_for(traces, path(weights))
    else:
        if len(numbers) != len(given):
            raise InputError(f"--weights: {len(numbers)} weights for {len(given)} runs; give one for each")
        is_short = 0 < sum(numbers) < 1 - _ROUNDING
        warnings = [f"The weights add up to {sum(numbers):.3g}, and were scaled to 1."] * is_short
    if not any(numbers):
        raise InputError("--weights: every run has a weight of 0")
    combined = Run(combining.combine(given, numbers, warnings, path(runs)))
    combined.summary = combined.summary | {"warnings": with_input_warnings(combined.summary["warnings"])}
    return combined


def _numbers(weights: object) -> list[float] | None:
    """None for the name of a file or a folder."""
    if isinstance(weights, os.PathLike | bytes) or (isinstance(weights, str) and os.path.isdir(weights)):  # noqa: PTH112
        return None
    words = list(map(text, several(weights)))
    if isinstance(weights, str):
        if not re.fullmatch(r"[-+\d.,;%\seE]*", weights) and (
            "," not in weights or Path(weights[:255]).exists()
        ):
            return None
        words = re.findall(r"[^,;\s]+", weights)
    numbers = []
    for word in words:
        try:
            numbers.append(float(word.removesuffix("%")) / (100 if word.endswith("%") else 1))
        except ValueError:
            numbers.append(math.nan)
        if not 0 <= numbers[-1] < math.inf:
            raise InputError(f"--weights: {word!r} is not a share such as 0.25")
    return numbers
