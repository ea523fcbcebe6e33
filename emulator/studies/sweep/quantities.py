"""The figures of a sweep's point, in the groups that share a chart, and which of them a setting moves."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from emulator.runs.columns import STRUCTURES
from emulator.studies.results import Axis, Column
from monitor.thermal.settings import UNITS, ZERO_CELSIUS_K

Point = dict[str, Any]

_USUALLY_SHOWN = tuple(name for name in STRUCTURES if name != "fp_rf")
_ROUNDING = 1e-9  # of a sum in another order


class Quantity(NamedTuple):
    column: Column
    line: str  # its name in its group's chart, if it is drawn
    path: tuple[str, ...]  # within a point that `completed` has returned

    def of(self, point: Point) -> float | None:
        value: Any = point
        for key in self.path:
            value = (value or {}).get(key)
        return None if value is None else float(value)


class Group(NamedTuple):
    name: str
    title: str
    meaning: str
    axis: Axis
    quantities: list[Quantity]
    sections: tuple[str, ...] = ("",)  # how the keys begin for which it is worth a look


def completed(point: Point) -> Point:
    """With the figures that follow from its own. A lifetime is unknown unless it has settled."""
    celsius = {unit: k - ZERO_CELSIUS_K for unit, k in point.get("temperature_k", {}).items() if k}
    return point | {
        "celsius": celsius | {"hottest": max(celsius.values(), default=None)},
        "settled": None if point["lifetime"].get("settled") is False else point["lifetime"],
    }


def groups(points: list[Point]) -> list[Group]:
    def quantity(key: str, title: str, form: str, line: str, *path: str, printed: bool = True) -> Quantity:
        return Quantity(Column(key=key, title=title, format=form, printed=printed), line, path)

    def shares(measure: str, meaning: str) -> Group:
        own = [
            quantity(
                f"{name}_{measure}",
                f"{name} {measure}".upper(),
                ".1%",
                name.upper(),
                "structures",
                name,
                measure,
            )
            for name in (*_USUALLY_SHOWN, *added)
        ]
        return Group(measure, measure.upper(), meaning, Axis(title=measure.upper(), percent=True), own)

    added = dict.fromkeys(name for point in points for name in point["structures"] if name not in STRUCTURES)
    levels = dict.fromkeys(level for point in points for level in point.get("mpki") or ())
    events = {level: "Branch" if level == "branch" else level.upper() for level in levels}
    rates = [
        quantity("sdc_fit", "SDC FIT bound", ".3g", "SDC bound", "soft_errors", "sdc_fit"),
        quantity("due_fit", "DUE FIT", ".3g", "DUE", "soft_errors", "due_fit"),
    ]
    years = [
        quantity("mttf_years", "MTTF (years)", ".3g", "MTTF", "settled", "mttf_years"),
        quantity("one_ttf_years", "1-TTF (years)", ".3g", "1-TTF", "settled", "nttf_years", "1"),
    ]
    heat = [
        quantity("hottest_c", "Hottest (°C)", ".1f", "", "celsius", "hottest"),
        *(
            quantity(f"{unit}_c", f"{unit.upper()} (°C)", ".1f", unit.upper(), "celsius", unit, printed=False)
            for unit in UNITS
        ),
    ]
    misses = [
        quantity(f"{level}_mpki", f"{name} MPKI", ".2f", name, "mpki", level)
        for level, name in events.items()
    ]
    gauge = quantity(
        "monitor_mttf_error", "Monitor's MTTF error", "+.2%", "Error", "service", "monitor", "mttf_error"
    )
    return [
        Group(
            "cpi",
            "CPI",
            "Cycles per instruction",
            Axis(title="CPI"),
            [quantity("cpi", "CPI", ".3f", "CPI", "cpi")],
        ),
        shares("hvf", "The share of bits that hardware exposes"),
        shares("avf", "The share of bits that the program needs"),
        Group("fit", "FIT", "Silent and detected errors in a billion hours", Axis(title="FIT"), rates),
        Group(
            "lifetime",
            "Lifetime",
            "Relative to the qualification point",
            Axis(title="Years", log=True),
            years,
        ),
        Group("temperature", "Temperature", "Of each unit, on average", Axis(title="Temperature (°C)"), heat),
        Group(
            "mpki",
            "Misses",
            "Misses and mispredictions in 1,000 instructions",
            Axis(title="MPKI"),
            misses,
            ("memory.", "branch."),
        ),
        Group(
            "aging-monitor",
            "The aging monitor's error",
            "How far the MTTF by its counters is from the model's",
            Axis(title="Error of the MTTF", percent=True),
            [gauge],
            ("aging.monitor.",),
        ),
    ]


def grouped(points: Iterable[Point], key: Callable[[Point], Any]) -> dict[Any, list[Point]]:
    found = defaultdict(list)
    for point in points:
        found[key(point)].append(point)
    return found


def moves(key: str, value: Callable[[Point], float | None], points: list[Point]) -> bool:
    """Whether points that differ only in this setting differ in the value, or in whether it is known."""
    alike = grouped(points, lambda point: (point["trace"], repr(point["settings"] | {key: None})))
    for own in alike.values():
        known = [number for number in map(value, own) if number is not None]
        if known and (len(known) < len(own) or not math.isclose(min(known), max(known), rel_tol=_ROUNDING)):
            return True
    return False


def along(key: str, points: list[Point]) -> tuple[Axis, dict[Any, list[Point]]]:
    """A setting's axis, and the points at each place on it. Words make categories."""
    by_value = dict(sorted(grouped(points, lambda point: point["settings"][key]).items()))
    values = list(by_value)
    if isinstance(values[0], str | bool):
        return Axis(title=key), {str(value).lower(): own for value, own in by_value.items()}
    return Axis(title=key, log=0 < 16 * values[0] <= values[-1]), by_value
