"""The list of trace formats, and which of them a stream holds."""

import re
from functools import cache
from importlib import import_module

from emulator.workloads.formats.declaration import BinaryFormat, LogFormat, UnknownFormatError
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.lines import text_of
from emulator.workloads.trace import NoTraceError, Trace

# Each has FORMATS. Where a log holds two formats the first is read, so those that say more come first.
FORMAT_MODULES = (
    "formats.champsim",
    "formats.cbp",
    "formats.stf",
    "formats.text.gem5_pipeview",
    "formats.text.gem5_exec",
    "formats.text.spike",
    "files.trace_file",
)

MOST_PREAMBLE_BYTES = 1 << 24  # of other output before the first instruction
_SEARCHED_BYTES = (1 << 14, 1 << 20, MOST_PREAMBLE_BYTES)
_HEAD_BYTES = 1 << 20  # examined beyond those
_FITTED_BYTES = 1 << 16
_NOT_TEXT = re.compile("[\x01-\x06\x0e-\x1a\x1c-\x1f]")


@cache
def _formats() -> list[BinaryFormat | LogFormat]:
    return [each for name in FORMAT_MODULES for each in import_module(f"emulator.workloads.{name}").FORMATS]


def formats_read() -> str:
    """To follow "avfmon reads"."""
    *others, last = dict.fromkeys(each.description for each in _formats())
    return f"{', '.join(others)} and {last}"


def open_by_signature(stream: ByteStream) -> Trace | None:
    """None, with nothing consumed, if it has no format's signature."""
    for each in _formats():
        if (
            isinstance(each, BinaryFormat)
            and each.signature
            and stream.peek(len(each.signature)).startswith(each.signature)
        ):
            return each.open(stream)
    return None


def open_text_trace(stream: ByteStream, length: int | None = None) -> Trace | None:
    """None, with nothing consumed, if the stream is no log. `length` is the most that will be read."""
    for size in _SEARCHED_BYTES:
        text = text_of(stream.peek(size))
        if found := _log_in(text):
            head = text_of(stream.peek(size + _HEAD_BYTES))
            return (_log_in(head) or found).open(stream, head, length)
        if len(_NOT_TEXT.findall(text)) * 20 >= len(text):
            break
    return None


def open_bare_records(stream: ByteStream) -> Trace:
    """The last resort: the formats without a signature."""
    unsigned = [each for each in _formats() if isinstance(each, BinaryFormat) and not each.signature]
    fitting = [each for each in unsigned if each.fits and each.fits(stream.peek(_FITTED_BYTES))]
    bare = fitting[0] if fitting else next(each for each in unsigned if not each.fits)
    try:
        return bare.open(stream)
    except UnknownFormatError as error:
        raise NoTraceError(f"{error}; avfmon reads {formats_read()}") from None


def _log_in(text: str) -> LogFormat | None:
    logs = (each for each in _formats() if isinstance(each, LogFormat))
    return next(
        (log for log in logs if any(mark in text for mark in log.marks) and log.line.search(text)), None
    )
