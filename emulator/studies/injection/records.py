"""A fault as a row. Its structure and outcome are codes, as text would take more room than all the rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.runs.columns import STRUCTURES
from emulator.studies.injection.outcomes import MASKED, OUTCOMES
from monitor.avf.caches.declaration import CACHES, TLBS

RENAMING = ("rename_map", "free_list")  # only faults tell their AVF
STRUCTURE_NAMES = (*STRUCTURES, *RENAMING, *CACHES, *TLBS)
UNTRIED = ""
OUTCOME_NAMES = (UNTRIED, *OUTCOMES)
STRUCTURE_CODES, OUTCOME_CODES = (
    {name: code for code, name in enumerate(names)} for names in (STRUCTURE_NAMES, OUTCOME_NAMES)
)

# `committed` instructions have left by the strike. The `owner_` columns are those of an Owner.
# In a cache or TLB, the trial may flip the bits in a later cycle, `start`. `address` is the line's or page's.
FAULT = np.dtype(
    [
        ("structure_code", "u1"),
        *((name, "i8") for name in ("number", "cycle", "entry", "bit", "committed")),
        *((f"owner_{name}", "i8") for name in ("number", "dispatch", "pc", "register")),
        ("is_occupied", "?"),
        ("start", "i8"),
        ("address", "i8"),
        ("is_corrected", "?"),
        ("is_detected", "?"),
        ("outcome_code", "u1"),
    ]
)

_Rows = NDArray[Any]


def one_fault(cycle: int, structure: str, entry: int, bit: int) -> _Rows:
    faults = np.zeros(1, FAULT)
    faults[["structure_code", "cycle", "start", "entry", "bit"]] = (
        STRUCTURE_CODES[structure],
        cycle,
        cycle,
        entry,
        bit,
    )
    return faults


def are_in(faults: _Rows, *structures: str) -> NDArray[np.bool_]:
    are_there: NDArray[np.bool_] = np.isin(STRUCTURE_NAMES, structures)[faults["structure_code"]]
    return are_there


def have_outcome(faults: _Rows, outcome: str) -> NDArray[np.bool_]:
    has_it: NDArray[np.bool_] = faults["outcome_code"] == OUTCOME_CODES[outcome]
    return has_it


def did_harm(faults: _Rows) -> NDArray[np.bool_]:
    return ~have_outcome(faults, MASKED)


def outcome_counts(faults: _Rows) -> dict[str, int]:
    return {outcome: int(have_outcome(faults, outcome).sum()) for outcome in OUTCOMES}


def outcome_names(faults: _Rows) -> list[str]:
    return [OUTCOME_NAMES[code] for code in faults["outcome_code"].tolist()]


def by_structure(faults: _Rows, *columns: str) -> Iterator[tuple[Any, ...]]:
    """Each fault's structure by name, and then its values in those columns."""
    return (
        (STRUCTURE_NAMES[code], *values) for code, *values in faults[["structure_code", *columns]].tolist()
    )
