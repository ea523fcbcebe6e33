"""A chip as its lifetime sees it: parts with MTTFs, in units, in groups."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError, suggestion
from monitor.base.names import name_key, unguarded
from monitor.lifetime.laws import Law, named_law
from monitor.thermal.fields import listed
from monitor.thermal.floorplan import Floorplan

Groups = dict[str, tuple[str, ...]]
Slowdown = Callable[[frozenset[str]], float | None]  # with these groups degraded, if that is known
_MOST_OFFERED = 12


class Part(NamedTuple):
    unit: str
    mechanism: str
    mttf_years: float
    law: Law


@dataclass(frozen=True)
class Chip:
    name: str
    parts: tuple[Part, ...]
    groups: Groups  # every unit is in one
    area_mm2: dict[str, float]  # of every unit, or of none
    degradable: tuple[str, ...] = ()  # the groups that have a slowdown
    slowdown: Slowdown = lambda groups: None
    is_modelled_core: bool = False  # then no other group can degrade
    floorplan: Floorplan | None = None
    service_years: float = 0.0
    relative_to: str | None = None  # the qualification point, in words
    monitor: dict[str, Any] | None = None  # what the hardware aging monitor made of it
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_settled: bool | None = None  # whether the runs behind it were long and warm enough, if that is known

    @cached_property
    def units(self) -> list[str]:
        in_groups = (unit for units in self.groups.values() for unit in units)
        return list(dict.fromkeys([*(part.unit for part in self.parts), *in_groups]))

    def named(self, text: str) -> Groups:
        """A group or a unit; units joined by +; a pattern such as core*; or several of these with commas."""
        wanted = name_key(text.strip())
        known: list[Groups] = [self.groups, {unit: (unit,) for unit in self.units}]
        for is_match in (str.__eq__, fnmatchcase):
            for names in known:
                if found := {
                    name: units for name, units in names.items() if is_match(name_key(name), wanted)
                }:
                    return found
        if (plain := unguarded(text.strip())) != text.strip():  # as copied from one of our CSV files
            return self.named(plain)
        if "," in text:
            return {name: units for each in text.split(",") for name, units in self.named(each).items()}
        if "+" in text:
            joined = {
                unit for each in text.split("+") for units in self.named(each).values() for unit in units
            }
            units = tuple(unit for unit in self.units if unit in joined)
            same = [name for name, members in self.groups.items() if set(members) == joined]
            return {same[0] if same else "+".join(units): units}
        offered = list(dict.fromkeys(name_key(name) for names in known for name in names))
        hint = suggestion(wanted, offered)
        if hint.startswith("choose") and len(offered) > _MOST_OFFERED:
            hint = f"it has {listed(offered)}"
        raise InputError(f"{self.name} has no unit or group {text.strip()!r}; {hint}")


def parts_of(
    units: Sequence[str], mechanisms: Sequence[str], mttf_years: Array, law: Law
) -> tuple[Part, ...]:
    return tuple(
        Part(unit, mechanism, years, law)
        for unit, row in zip(units, mttf_years.tolist(), strict=True)
        for mechanism, years in zip(mechanisms, row, strict=True)
    )


def with_law(chip: Chip, distribution: str | None, shape: float | None) -> Chip:
    """Every part keeps its MTTF."""

    def new_law(law: Law) -> Law:
        name = distribution or law.name
        return law if shape is None and name.lower() == law.name else named_law(name, shape)

    changed = {law: new_law(law) for law in {part.law for part in chip.parts}}
    if all(old == new for old, new in changed.items()):
        return chip
    note = "Each part keeps its MTTF, so the qualification point's MTTF holds only for the usual lognormals."
    parts = tuple(part._replace(law=changed[part.law]) for part in chip.parts)
    names = sorted({law.name for law in changed.values()})
    doubt = (
        f"--shape now holds for both the {' and the '.join(names)} parts, where it means different things."
    )
    return replace(
        chip,
        parts=parts,
        notes=chip.notes + [note] * bool(chip.relative_to),
        warnings=chip.warnings + [doubt] * (len(names) > 1),
    )


def regrouped(chip: Chip, groups: Mapping[str, str]) -> Chip:
    """`groups` gives each new group's units, as `named` takes them. A group that loses one falls apart."""
    new = {
        name: tuple(dict.fromkeys(unit for units in chip.named(text).values() for unit in units))
        for name, text in groups.items()
    }
    owners: dict[str, str] = {}
    for name, units in new.items():
        for unit in units:
            if owners.setdefault(unit, name) != name:
                raise InputError(f"{unit} cannot be in both {owners[unit]} and {name}")
    kept = {name: units for name, units in chip.groups.items() if owners.keys().isdisjoint(units)}
    placed = {*owners, *(unit for units in kept.values() for unit in units)}
    others = kept | {unit: (unit,) for unit in chip.units if unit not in placed}
    if taken := [name for name in new if name_key(name) in map(name_key, others)]:
        raise InputError(f"{chip.name} already has a unit or group {taken[0]}")
    lost = [name for name in chip.degradable if name not in kept]
    return replace(
        chip,
        groups=new | others,
        degradable=tuple(name for name in chip.degradable if name in kept),
        warnings=chip.warnings + _never_degraded(lost, "--group drops the slowdown of"),
    )


