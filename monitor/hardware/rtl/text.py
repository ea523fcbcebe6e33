"""Pieces of Verilog text."""

import json
import re
from typing import Literal, NamedTuple


class Port(NamedTuple):
    direction: Literal["input", "output"]
    name: str
    bits: int
    meaning: str


def identifier(name: str) -> str:
    """What a user's name can lend to one."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_") or "variant"


def quoted(name: str) -> str:
    """For a comment, which nothing in the name can end."""
    return json.dumps(name)


def width(bits: int) -> str:
    return f"[{bits - 1}:0] " if bits > 1 else ""


def port_list(ports: list[Port]) -> str:
    declared = [f"{port.direction:6} {width(port.bits):9}{port.name}," for port in ports]
    declared[-1] = declared[-1].removesuffix(",")
    column = max(map(len, declared)) + 2
    return "\n".join(
        f"    {own:{column}}// {port.meaning}" for own, port in zip(declared, ports, strict=True)
    )


def instance(module: str, name: str, parameters: dict[str, object], wires: dict[str, str]) -> list[str]:
    """True and False become 1 and 0."""
    values = {key: int(value) if isinstance(value, bool) else value for key, value in parameters.items()}
    return [f"{module} #(", *_connections(values), f") {name} (", *_connections(dict(wires)), ");"]


def sum_of(target: str, terms: list[tuple[str, str]], operator: str = "+") -> list[str]:
    """An assignment with a line for each term and its comment."""
    lines = [
        f"    {operator if place else ' ' * len(operator)} {term}" for place, (term, _) in enumerate(terms)
    ]
    lines[-1] += ";"
    column = max(map(len, lines)) + 2
    return [f"{target} =", *(f"{line:{column}}// {why}" for line, (_, why) in zip(lines, terms, strict=True))]


def _connections(values: dict[str, object]) -> list[str]:
    lines = ["   "]
    for key, value in values.items():
        if len(lines[-1]) + len(own := f" .{key}({value}),") > 106:
            lines.append("   ")
        lines[-1] += own
    return [*lines[:-1], lines[-1].removesuffix(",")]
