"""The figures by which runs are listed and compared."""

import math
from collections.abc import Mapping
from typing import Any

from dashboard.text import MAIN_STRUCTURES
from emulator.studies.results import Column
from monitor.thermal.settings import ZERO_CELSIUS_K

COLUMNS = [
    Column(key="instructions", title="Instructions", format=",.0f"),
    Column(key="ipc", title="IPC", format=".2f"),
    *(Column(key=f"{name}_avf", title=f"{name.upper()} AVF", format=".1%") for name in MAIN_STRUCTURES),
    Column(key="sdc_fit", title="SDC FIT bound", format=".3g"),
    Column(key="hottest_c", title="Hottest (°C)", format=".1f"),
    Column(key="nttf_1_years", title="1-TTF (years)", format="#.3g"),
]
EXPLANATION = (
    "AVFs are means of the ACE bound. SDC FIT bound takes all of it as silent errors in a billion hours, "
    "with a run's caches if it has any. "
    "Hottest is the highest mean of a unit, and the 1-TTF is the time until 1% of chips fail, relative to "
    "the qualification point. A run that is too short or still warming has none."
)


def of_summary(summary: Mapping[str, Any]) -> list[float | None]:
    """In the order of COLUMNS. What a run lacks, or has in a damaged form, is None."""
    units = summary.get("temperature_k")
    kelvin = [known for unit in units if (known := _at(units, unit))] if isinstance(units, dict) else []
    return [
        _at(summary, "instructions"),
        _at(summary, "ipc"),
        *(_at(summary, "structures", name, "avf") for name in MAIN_STRUCTURES),
        _at(summary, "soft_errors", "sdc_fit"),
        max(kelvin) - ZERO_CELSIUS_K if kelvin else None,
        None if _at(summary, "lifetime", "settled") is False else _at(summary, "lifetime", "nttf_years", "1"),
    ]


def _at(value: Any, *keys: str) -> float | None:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value if isinstance(value, int | float) and math.isfinite(value) else None