def _never_degraded(groups: list[str], cause: str) -> list[str]:
    return [f"{cause} {listed(groups)}, and `design` degrades only what has one."] if groups else []


def mixed(chips: Sequence[Chip], shares: Sequence[float]) -> Chip:
    """One chip that spends these shares of its time on each one's work. Rates are averaged, never MTTFs."""
    shares = shares or [1.0] * len(chips)
    if len(shares) != len(chips):
        raise InputError(f"give a share for each of the {len(chips)} runs or tables, not {len(shares)}")
    if not all(0 <= share < math.inf for share in shares) or not any(shares):
        raise InputError("shares of time cannot be negative, or all be 0")
    if len(chips) == 1:
        return chips[0]
    first, weights = chips[0], np.divide(shares, sum(shares))
    mttf_years = np.array([_aligned_years(chip, first) for chip in chips])
    with np.errstate(divide="ignore"):
        means = (1 / (weights @ (1 / mttf_years))).tolist()

    spellings = [{name_key(name): name for name in chip.degradable} for chip in chips]
    in_all = set(spellings[0]).intersection(*spellings)
    in_some = sorted(set[str]().union(*spellings) - in_all)

    def slowdown(groups: frozenset[str]) -> float | None:
        each = [
            chip.slowdown(frozenset(own.get(name_key(name), name) for name in groups))
            for chip, own in zip(chips, spellings, strict=True)
        ]
        return None if None in each else float(weights @ np.array(each))

    settled = [chip.is_settled for chip, weight in zip(chips, weights, strict=True) if weight]
    described = ", ".join(f"{weight:.1%} {chip.name}" for weight, chip in zip(weights, chips, strict=True))
    return replace(
        first,
        name=f"a mix of {listed([chip.name for chip in chips])}",
        parts=tuple(part._replace(mttf_years=years) for part, years in zip(first.parts, means, strict=True)),
        degradable=tuple(name for name in first.degradable if name_key(name) in in_all),
        slowdown=slowdown,
        service_years=0.0,
        relative_to=next((chip.relative_to for chip in chips if chip.relative_to), None),
        monitor=None,
        is_settled=False if False in settled else None if None in settled else True,
        notes=[f"Shares of time: {described}.", *_once(chip.notes for chip in chips)],
        warnings=_once(chip.warnings for chip in chips)
        + _never_degraded(in_some, "Not all of the mix give a slowdown for"),
    )


def _aligned_years(chip: Chip, first: Chip) -> list[float]:
    ours, theirs = (
        {name_key(f"{part.unit} {part.mechanism}"): part for part in each.parts} for each in (chip, first)
    )
    if odd := sorted(ours.keys() ^ theirs.keys()):
        raise InputError(f"{first.name} and {chip.name} cannot be mixed: only one has {listed(odd)}")
    if odd := [name for name, part in theirs.items() if part.law != ours[name].law]:
        raise InputError(
            f"{first.name} and {chip.name} cannot be mixed: the distribution of {odd[0]} differs"
        )
    return [ours[name].mttf_years for name in theirs]


def _once(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(line for lines in lists for line in lines))
