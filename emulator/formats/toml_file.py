"""TOML files as any editor saves them."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from monitor.errors import InputError

_MOST_FILE_BYTES = 1 << 24


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > _MOST_FILE_BYTES:
        raise InputError(f"{path}: too large for a TOML file")
    try:
        return tomllib.loads(_decode(data))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _decode(data: bytes) -> str:
    """avfmon writes keys and values in ASCII, so a code page can only garble comments."""
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return data.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
