"""What Python callers pass, checked and made plain. Errors name the command's option."""

import os
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

from monitor.base.errors import InputError

PathName = str | os.PathLike[str]  # a Run and a stored study stand for their folders
PathNames = PathName | Iterable[PathName]
Names = str | Iterable[str] | None
Numbers = float | Iterable[float] | None
Count = int | float | str  # 2500000, 2.5e6 or "2.5M"
Settings = Mapping[str, object] | Names  # {"core.rob": 128} or "core.rob=128"

_MULTIPLIERS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "b": 10**9}


def several(given: Any) -> list[Any]:
    """Python users pass one thing or many."""
    if given is None:
        return []
    is_one = isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def text(given: object) -> str:
    """As it would be typed after the option."""
    return os.fsdecode(given) if isinstance(given, bytes | os.PathLike) else str(given)


def optional_text(given: object) -> str | None:
    return None if given is None else text(given)


def texts(given: object) -> list[str]:
    """A mapping gives NAME=VALUE, or NAME=A,B,..., for each entry."""
    if isinstance(given, Mapping):
        return [text(name) if value is None else f"{name}={listed(value)}" for name, value in given.items()]
    return [text(each) for each in several(given)]


def listed(given: object) -> str:
    return ",".join(map(text, several(given)))


def path(given: object) -> Path:
    if not isinstance(given, str | bytes | os.PathLike):
        raise InputError(f"expected the name of one file or folder, not {given!r}")
    return Path(text(given))


def optional_path(given: object) -> Path | None:
    return None if given is None else path(given)


def paths(given: object) -> list[Path]:
    return [path(each) for each in several(given)]


def trace_names(given: object) -> list[str]:
    if not (names := texts(given)):
        raise InputError("give at least one trace")
    return names


def parse_count(typed: str) -> int:
    """A whole number such as 2500000, 2,500,000, 2.5e6 or 2.5M."""
    plain = re.sub(r"[,_](?=\d{3}(?!\d))", "", str(typed).strip().lower())
    if re.fullmatch(r"\d{1,3}\.000", plain):
        raise InputError(f"{typed!r} is ambiguous; write {plain[:-4]} or {plain[:-4]}k")
    if match := re.fullmatch(r"(\d{1,18}(?:\.\d+)?(?:e\d{1,2})?) ?([kmgb]?)", plain):
        value = Decimal(match[1]) * _MULTIPLIERS[match[2]]
        if value == int(value):
            return int(value)
    raise InputError(f"{typed!r} is not a count such as 500000 or 100M")


def count(option: str, given: object, least: int | None = 0, most: int | None = None) -> int:
    """`least` is None where what takes the count has its own words for one out of range."""
    if isinstance(given, str):
        try:
            given = parse_count(given)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None
    value: Any = given
    if not isinstance(given, Real) or value % 1 != 0:
        raise InputError(f"{option} must be a whole number, not {given!r}")
    if least is not None and (value < least or (most is not None and value > most)):
        limits = f"at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{option} {int(value)}: it must be {limits}")
    return int(value)


def optional_count(option: str, given: object, least: int | None = 0, most: int | None = None) -> int | None:
    return None if given is None else count(option, given, least, most)


def number(option: str, given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise InputError(f"{option} must be a number, not {given!r}") from None


def optional_number(option: str, given: object) -> float | None:
    return None if given is None else number(option, given)


def fraction_or_file(text: Any) -> float | Path | None:
    try:
        return None if text is None else float(text)
    except (TypeError, ValueError):
        return path(text)


def named_groups(texts: Iterable[str] | None) -> dict[str, str]:
    groups: dict[str, str] = {}
    for typed in texts or []:
        name, _, units = (part.strip() for part in typed.partition("="))
        if not name or not units:
            raise InputError(f"--group {typed}: expected NAME=UNITS, such as caches=Icache,Dcache,L2*")
        groups[name] = f"{groups[name]},{units}" if name in groups else units
    return groups
