"""From a chip and its spares, degradation and redundant cores to its life and what they cost."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.chip import Chip, Groups
from monitor.lifetime.life import Life, Parts, in_series
from monitor.lifetime.redundancy import Copies, KOutOfN
from monitor.lifetime.spares import with_spares

_MOST_SPARES, _MOST_CORES, _MOST_DIFFERENT = 16, 4096, 256
# Hennessy and Patterson's cost of a die.
_WAFER_RADIUS_MM, _DEFECTS_PER_MM2, _YIELD_EXPONENT = 150.0, 0.006, 4
LARGEST_DIE_MM2 = _WAFER_RADIUS_MM**2 / 2  # from here on it puts no die on a wafer


@dataclass(frozen=True)
class Protection:
    """Names are as `Chip.named` takes them."""

    spares: Sequence[str] = ()  # one for each mention
    degraded: Sequence[str] = ()
    cores: int = 1  # copies of the whole, all at work
    needed: int | None = None  # of the cores, or else of the groups `among`
    among: Sequence[str] = ()  # by default all groups


class Block(NamedTuple):
    """Units that are protected together. If it does both, a spare takes over once both halves have failed."""

    units: tuple[str, ...]
    spares: int = 0
    degrades: bool = False


class ProtectedChip:
    def __init__(self, chip: Chip, protection: Protection) -> None:
        self._chip, self._protection = chip, protection
        self.blocks = _blocks(chip, protection)
        self.degraded = frozenset(name for name, block in self.blocks.items() if block.degrades)
        self._voters = _voters(chip, protection)

    def life(self) -> Life:
        cores, needed = self._protection.cores, self._protection.needed
        voting = {unit for units in self._voters.values() for unit in units}
        members = [self._life_of(others)] if (others := set(self._chip.units) - voting) else []
        if needed and self._voters:
            members.append(KOutOfN([self._life_of(set(units)) for units in self._voters.values()], needed))
        return in_series(members) if cores == 1 else Copies(in_series(members), needed or cores, cores)

    def unprotected_life(self) -> Life | None:
        """With no spare or degradation, and every core needed. None if that is the same."""
        if self.blocks or self._protection.needed:
            return ProtectedChip(self._chip, Protection(cores=self._protection.cores)).life()
        return None

    def die_cost(self) -> float | None:
        """Over that of the die without spares."""
        area_mm2, cores = self._chip.area_mm2, self._protection.cores
        if not any(block.spares for block in self.blocks.values()):
            return 1.0
        if not area_mm2:
            return None
        base_mm2 = cores * sum(area_mm2.values())
        added_mm2 = cores * sum(
            block.spares * area_mm2[unit] for block in self.blocks.values() for unit in block.units
        )
        return float(cost_ratio(base_mm2, added_mm2)) if base_mm2 + added_mm2 < LARGEST_DIE_MM2 else None

    def slowdown(self) -> float | None:
        """Once every group that may degrade has done so."""
        if not self.degraded:
            return 1.0
        return self._chip.slowdown(self.degraded) if self.degraded <= set(self._chip.degradable) else None

    def _life_of(self, units: set[str]) -> Life:
        inside = {name: block for name, block in self.blocks.items() if units.intersection(block.units)}
        for name, block in inside.items():
            if not units.issuperset(block.units):
                raise InputError(f"{name} is protected as one, so its units cannot be counted apart")
        bare = units.difference(*(block.units for block in inside.values()))
        return in_series(
            [block_life(self._chip, block) for block in [*inside.values(), Block(tuple(bare))] if block.units]
        )


def block_life(chip: Chip, block: Block) -> Life:
    """Each half of a degrading block has the square root of its survival, so the first fails as it did."""
    life = (
        Copies(_bare_life(chip, block.units, 0.5), 1, 2) if block.degrades else _bare_life(chip, block.units)
    )
    return with_spares(life, block.spares)


def cost_ratio(base_mm2: float, added_mm2: ArrayLike) -> Array:
    def cost(area_mm2: Array) -> Array:
        dies = math.pi * _WAFER_RADIUS_MM * (_WAFER_RADIUS_MM / area_mm2 - np.sqrt(2 / area_mm2))
        per_good_die: Array = (1 + _DEFECTS_PER_MM2 * area_mm2 / _YIELD_EXPONENT) ** _YIELD_EXPONENT / dies
        return per_good_die

    ratio: Array = cost(np.add(base_mm2, added_mm2)) / cost(np.array(base_mm2))
    return ratio


def _bare_life(chip: Chip, units: Collection[str], portion: float = 1.0) -> Life:
    by_law, wanted = defaultdict(list), set(units)
    for number, part in enumerate(chip.parts):
        if part.unit in wanted:
            by_law[part.law].append(number)
    return in_series(
        [
            Parts([chip.parts[number].mttf_years for number in numbers], law, numbers, portion)
            for law, numbers in by_law.items()
        ]
    )


def _blocks(chip: Chip, protection: Protection) -> dict[str, Block]:
    blocks: dict[str, Block] = {}
    for name, units in (each for text in protection.spares for each in chip.named(text).items()):
        blocks[name] = Block(units, blocks.get(name, Block(units)).spares + 1)
        if blocks[name].spares > _MOST_SPARES:
            raise InputError(f"{name} can have at most {_MOST_SPARES} spares")
    for text in protection.degraded:
        named = chip.named(text)
        if chip.is_modelled_core:  # a pattern means those that can
            named = {
                name: units for name, units in named.items() if name in chip.degradable or "*" not in text
            }
            if not named or named.keys() - set(chip.degradable):
                able = ", ".join(chip.degradable) or "none"
                raise InputError(f"{text} cannot degrade; the groups of this core that can are: {able}")
        for name, units in named.items():
            blocks[name] = blocks.get(name, Block(units))._replace(degrades=True)
    owners: dict[str, str] = {}
    for name, unit in ((name, unit) for name, block in blocks.items() for unit in block.units):
        if owners.setdefault(unit, name) != name:
            raise InputError(f"{unit} is protected twice, as {owners[unit]} and as {name}; choose one")
    return blocks


def _voters(chip: Chip, protection: Protection) -> Groups:
    """The groups of which only some are needed."""
    cores, needed, among = protection.cores, protection.needed, protection.among
    if not 1 <= cores <= _MOST_CORES:
        raise InputError(f"cores must be from 1 to {_MOST_CORES:,}, not {cores}")
    if among and (needed is None or cores > 1):
        raise InputError("--among goes with --need, and not with --cores")
    if needed is None:
        return {}
    voters = {name: units for text in among for name, units in chip.named(text).items()} or chip.groups
    count, kind = (cores, "cores") if cores > 1 else (len(voters), "units or groups")
    if cores == 1 and chip.is_modelled_core and not among:
        raise InputError("a run is one core, so --need goes with --cores N")
    if not 1 <= needed <= count:
        raise InputError(f"--need must be from 1 to the {count:,} {kind}, not {needed}")
    if cores > 1:
        return {}
    if count > _MOST_DIFFERENT:
        raise InputError(f"--need counts among at most {_MOST_DIFFERENT} units or groups, not {count:,}")
    if len({unit for units in voters.values() for unit in units}) < sum(map(len, voters.values())):
        raise InputError("--among names a unit twice, once by itself and once in a group")
    return voters
