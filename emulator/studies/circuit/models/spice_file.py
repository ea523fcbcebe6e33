"""Spice files: subcircuits and model cards. Nothing else in them reaches ngspice."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.base.text_file import read_text

_MOST_BYTES = 1 << 28
_MOST_NESTED_INCLUDES = 20
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|[tgkmunpf])?[a-z]*")


class Subcircuit(NamedTuple):
    ports: list[str]
    lines: list[list[str]]  # each split into words


class Model(NamedTuple):
    kind: str  # such as nmos
    cards: list[str]  # one for each size bin


@dataclass
class SpiceFiles:
    """Keys are in lower case, because Spice ignores case."""

    subcircuits: dict[str, Subcircuit] = field(default_factory=dict)
    models: dict[str, Model] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)


def spice_number(text: str) -> float | None:
    found = _NUMBER.fullmatch(text.lower())
    return float(found[1]) * _SCALES.get(found[2], 1) if found else None


def read_spice(paths: Iterable[Path]) -> SpiceFiles:
    files, cards = SpiceFiles(), dict[str, str]()
    for path in paths:
        inside: Subcircuit | None = None
        for place, statement in _statements(path, 0):
            words = statement.split()
            command = words[0].lower()
            if command == ".subckt" and len(words) > 1:
                inside = Subcircuit([word.lower() for word in words[2:] if not re.search("[=:]", word)], [])
                files.subcircuits[words[1].lower()] = inside
            elif command == ".ends":
                inside = None
            elif command == ".model":
                _add_model(files, cards, place, statement.lower())
            elif command == ".param" and not inside:
                files.parameters.append(statement)
            elif inside and not command.startswith("."):
                inside.lines.append(words)
        if inside:
            raise InputError(f"{path}: it ends inside a subcircuit")
    return files


def _add_model(files: SpiceFiles, cards: dict[str, str], place: str, card: str) -> None:
    if not (found := re.match(r"\.model (([^\s.]+)\S*) ([a-z]+)", card)):
        raise InputError(f"{place}: a model needs a name and a type")
    bin_name, name, kind = found.groups()
    if bin_name not in cards:
        cards[bin_name] = card
        files.models.setdefault(name, Model(kind, [])).cards.append(card)
    elif cards[bin_name] != card:
        raise InputError(f"{place}: model {bin_name} is defined twice; give the cards of one corner")


def _statements(path: Path, depth: int) -> Iterator[tuple[str, str]]:
    """Each with its place, without comments, joined with its continuations, and with includes followed."""
    joined: list[tuple[int, list[str]]] = []
    for number, line in enumerate(read_text(path, "a Spice file", _MOST_BYTES).split("\n"), 1):
        line = re.sub(r"^\s*[*$].*|\s\$.*|;.*", "", line).strip()
        if line.startswith("+") and joined:
            joined[-1][1].append(line[1:])
        elif line:
            joined.append((number, [line]))
    for number, lines in joined:
        place, statement = f"{path}: line {number}", " ".join(lines)
        if not (included := re.fullmatch(r"\.inc\w*\s+(.+)", statement, re.IGNORECASE)):
            yield place, re.sub(" ?= ?", "=", " ".join(statement.split()))
        elif depth < _MOST_NESTED_INCLUDES:
            yield from _statements(path.parent / included[1].strip("\"'"), depth + 1)
        else:
            raise InputError(f"{place}: includes are nested more than {_MOST_NESTED_INCLUDES} deep")
