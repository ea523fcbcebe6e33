"""A log as numbered lines, however a terminal or an editor saved it."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import TypeVar

from emulator.workloads.streams.byte_stream import ByteStream
from monitor.base.errors import InputError

Parsed = TypeVar("Parsed")

LONGEST_LINE_CHARACTERS = 1 << 20  # Spike prints every element that a vector instruction accesses
_CHUNK_BYTES = 1 << 18
MOST_OTHER_LINES, _MOST_OTHER_CHUNKS = 1 << 22, 1 << 11  # between two instructions
_DECORATION = re.compile("\x1b\\[[0-9;?]{0,20}[A-Za-z]|\ufeff")  # terminal colours, and byte-order marks


def _decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    # The formats are ASCII, which UTF-16 and UTF-32 only pad with zero bytes.
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    for chunk in chunks:
        unpadded = chunk.translate(None, b"\0") if 0 in chunk else chunk
        yield decoder.decode(unpadded).replace("\N{NO-BREAK SPACE}", " ")


def text_of(data: bytes) -> str:
    return "".join(_decoded([data]))


def text_chunks(stream: ByteStream) -> Iterator[str]:
    return _decoded(iter(lambda: stream.read(_CHUNK_BYTES), b""))


def remembering(parse: Callable[[str], Parsed]) -> Callable[[str], Parsed]:
    """For the parts of lines that recur as a program loops. Long ones are not kept."""
    recent = lru_cache(maxsize=1 << 16)(parse)
    return lambda text: recent(text) if len(text) < 400 else parse(text)


def line_end(text: str) -> str:
    return "\r" if "\r" in text and "\n" not in text else "\n"


class Lines:
    """A malformed line is damage if the trace goes on after it, and otherwise the place where it was cut."""

    def __init__(self, name: str, chunks: Iterable[str], end: str) -> None:
        self._name, self._chunks, self.end = name, chunks, end
        self.number = 0
        self.is_unterminated = False  # the current line
        self.fault: InputError | None = None
        self._last_accepted: int | None = None
        self._idle_chunks = 0

    def __iter__(self) -> Iterator[str]:
        for piece in self.pieces():
            for line in piece.split(self.end)[:-1]:
                self.number += 1
                yield line.rstrip()

    def pieces(self) -> Iterator[str]:
        """Many lines at a time, each with its end. The caller counts them in `number`."""
        rest = ""
        for chunk in self._chunks:
            text = rest + chunk
            stop = self._end_of_whole_lines(text)
            rest = text[stop:]
            yield _cleaned(text[:stop])
            if len(rest) > LONGEST_LINE_CHARACTERS:
                cause = f"it is longer than the limit of {LONGEST_LINE_CHARACTERS:,} characters"
                raise self.error(cause, self.number + 1)
            self._check_progress()
        if rest:
            self.is_unterminated = True
            yield _cleaned(rest) + self.end

    def _end_of_whole_lines(self, text: str) -> int:
        """Or of those before the first that is too long."""
        stop = 0
        while (end := text.rfind(self.end, stop, stop + LONGEST_LINE_CHARACTERS + 1)) >= 0:
            stop = end + 1
        return stop

    def error(self, cause: str, number: int | None = None) -> InputError:
        return InputError(f"{self._name}: line {number or self.number:,}: {cause}")

    def reject(self, cause: str, number: int | None = None) -> None:
        self.fault = self.fault or self.error(cause, number)
        self._last_accepted = self._last_accepted or self.number

    def accept(self) -> None:
        """The current line continues the trace."""
        if self.fault:
            raise self.fault
        self._last_accepted, self._idle_chunks = self.number, 0

    def _check_progress(self) -> None:
        """A small compressed file can unpack to endless filler."""
        if self._last_accepted is None:
            return
        self._idle_chunks += 1
        if self.number - self._last_accepted > MOST_OTHER_LINES or self._idle_chunks > _MOST_OTHER_CHUNKS:
            raise self.error(
                f"other output goes on after it for more than the limit of {MOST_OTHER_LINES:,} lines "
                f"or {_MOST_OTHER_CHUNKS * _CHUNK_BYTES >> 20} MiB; keep only the trace's lines",
                self._last_accepted,
            )


def _cleaned(text: str) -> str:
    return text if text.isascii() and "\x1b" not in text else _DECORATION.sub("", text)
