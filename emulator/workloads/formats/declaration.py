"""What a trace format says of itself, in its module's FORMATS. Its name is its traces' `format`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.trace import NoTraceError, Trace


@dataclass(frozen=True)
class BinaryFormat:
    description: str  # to follow "avfmon reads"
    open: Callable[[ByteStream], Trace]
    signature: bytes = b""  # how its files begin
    fits: Callable[[bytes], bool] | None = None  # or a test of that. One format has neither: it gets the rest


@dataclass(frozen=True)
class LogFormat:
    description: str
    open: Callable[[ByteStream, str, int | None], Trace]  # with how it begins, and the most that will be read
    line: re.Pattern[str]  # of an instruction; other output may come first
    marks: tuple[str, ...] = ("",)  # each such line has one of these, which are faster to seek


class UnknownFormatError(NoTraceError):
    """Whoever knows all formats adds which those are."""
