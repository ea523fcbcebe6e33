"""The sharing class of each unit and structure: the usual one, or the user's choice."""

import re
from collections.abc import Iterable, Sequence

from emulator.core.multithreaded.classes import CACHES, CLASSES, PARTITIONED, PRIVATE, SHARED
from monitor.base.errors import InputError, suggestion
from monitor.base.names import name_key
from monitor.thermal.settings import UNITS

_EVERYTHING = "all"

# Table V of Sriraman and Venkatasubbu. Its other entries, and whatever it does not name, are shared.
# Each row has our own units, then the table's, as HotSpot's and McPAT's files spell them.
_WORDS = {
    PRIVATE: "idu ibuffer ibuf instbuf instructionbuffer",
    PARTITIONED: "bxu lsu btb bpred bp branchpred branchpredictor branchtargetbuffer decoder instdec "
    "instructiondecoder itb itlb dtb dtlb ldstq lsq ldq stq loadq storeq",
}
_UNIT_OF = {
    "iq": "isu",
    "rob": "isu",
    "ldb": "lsu",
    "stb": "lsu",
    "rf": "fxu",
    "fp_rf": "fpu",
    "branch_tables": "bxu",
}


def usual_class(unit: str) -> str:
    """By any run of words in the name, so that `DTB_0` and `core1.Branch Predictor` are found."""
    words = re.findall("[a-z]+", name_key(unit))
    runs = {"".join(words[first:stop]) for stop in range(len(words) + 1) for first in range(stop)}
    return next((name for name, known in _WORDS.items() if runs & set(known.split())), SHARED)


def unit_classes(units: Sequence[str], choices: Iterable[str] = ()) -> dict[str, str]:
    return {unit: usual_class(unit) for unit in units} | parse_sharing(choices, units)


def resource_classes(choices: Iterable[str] = ()) -> dict[str, str]:
    """The class of each unit, structure and cache. A structure follows its unit, and caches are shared."""
    chosen = parse_sharing(choices, (*UNITS, *_UNIT_OF, *CACHES))
    units = {unit: chosen.get(unit, usual_class(unit)) for unit in UNITS}
    structures = {structure: units[unit] for structure, unit in _UNIT_OF.items()}
    return units | structures | dict.fromkeys(CACHES, SHARED) | chosen


def parse_sharing(choices: Iterable[str], names: Sequence[str]) -> dict[str, str]:
    """The class of each name that a `NAME=CLASS` choice covers. Later choices win."""
    by_lower_case, chosen = {name_key(name): name for name in names}, {}
    for choice in choices:
        name, equals, sharing = (name_key(part.strip()) for part in choice.rpartition("="))
        if not equals:
            raise InputError(f"--sharing {choice}: expected NAME=CLASS, such as {names[0]}=private")
        if sharing not in CLASSES:
            raise InputError(f"--sharing {choice}: there is no such class; {suggestion(sharing, CLASSES)}")
        if name in by_lower_case:
            chosen[by_lower_case[name]] = sharing
        elif name == _EVERYTHING:
            chosen = dict.fromkeys(names, sharing)
        else:
            hint = suggestion(name, [*by_lower_case, _EVERYTHING])
            raise InputError(f"--sharing {choice}: there is no {name!r} to share here; {hint}")
    return chosen
