"""HotSpot's steady files: a name and its kelvin on each line."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.base.names import name_key
from monitor.thermal.fields import (
    COLDEST_LIKELY_K,
    MOST_TITLE_LINES,
    Quantity,
    TextTable,
    count_numbers,
    listed,
)
from monitor.thermal.file_kinds import STEADY, expecting
from monitor.thermal.package import RIM_NODES

_LAYER_PREFIXES = ("", "iface_", "hsp_", "hsink_")
_ANY_KELVIN = Quantity("temperature", 1, 1e4, "must be 1 K or more")
LIKELY_KELVIN = Quantity("temperature", COLDEST_LIKELY_K, 1e4, "must be in kelvin; HotSpot 6 writes °C")


def node_names(blocks: Iterable[str]) -> list[str]:
    """The lines of a steady file."""
    blocks = list(blocks)
    layers = [prefix + name for prefix in _LAYER_PREFIXES for name in blocks]
    return [*layers, *(f"inode_{node}" for node in range(RIM_NODES))]


def read_steady(path: Path, blocks: Sequence[str], ambient_k: float) -> Array:
    """Kelvin at each of `node_names`. Values that look like °C pass only if the air is as cold."""
    quantity = _ANY_KELVIN if ambient_k < COLDEST_LIKELY_K else LIKELY_KELVIN
    with expecting(STEADY, path):
        return steady_values(TextTable(path, STEADY), blocks, quantity)


def steady_values(
    table: TextTable, blocks: Sequence[str], quantity: Quantity, die_only: bool = False
) -> Array:
    names = node_names(blocks)
    places: dict[str, list[int]] = {}  # a block may be named like another's node
    for place, name in enumerate(names):
        places.setdefault(name_key(name), []).append(place)
    kelvin = np.full(len(names), np.nan)
    for index, (number, line) in enumerate(table.lines()):
        name, *values = table.split(line)
        if name_key(name) not in places:
            is_title = index < MOST_TITLE_LINES and not count_numbers(values) == len(values) == 1
            if is_title and np.isnan(kelvin).all():
                continue
            raise table.error(number, f"there is no block or node named {name[:60]}")
        if not places[name_key(name)]:
            raise table.error(number, f"{name} has a temperature already")
        kelvin[places[name_key(name)].pop(0)] = table.amount(number, " ".join(values), quantity, name)
    kelvin = kelvin[: len(blocks)] if die_only else kelvin
    if missing := [names[place] for place in np.flatnonzero(np.isnan(kelvin))]:
        raise InputError(f"{table.path}: there is no temperature for {listed(missing)}")
    return kelvin


def steady_text(blocks: Iterable[str], nodes_k: Array) -> str:
    return "".join(
        f"{name}\t{kelvin:.2f}\n" for name, kelvin in zip(node_names(blocks), nodes_k, strict=True)
    )


def grid_steady_text(cells_k: Array) -> Iterator[str]:
    """As HotSpot 7 writes it: each layer's cells are numbered from the north-west corner."""
    for layer, cells in enumerate(cells_k):
        yield f"Layer {layer}:\n"
        yield "".join(f"{cell}\t{kelvin:.2f}\n" for cell, kelvin in enumerate(cells[::-1].ravel().tolist()))
