"""From what a user names to an open trace."""

import os

from emulator.workloads import catalogue, foreign, synthetic
from emulator.workloads.recognise import open_bare_records, open_by_signature, open_text_trace
from emulator.workloads.streams import archive
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.compression import compression_of
from emulator.workloads.trace import NoTraceError, Trace
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress, silent

_HEAD_BYTES = 64
_IN_ARCHIVE = (
    "Of this tar archive only the first trace, {}, is read. For any other, pipe in `tar -xOf ARCHIVE NAME`."
)


def open_trace(
    name: str, seed: int = 0, length: int | None = None, on_progress: OnProgress = silent
) -> Trace:
    """A file, "-" for standard input, or a bundled workload.

    `length` is the most instructions that will be read. It and `seed` shape a synthetic trace.
    """
    if not os.path.isfile(name):  # noqa: PTH113, as Path raises for a name that is too long
        if name.partition(":")[0] == synthetic.NAME:
            return synthetic.SyntheticTrace(name, seed, length)
        if catalogue.is_workload(name.partition("+")[0]):
            from emulator.workloads.bundled import Workload
            from emulator.workloads.playlist import Playlist

            return Playlist(name) if "+" in name else Workload(name, on_progress)
    return open_stream(ByteStream(name), length)


def open_stream(stream: ByteStream, length: int | None = None) -> Trace:
    """The stream is closed if it holds no trace."""
    try:
        return _recognise(stream, length)
    except BaseException:
        stream.close()
        raise


def _recognise(stream: ByteStream, length: int | None) -> Trace:
    if trace := open_by_signature(stream):
        return trace
    if compression_of(stream.peek(_HEAD_BYTES)) or archive.is_tar(stream):
        return _within(stream, length)
    if log := open_text_trace(stream, length):
        return log
    if kind := foreign.what_it_is(stream):
        raise NoTraceError(f"{stream.name}: it is {kind}")
    return open_bare_records(stream)


def _within(outer: ByteStream, length: int | None) -> Trace:
    """The first trace in an archive, or the one that was compressed twice."""
    if outer.is_inner:
        raise NoTraceError(f"{outer.name}: it is packed in too many layers; unpack it first")
    refusals = []
    for stream in archive.inner_streams(outer):
        try:
            trace = _recognise(stream, length)
        except NoTraceError as refusal:
            refusals.append(refusal)
            continue
        if stream.member:
            trace.warnings.append(_IN_ARCHIVE.format(stream.member))
        return trace
    if len(refusals) == 1:
        raise refusals[0]
    raise InputError(f"{outer.name}: this tar archive holds no trace among its {len(refusals):,} files")
