"""HotSpot's floorplan files: `name width height left_x bottom_y`, in metres."""

import re
from pathlib import Path

from monitor.base.names import name_key
from monitor.thermal.fields import MOST_TITLE_LINES, NUMBER, TextTable, count_numbers, shortened
from monitor.thermal.file_kinds import DESCRIPTION, FLOORPLAN, expecting, kind_of, refuse_other_kinds
from monitor.thermal.floorplan import Floorplan, Rectangle

MOST_BLOCKS = 8192  # as in HotSpot
_SMALLEST_M, _FARTHEST_M = 1e-9, 1e6
_COLUMNS = ("name", "width", "height", "left_x", "bottom_y")
_HEADINGS = {
    "name": r"(unit|block)?(name)?",
    "width": r"w(idth)?",
    "height": r"h(eight)?",
    "left_x": r"left|x|leftx|xleft",
    "bottom_y": r"bottom|y|bottomy|ybottom",
}
_METRES = {"": 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "nm": 1e-9}
_EXPECTED = "expected a name, width, height, left x and bottom y"

Layout = list[tuple[int, float]]  # for each of _COLUMNS, its place and its unit in metres


def read_floorplan(path: Path) -> tuple[Floorplan, list[str]]:
    """The blocks in the file's order, and warnings."""
    if kind_of(path) == DESCRIPTION:  # it has a floorplan's syntax
        refuse_other_kinds(path, FLOORPLAN)
    with expecting(FLOORPLAN, path):
        return _read(TextTable(path, FLOORPLAN))


def _read(table: TextTable) -> tuple[Floorplan, list[str]]:
    floorplan: Floorplan = {}
    first_lines: dict[str, int] = {}
    layout, widths = [(place, 1.0) for place in range(len(_COLUMNS))], (5, 7)
    wires = []
    warnings: list[str] = []
    for index, (number, line) in enumerate(table.lines()):
        fields = table.split(line)
        if not floorplan and index <= MOST_TITLE_LINES and not _is_meant_as_a_block(fields):
            # A heading may have spaces, as in `Left x (mm)`.
            headings = table.split(re.sub(r" +" if "\t" in line else r" +(?=[(\[])", "_", line))
            if named := _layout(table, number, headings):
                layout, widths = named, (len(headings),) * 2
            continue
        if len(fields) == 3 and count_numbers(fields[2:]):
            wires.append((number, fields))
            continue
        if len(fields) not in widths:
            raise table.error(number, f"{_EXPECTED}, found {len(fields)} fields in {shortened(line)}")
        name, block = _block(table, number, fields, layout)
        if (first := first_lines.setdefault(name_key(name), number)) != number:
            raise table.error(
                number,
                f"{name} is also on line {first}; letter case does not tell names apart, nor Unicode form",
            )
        if len(floorplan) == MOST_BLOCKS:
            raise table.error(number, f"a floorplan may have at most {MOST_BLOCKS:,} blocks")
        if len(fields) > len(_COLUMNS) and not warnings:
            warnings.append(
                f"{table.path}: line {number}: further columns, such as a block's own heat capacity, have no "
                "effect, as in HotSpot without detailed_3D"
            )
        floorplan[name] = block
    if not floorplan:
        number, line = next(table.lines())
        raise table.error(number, f"{_EXPECTED}, found {shortened(line)}")
    for number, fields in wires:  # wiring between two blocks, for HotSpot's floorplanner
        if not {name_key(name) for name in fields[:2]} <= first_lines.keys():
            raise table.error(number, f"{_EXPECTED}, found 3 fields that do not begin with two blocks' names")
    return floorplan, warnings


def floorplan_text(floorplan: Floorplan) -> str:
    lines = ("\t".join([name, *(f"{side:.12g}" for side in block)]) for name, block in floorplan.items())
    return "\n".join(["# name, width, height, left x and bottom y, in metres", *lines, ""])


def _is_meant_as_a_block(fields: list[str]) -> bool:
    """Unlike a title, even if its numbers are too few or carry units."""
    numbers, with_units = count_numbers(fields[1:5]), sum(bool(NUMBER.match(field)) for field in fields[1:5])
    return numbers >= 3 or numbers == len(fields) - 1 == 2 or (with_units >= 3 and len(fields) in (5, 7))


def _layout(table: TextTable, number: int, headings: list[str]) -> Layout | None:
    """From a row of headings such as `Width (mm)`, if this is one."""
    found = {}
    for place, heading in enumerate(headings):
        words = re.findall(r"[^\W_]+", name_key(heading))
        readings = [("".join(words), ""), ("".join(words[:-1]), "".join(words[-1:]))]
        for stem, unit in readings:
            matching = (name for name, form in _HEADINGS.items() if stem and re.fullmatch(form, stem))
            if column := next(matching, None):
                found[column] = place, unit
                break
    if len(found) < 3:
        return None
    for column in _COLUMNS:
        if column not in found:
            raise table.error(number, f"the headings name no {column} column")
        if column != "name" and found[column][1] not in _METRES:
            raise table.error(
                number, f"{column} has the unknown unit {found[column][1]}; use m, cm, mm, um or nm"
            )
    return [(found[column][0], _METRES.get(found[column][1], 1.0)) for column in _COLUMNS]


def _block(table: TextTable, number: int, fields: list[str], layout: Layout) -> tuple[str, Rectangle]:
    name, sides = fields[layout[0][0]], []
    if len(name.split()) != 1:
        raise table.error(number, f"a block's name must be one word, not {shortened(name)}")
    for column, (place, unit_m) in zip(_COLUMNS[1:], layout[1:], strict=True):
        sides.append(side_m := table.number(number, fields[place], f"the {column} of {name}") * unit_m)
        if column in ("width", "height") and side_m < _SMALLEST_M:
            raise table.error(
                number, f"the {column} of {name} is {fields[place]}, but must be positive, 1 nm or more"
            )
        if abs(side_m) > _FARTHEST_M:
            raise table.error(number, f"the {column} of {name} is {fields[place]}, but lengths are in metres")
    return name, Rectangle(*sides)
