"""HotSpot 7's materials files: a name, solid or fluid, conductivity, heat capacity, a fluid's viscosity."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.base.names import name_key
from monitor.thermal.fields import MOST_TITLE_LINES, Quantity, TextTable, shortened
from monitor.thermal.file_kinds import MATERIALS, expecting

_MOST_BYTES = 1 << 20
_SOLID = [Quantity(name, 0, 1e12, "cannot be negative") for name in ("thermal conductivity", "heat capacity")]
_PROPERTIES = {"solid": _SOLID, "fluid": [*_SOLID, Quantity("viscosity", 0, 1e12, "cannot be negative")]}


class Material(NamedTuple):
    conductivity_w_per_m_k: float
    capacity_j_per_m3_k: float


# The solids of example.materials in HotSpot 7's example 2.
EXAMPLE_MATERIALS = {"silicon": Material(130.0, 1_630_300.0), "aluminum": Material(237.0, 2.422e6)}


def read_materials(path: Path) -> tuple[dict[str, Material], list[str]]:
    """By `name_key`, and warnings."""
    materials: dict[str, Material] = {}
    warnings = []
    with expecting(MATERIALS, path):
        for number, name, material in _entries(TextTable(path, MATERIALS, _MOST_BYTES, one_column=True)):
            if materials.setdefault(name_key(name), material) != material:
                warnings.append(f"{path}: line {number}: {name} was defined before, and the first holds")
    return materials, warnings


def _entries(table: TextTable) -> Iterator[tuple[int, str, Material]]:
    rows = [(number, line.strip('";, \t').split()) for number, line in table.lines()]
    states = [words[0].lower() in _PROPERTIES for _, words in rows[1 : MOST_TITLE_LINES + 2]]
    rest = iter(rows[states.index(True) if any(states) else 0 :])
    for first, (name, *_) in rest:
        number, (state, *_) = next(rest, (first, [""]))
        if not (quantities := _PROPERTIES.get(state.lower())):
            raise table.error(number, f"expected solid or fluid after {name[:60]}, found {shortened(state)}")
        if len(lines := list(islice(rest, len(quantities)))) < len(quantities):
            raise InputError(f"{table.path}: it ends before the {quantities[len(lines)].name} of {name[:60]}")
        values = [
            table.amount(number, _value(words), quantity, name[:60])
            for (number, words), quantity in zip(lines, quantities, strict=True)
        ]
        yield first, name, Material(*values[:2])


def _value(words: list[str]) -> str:
    """As in HotSpot a remark may follow, but more digits would be part of the number."""
    return " ".join(words) if words[1:] and words[1][0].isdigit() else words[0]
