"""Text files as any editor or spreadsheet saves them."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.input_warnings import warn_of_input

_NOT_ASCII = re.compile(rb"([\x80-\xff]+)")
# Lines that one program added to another's file, as PowerShell's >> does.
_PLAIN_LINES = re.compile(rb"(?=[^\0]*[ \t,;=])[^\0]{4,}")
_WIDE_LINES = re.compile(rb"(?:\xff\xfe)?[^\0]\0(?:..)*\n\0", re.DOTALL)

_Piece = tuple[str, str]  # text, and the encoding that it shows, if any


def read_text(path: Path, kind: str, most_bytes: int = 1 << 24) -> str:
    """With plain line ends and spaces. `kind` names the file in messages, as in "a TOML file"."""
    too_large = InputError(f"{path}: too large for {kind}; the limit is {most_bytes >> 20} MiB")
    try:
        with path.open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > most_bytes:
                raise too_large
            if len(data := file.read(size + 1)) > size:  # a pipe has no size beforehand
                data += file.read(most_bytes - size)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise too_large
    pieces = _decode(data)
    del data
    text = _joined(pieces)
    if "\0" not in text and (mixture := _mixture(pieces)):
        warn_of_input(f"{path}: it mixes encodings, {mixture}; check its names, and save it as UTF-8")
    return text


def plain_text(data: bytes) -> str:
    """As `read_text` gives it, but without warnings."""
    return _joined(_decode(data))


def _joined(pieces: list[_Piece]) -> str:
    return "".join(text for text, _ in pieces).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def _mixture(pieces: list[_Piece]) -> str | None:
    firsts = {encoding: place for place, (_, encoding) in reversed(list(enumerate(pieces))) if encoding}
    if len(firsts) < 2:
        return None
    lines = {encoding: 1 + _joined(pieces[:place]).count("\n") for encoding, place in firsts.items()}
    return " and ".join(f"{name} on line {lines[name]:,}" for name in sorted(firsts, key=firsts.__getitem__))


def _decode(data: bytes) -> list[_Piece]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return [(data.decode("utf-32", "replace"), "UTF-32")]
    if data.startswith((codecs.BOM_UTF16_BE, b"\0")):
        return [(data.removeprefix(codecs.BOM_UTF16_BE).decode("utf-16-be", "replace"), "UTF-16")]
    if data.startswith(codecs.BOM_UTF16_LE) or data[1:2] == b"\0":
        end = data.rfind(b"\0") + 1
        if end % 2 == 0 and data[end - 2 : end] == b"\n\0" and _PLAIN_LINES.fullmatch(data, end):
            return [_wide(data[:end]), ("", "8-bit text"), *_narrow(data[end:])]
        return [_wide(data)]
    if data.endswith(b"\n\0"):
        start = data.rfind(b"\n", 0, data.index(b"\0") - 1) + 1
        if start and _WIDE_LINES.fullmatch(data, start):
            return [("", "8-bit text"), *_narrow(data[:start]), _wide(data[start:])]
    return _narrow(data)


def _wide(data: bytes) -> _Piece:
    return data.removeprefix(codecs.BOM_UTF16_LE).decode("utf-16-le", "replace"), "UTF-16"


def _narrow(data: bytes) -> list[_Piece]:
    """Letters that are valid UTF-8 almost never mean anything else, so one stray byte does not spoil them."""
    with suppress(UnicodeDecodeError):
        return [(data.decode("utf-8-sig"), "")]
    if data.decode("utf-8", "ignore").isascii():
        return [(data.decode("cp1252", "replace"), "")]
    mark = [("", "UTF-8")] if data.startswith(codecs.BOM_UTF8) else []
    return [*mark, *map(_run, _NOT_ASCII.split(data.removeprefix(codecs.BOM_UTF8)))]


def _run(data: bytes) -> _Piece:
    try:
        return data.decode(), "" if data.isascii() else "UTF-8"
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace"), "Windows-1252"
