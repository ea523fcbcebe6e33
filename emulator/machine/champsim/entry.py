"""One object of a ChampSim configuration. It knows each key's place in the file, and which keys were read."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, NoReturn

from monitor.base.errors import InputError

_AMOUNT = re.compile(r"([0-9]{1,18}(?:\.[0-9]*)?) *(?:([kmgt])i?)?b?", re.IGNORECASE)
_LARGEST = 1 << 50


class Item(NamedTuple):
    place: str  # such as L1D.sets
    value: Any

    def __str__(self) -> str:
        shown = json.dumps(self.value, ensure_ascii=False)
        return f"{self.place} = {shown if len(shown) <= 60 else shown[:57] + '...'}"

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self}: {cause}")


class Entry:
    """Keys are in lower case."""

    def __init__(self, place: str, *tables: Item | None) -> None:
        """Of two tables with the same key, the first wins."""
        self.place, self.items, self._read = place, dict[str, Item](), set[str]()
        for table in filter(None, reversed(tables)):
            if not isinstance(table.value, dict):
                table.refuse("must be an object, in braces")
            for key, value in table.value.items():
                shown = key if key.isprintable() else ascii(key)
                self.items[key.strip().lower()] = Item(f"{table.place}.{shown}".lstrip("."), value)

    def take(self, key: str) -> Item | None:
        self._read.add(key)
        return self.items.get(key)

    def accept_old_names(self, new_by_old: Mapping[str, str]) -> None:
        for old, new in new_by_old.items():
            if old in self.items and new not in self.items:
                self.items[new] = self.items.pop(old)

    def place_of(self, *keys: str) -> str:
        """Of those that the file gives."""
        return ", ".join(self.items[key].place for key in keys if key in self.items) or self.place

    def amount(self, key: str, default: float, least: float = 1) -> float:
        """A number, or a text such as "32kB"."""
        if (item := self.take(key)) is None:
            return default
        value = item.value
        if isinstance(value, str) and (found := _AMOUNT.fullmatch(value.strip())):
            value = float(found[1]) * 1024 ** " kmgt".index((found[2] or " ").lower())
        if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
            item.refuse("must be a number")
        if not least <= value <= _LARGEST:
            item.refuse(f"must be at least {least:g}" if value < least else "is too large")
        return value

    def count(self, key: str, default: int, least: int = 1) -> int:
        if (value := self.amount(key, default, least)) != math.floor(value):
            self.items[key].refuse("must be a whole number")
        return int(value)

    def power_of_two(self, key: str, default: int) -> int:
        if (value := self.count(key, default)).bit_count() != 1:
            self.items[key].refuse("must be a power of two")
        return value

    def name(self, key: str, default: str) -> str:
        if (item := self.take(key)) is None:
            return default
        if not isinstance(item.value, str):
            item.refuse("must be a name, in quotes")
        return item.value.strip().lower()

    def differing(self, modelled: Mapping[str, object]) -> Iterator[Item]:
        """Those of these keys to which the file gives another value."""
        for key, value in modelled.items():
            if (item := self.take(key)) and _plain(item.value) != _plain(value):
                yield item

    def unread(self) -> list[Item]:
        return [item for key, item in self.items.items() if key not in self._read]


def _plain(value: object) -> set[str]:
    """A list may also be one text with commas."""
    words = value if isinstance(value, list) else str(value).split(",")
    return {str(word).strip().lower().removesuffix(".0") for word in words}
