"""TOML files as any editor saves them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from monitor.base.errors import InputError
from monitor.base.text_file import read_text

_MOST_DEPTH = 16
_ENDLESS_KEY = re.compile(r"^(?:[^.\n#]*+\.){100}", re.M)  # tomllib's time grows with the square of its parts


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path, "a TOML file"), str(path))


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    too_deep = InputError(f"{origin}: its tables or lists are nested more than {_MOST_DEPTH} deep")
    if _ENDLESS_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not valid TOML: {str(error).partition(';')[0]}") from None
    level: list[Any] = [table]
    for _ in range(_MOST_DEPTH):
        values = [value for nest in level for value in (nest.values() if isinstance(nest, dict) else nest)]
        if any(isinstance(value, int) and value.bit_length() > 64 for value in values):
            raise InputError(f"{origin}: not valid TOML: an integer has more than 64 bits")
        level = [value for value in values if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return table
