"""What a campaign is asked for, and how many faults that takes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from emulator.core.executing.faults import Layout
from emulator.core.memory.settings import LEVELS
from emulator.studies.injection.intervals import Z_95, wilson_interval
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError, suggestion

MOST_FAULTS = 1_000_000  # in all structures together, which keeps a campaign under 1 GiB
_MARGINS = 0.001, 0.5
_LEAST_GROWTH, _MOST_GROWTH = 1.05, 8  # of a structure's faults in one round

# The default is sized by work and not by the clock, so that it is the same everywhere.
_DEFAULT_WORK_INSTRUCTIONS, _MOST_DEFAULT_FAULTS = 200_000_000, 10_000
_START_INSTRUCTIONS = 20_000  # what starting a trial costs
# The share of a whole run on the core that a fault costs. A register with two holders stays in the core.
_USUAL_COST, _PLAIN_COST, _COSTS = 0.005, 2, {"rob": 0.02, "rename_map": 0.25, "free_list": 0.25}
# So does a wrong line or frame that nothing replaces, on a core that is slower for holding them.
_COSTS |= {"l1i": 0.25, "l1d": 0.1, "l2": 0.02, "llc": 0.02, "itlb": 0.1, "dtlb": 0.25, "stlb": 0.05}


@dataclass(frozen=True)
class Request:
    structures: tuple[str, ...]  # or "all"
    faults: int | None = None  # in each
    margin: float | None = None  # half the width of each one's interval
    bits: int = 1
    plain: bool = False
    by_window: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.faults is not None and self.margin is not None:
            raise InputError("--margin chooses the number of faults, so give either --faults or --margin")
        for name, least in (("faults", 1), ("bits", 1), ("seed", 0)):
            if (value := getattr(self, name)) is None and name == "faults":
                continue
            if not isinstance(value, Real) or value % 1 != 0 or value < least:
                raise InputError(f"--{name} must be a whole number of at least {least}, not {value!r}")
            object.__setattr__(self, name, math.floor(value))
        least_margin, most_margin = _MARGINS
        if self.margin is not None and not (
            isinstance(self.margin, float) and least_margin <= self.margin < most_margin
        ):
            raise InputError(
                f"--margin must be a fraction of at least {least_margin} and under {most_margin}, "
                f"such as 0.005 for ±0.5 points, not {self.margin!r}"
            )

    @property
    def names(self) -> list[str]:
        return [name.strip().lower() for given in self.structures for name in str(given).split(",")]

    def chosen(self, targets: Mapping[str, Layout]) -> dict[str, Layout]:
        """Those that it names, in their usual order."""
        names = self.names
        for name in names or [""]:
            if name in LEVELS and name not in targets:
                raise InputError(
                    f"--structure {name}: the machine has no {name.upper()}, as {DECLARED[name].sized_by} "
                    "is 0; change it with --set"
                )
            if name not in (*targets, "all"):
                raise InputError(
                    f"--structure: there is no structure {name!r}; {suggestion(name, (*targets, 'all'))}"
                )
        chosen = {name: target for name, target in targets.items() if {name, "all"} & set(names)}
        narrowest = min(chosen, key=lambda name: chosen[name].entry_bits)
        if self.bits > (entry_bits := chosen[narrowest].entry_bits):
            raise InputError(f"--bits {self.bits}: an entry of {narrowest} has only {entry_bits} bits")
        if (self.faults or 0) * len(chosen) > MOST_FAULTS:
            raise InputError(
                f"--faults counts per structure, which makes {(self.faults or 0) * len(chosen):,}, and the "
                f"limit is {MOST_FAULTS:,}; split the campaign by structure or by seed"
            )
        return chosen

    def first_round(self, structures: Iterable[str], instructions: int) -> dict[str, int]:
        """Faults by structure."""
        names = list(structures)
        if self.margin:
            return dict.fromkeys(names, math.ceil(Z_95**2 / self.margin))
        runs = _DEFAULT_WORK_INSTRUCTIONS / len(names) / (instructions + _START_INSTRUCTIONS)
        return {name: self.faults or _round_number(runs / self.work_runs({name: 1})) for name in names}

    def work_runs(self, faults: Mapping[str, int]) -> float:
        """Roughly what so many faults by structure cost, in whole runs on the core."""
        return sum(
            count * (_PLAIN_COST if self.plain else _COSTS.get(name, _USUAL_COST))
            for name, count in faults.items()
        )

    def next_round(self, faults: Mapping[str, int], harmful: Mapping[str, int]) -> dict[str, int]:
        """Faults by structure, with those so far. The same counts end the campaign."""
        added = {name: self._needed(count, harmful[name]) - count for name, count in faults.items()}
        share = min(1, (MOST_FAULTS - sum(faults.values())) / max(1, sum(added.values())))
        return {name: count + int(share * added[name]) for name, count in faults.items()}

    def is_narrow_enough(self, interval: list[float]) -> bool:
        return self.margin is None or interval[1] - interval[0] <= 2 * self.margin

    def _needed(self, faults: int, harmful: int) -> int:
        if self.margin is None or self.is_narrow_enough(wilson_interval(harmful, faults)):
            return faults
        needed = harmful / faults * (1 - harmful / faults) * (Z_95 / self.margin) ** 2
        return math.ceil(min(max(needed, _LEAST_GROWTH * faults), _MOST_GROWTH * faults))


def _round_number(faults: float) -> int:
    """Down to one digit and zeros."""
    count = max(1, min(int(faults), _MOST_DEFAULT_FAULTS))
    unit: int = 10 ** (len(str(count)) - 1)
    return count // unit * unit
