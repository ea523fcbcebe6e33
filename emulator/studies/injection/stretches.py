"""Measured points along a run, also for a campaign that was not asked for any."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from emulator.studies.injection.faults_file import read_faults
from emulator.studies.injection.intervals import LEAST_FAULTS_PER_POINT, wilson_interval
from emulator.studies.injection.outcomes import MASKED
from emulator.studies.injection.stored import Figures, Measurement
from monitor.base.errors import InputError

_MOST_STRETCHES = 32


def points_along(measurement: Measurement, structure: str) -> list[Figures]:
    """Those of `--by-window`, or else the stored faults in equal stretches. Without these, only one."""
    figures = measurement.structures.get(structure)
    if figures and not figures["windows"] and figures["faults"] >= 2 * LEAST_FAULTS_PER_POINT:
        with suppress(InputError, KeyError):
            cycles = measurement.study.summary["cycles"]
            return _stretches(measurement.folder.absolute(), measurement.written_ns, cycles)[structure]
    return measurement.points(structure)


@lru_cache(maxsize=32)
def _stretches(folder: Path, _written_ns: int, cycles: int) -> dict[str, list[Figures]]:
    faults, found = read_faults(folder, ("structure", "outcome"), ("structure", "cycle", "outcome")), {}
    struck, is_harmful = faults["cycle"].to_numpy(), pc.not_equal(faults["outcome"], MASKED).to_numpy()
    for structure in faults["structure"].unique().to_pylist():
        own = pc.equal(faults["structure"], structure).to_numpy()
        count = int(np.clip(own.sum() // LEAST_FAULTS_PER_POINT, 1, _MOST_STRETCHES))
        edges = [cycles * place // count for place in range(count + 1)]
        counts, harms = (np.histogram(struck[part], edges)[0].tolist() for part in (own, own & is_harmful))
        found[structure] = [
            {"start_cycle": start, "cycles": stop - start, "faults": tried}
            | {"measured": harmful / tried, "interval": wilson_interval(harmful, tried)}
            for start, stop, tried, harmful in zip(edges, edges[1:], counts, harms, strict=False)
            if tried
        ]
    return found
