"""Numbers as people read them, on the page and in the terminal."""

from typing import Any

from monitor.avf.structures import DECLARED

MAIN_STRUCTURES = ("rob", "iq", "ldb")  # the HVF paper's, which pages show first
STRUCTURE_TITLES = {name: DECLARED[name].title for name in (*MAIN_STRUCTURES, *DECLARED)}
UNIT_NAMES = (
    "Units: IFU fetches, BXU predicts and runs branches, IDU decodes, ISU issues, FXU and FPU compute with "
    "integers and floats, and LSU loads and stores."
)
MONITOR_NAMES = (
    "Monitors: an HVF Monitor Unit (HMU) samples random entries, and the AVF Calculation Unit (ACU) counts "
    "its hits and scales them by the Program Vulnerability State (PVS)."
)
MECHANISM_NAMES = (
    "Mechanisms: electromigration (EM), stress migration (SM), oxide breakdown (TDDB), thermal cycling (TC) "
    "and bias instability (NBTI)."
)
UNSETTLED = "the run is too short or still warming"
LEAST_SHOWN = 0.0005  # less would read as 0.0%


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def percent(fraction: float | None) -> str:
    return "unknown" if fraction is None else f"{fraction:.1%}"


def points(difference: float | None) -> str:
    """An AVF of 12% that is estimated as 15% is off by 3 points."""
    return percent(difference).removesuffix("%")


def years(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:#.3g}"


def agreement(measured: dict[str, Any], calibrated: float | None) -> str:
    """Where a structure's ACE bound and calibrated AVF lie, given its figures from a campaign."""
    (low, high), bound = measured["interval"], measured["ace_bound"]

    def side(avf: float) -> str:
        return "above" if avf > high else "below" if avf < low else "inside"

    times = (
        f" ({bound / measured['measured']:.1f}× the measured)"
        if bound > high and measured["measured"]
        else ""
    )
    second = "" if calibrated is None else f", and calibrated AVF {side(calibrated)} it"
    return f"The bound lies {side(bound)} the 95% interval{times}{second}."
