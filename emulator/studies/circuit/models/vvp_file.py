"""The scopes, parameters and variables that Icarus Verilog lists in a compiled simulation."""

import re
from dataclasses import dataclass, field

from emulator.studies.circuit.models.sources import escaped

_STRING = r'"((?:\\.|[^"\\])*)"'
_DECLARATION = re.compile(r"^(\S+) \.(scope|param|var|array)\S* (.*)", re.MULTILINE)
_SCOPE = re.compile(rf"(\w+)\S*, {_STRING} {_STRING}[^;]*?(S_\w+)?;")
_PARAMETER = re.compile(rf'{_STRING} 0 \d+ \d+, (?:(\+?)C4<([01xz]+)>|("(?:\\.|[^"\\])*")|.*value=(\S+))')
_VARIABLE = re.compile(rf"{_STRING}, (?:(-?\d+) (-?\d+), )?(-?\d+) (-?\d+);")


@dataclass
class Scope:
    path: str  # as a hierarchical name in Verilog
    module: str | None  # None for a block
    parameters: dict[str, str] = field(default_factory=dict)  # as Verilog constants; not the local ones
    variables: list[tuple[str, int, range | None]] = field(default_factory=list)  # name, bits, array indices


def read_scopes(compiled: str) -> list[Scope]:
    """Without tasks and functions."""
    scopes: dict[str, Scope] = {}
    scope = None
    for label, kind, rest in _DECLARATION.findall(compiled):
        if kind == "scope":
            if scope := _scope(rest, scopes):
                scopes[label] = scope
        elif scope and kind == "param" and (found := _PARAMETER.match(rest)):
            name, signed, bits, text, real = found.groups()
            scope.parameters[_unquoted(name)] = text or real or f"{len(bits)}'{'s' * bool(signed)}b{bits}"
        elif scope and (found := _VARIABLE.match(rest)) and bool(found[2]) == (kind == "array"):
            ends = sorted(map(int, found.group(2, 3))) if found[2] else None
            width = abs(int(found[4]) - int(found[5])) + 1
            scope.variables.append(
                (_unquoted(found[1]), width, range(ends[0], ends[1] + 1) if ends else None)
            )
    return list(scopes.values())


def _scope(declaration: str, known: dict[str, Scope]) -> Scope | None:
    if not (found := _SCOPE.match(declaration)):
        return None
    kind, name, module, parent = found.groups()
    if kind not in ("module", "generate", "begin") or (parent and parent not in known):
        return None
    indexed = re.fullmatch(r"(.+)(\[-?\d+\])", name := _unquoted(name))
    step = escaped(indexed[1]) + indexed[2] if indexed and parent else escaped(name)
    return Scope(
        f"{known[parent].path}.{step}" if parent else step, _unquoted(module) if kind == "module" else None
    )


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)
