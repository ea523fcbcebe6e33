"""Tells HotSpot's files apart by their first lines, so that one in the wrong place is called what it is."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.text_file import plain_text
from monitor.thermal.fields import NUMBER, content_lines

FLOORPLAN, TRACE, CONFIG = "a floorplan", "a power or temperature trace", "a HotSpot config"
MATERIALS, STEADY = "a materials file", "a steady file"
_LAYERS, _PACKAGE = "a layer file (.lcf)", "a package config, of a fan and fins"
DESCRIPTION, _GRID = "HotFloorplan's description of blocks (.desc)", "a grid's temperatures, cell by cell"
_POWERS = "a list of mean powers, for HotFloorplan"

_HEAD_BYTES, _HEAD_LINES = 1 << 19, 12
_N, _NAME = f"(?:{NUMBER.pattern})", r"[^\W\d]\S*"
# Matched against the first lines, with one space between fields. The first that fits holds.
_FORMS = {
    _LAYERS: r"\d+\n[yn]\n[yn]\n",
    MATERIALS: r".+\n(?:solid|fluid)\n",
    _PACKAGE: r"-(?:natural_convec|flow_type|sink_type|fin_height|pin_height|fan_radius) ",
    CONFIG: r"(?:-[a-z]\w* .+\n)+\Z",
    _GRID: rf"layer \d+:\n|t = {_N}\n|0 {_N}\n1 {_N}\n2 {_N}\n",
    # An area, two aspect ratios, and whether it may turn.
    DESCRIPTION: rf"(?:{_NAME} (?:\S+e-\d+|0\.00\d+) (?:(?:[1-9]|0\.[1-9])[\d.]* ){{2}}[01]\n)+"
    rf"(?:\S+ \S+ {_N}\n)*\Z",
    FLOORPLAN: rf"(?:{_NAME}(?: {_N}){{4}}(?: {_N} {_N})?\n)+\Z",
    STEADY: rf"(?:{_NAME} [2-9]\d\d(?:\.\d*)?\n)+\Z",
    _POWERS: rf"(?:{_NAME} {_N}\n)+\Z",
    TRACE: rf"{_NAME}(?: {_NAME})*+\n(?:{_N}(?: {_N})*+\n)+\Z",
}
_ADVICE = {
    _LAYERS: "stacks of layers are not modelled, so give one die's floorplan and its power trace",
    MATERIALS: "name it with --set materials_file=FILE, or with -materials_file in the config",
    _PACKAGE: "those are not modelled, so give r_convec in HotSpot's main config",
    CONFIG: "give it with --config",
    _GRID: "those are not read, so give the blocks' own values",
    DESCRIPTION: "it has no positions, so let HotFloorplan make a floorplan of it",
    FLOORPLAN: "check the order of the files",
    STEADY: "a transient starts from one with --init",
    _POWERS: "a power trace has the names in one row, and the watts below them",
    TRACE: "check the order of the files",
}


def kind_of(path: Path) -> str | None:
    """None also for a pipe, which cannot be read twice."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            data = file.read(_HEAD_BYTES)
    except OSError:
        return None
    text = plain_text(data)
    whole_lines = text if len(data) < _HEAD_BYTES else text.rpartition("\n")[0]
    lines = islice(content_lines(whole_lines), _HEAD_LINES)
    head = "".join(" ".join(line.split()) + "\n" for _, line in lines)
    return next((kind for kind, form in _FORMS.items() if re.match(form, head, re.I)), None)


def refuse_other_kinds(path: Path, expected: str, *also: str) -> None:
    allowed = {expected, *also}
    if STEADY in allowed:  # one in °C looks like a list of powers, and has a message of its own
        allowed.add(_POWERS)
    if (found := kind_of(path)) and found not in allowed:
        raise InputError(f"{path}: this is {found}, not {expected}; {_ADVICE[found]}") from None


@contextmanager
def expecting(kind: str, path: Path, *also: str) -> Iterator[None]:
    """Around the reading of a file."""
    try:
        yield
    except InputError:
        refuse_other_kinds(path, kind, *also)
        raise
