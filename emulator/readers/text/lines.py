"""A log as numbered lines, however a terminal or an editor saved it."""

import codecs
import re
from collections.abc import Iterable, Iterator

from emulator.readers.streams import ByteStream
from monitor.errors import InputError

LONGEST_LINE_CHARACTERS = 1 << 20  # Spike prints every element that a vector instruction accesses
_CHUNK_BYTES = 1 << 18
_DECORATION = re.compile("\x1b\\[[0-9;?]{0,20}[A-Za-z]|\ufeff")  # terminal colours, and byte-order marks


def _decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    # The formats are ASCII, which UTF-16 and UTF-32 only pad with zero bytes.
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    return (decoder.decode(chunk.replace(b"\0", b"")).replace("\N{NO-BREAK SPACE}", " ") for chunk in chunks)


def text_of(data: bytes) -> str:
    return "".join(_decoded([data]))


def text_chunks(stream: ByteStream) -> Iterator[str]:
    return _decoded(iter(lambda: stream.read(_CHUNK_BYTES), b""))


def line_end(text: str) -> str:
    return "\r" if "\r" in text and "\n" not in text else "\n"


class Lines:
    """A malformed line is damage if the trace goes on after it, and otherwise the place where it was cut."""

    def __init__(self, name: str, chunks: Iterable[str], end: str) -> None:
        self._name, self._chunks, self._end = name, chunks, end
        self.number = 0
        self.is_unterminated = False  # the current line
        self.fault: InputError | None = None

    def __iter__(self) -> Iterator[str]:
        rest = ""
        for chunk in self._chunks:
            *whole, rest = (rest + chunk).split(self._end)
            for line in whole:
                yield self._cleaned(line)
            if len(rest) > LONGEST_LINE_CHARACTERS:
                break
        if rest:
            self.is_unterminated = True
            yield self._cleaned(rest)

    def error(self, cause: str, number: int | None = None) -> InputError:
        return InputError(f"{self._name}: line {number or self.number:,}: {cause}")

    def reject(self, cause: str, number: int | None = None) -> None:
        self.fault = self.fault or self.error(cause, number)

    def accept(self) -> None:
        """The current line continues the trace."""
        if self.fault:
            raise self.fault

    def _cleaned(self, line: str) -> str:
        self.number += 1
        if len(line) > LONGEST_LINE_CHARACTERS:
            raise self.error(f"it is longer than the limit of {LONGEST_LINE_CHARACTERS:,} characters")
        if "\x1b" in line or not line.isascii():
            line = _DECORATION.sub("", line)
        return line.rstrip()
