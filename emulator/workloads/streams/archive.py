"""Streams within a stream: the files of a tar archive, and what was compressed twice."""

import tarfile
from collections.abc import Iterator
from typing import Any, cast

from emulator.workloads.streams.byte_stream import SKIP_BYTES, ByteStream
from monitor.base.errors import InputError

MOST_MEMBERS = 1000  # before the trace
_MOST_HEADER_BYTES = 1 << 20
_MAGIC, _MAGIC_OFFSET = b"ustar", 257


def is_tar(stream: ByteStream) -> bool:
    head = stream.peek(tarfile.BLOCKSIZE)
    try:
        return head.startswith(_MAGIC, _MAGIC_OFFSET) and bool(
            tarfile.TarInfo.frombuf(head, "utf-8", "replace")
        )
    except tarfile.HeaderError:
        raise InputError(f"{stream.name}: the tar archive's first header is cut off or damaged") from None


class _Forward:
    """A stream as a file that knows its place, and can seek only ahead."""

    def __init__(self, stream: ByteStream) -> None:
        self.stream, self._place = stream, 0

    def tell(self) -> int:
        return self._place

    def read(self, size: int) -> bytes:
        data = self.stream.read(size)
        self._place += len(data)
        return data

    def seek(self, place: int) -> None:
        if place < self._place:
            raise tarfile.ReadError("a file has a negative size")
        while self._place < place and self.read(min(place - self._place, SKIP_BYTES)):
            pass


class _Headers:
    """What tarfile reads through. It would read a name of any length."""

    def __init__(self, source: _Forward) -> None:
        self._source, self.tell, self.seek = source, source.tell, source.seek

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MOST_HEADER_BYTES:
            raise tarfile.ReadError(f"a header claims {size:,} bytes")
        return self._source.read(size)


class InnerStream(ByteStream):
    """The next `size` bytes of another stream, or all the rest. They may be compressed in turn."""

    def __init__(self, source: _Forward, member: str | None, size: int | None, number: int) -> None:
        self._source, self._outer, self._left, self._number = source, source.stream, size, number
        self.member, self.can_reopen, self.is_inner = member, self._outer.can_reopen, True
        self.name = f"{self._outer.name}: {member}" if member else self._outer.name
        self._start()

    def close(self) -> None:
        self._outer.close()

    def reopened(self) -> ByteStream:
        outer = self._outer.reopened()
        inner = next((stream for stream in inner_streams(outer) if stream._number == self._number), None)
        if inner is None:
            raise InputError(f"{self.name}: it has changed while it was read")
        return inner

    @property
    def path(self) -> str:
        return self._outer.path

    @property
    def fraction_read(self) -> float | None:
        return self._outer.fraction_read

    def checksum(self) -> dict[str, str | int]:
        return self._outer.checksum()

    def finish(self) -> None:
        while self._outer.compression and self._source.read(SKIP_BYTES):
            pass

    def check_so_far(self) -> str | None:
        return super().check_so_far() or self._outer.check_so_far()

    def _read_file(self, size: int) -> bytes:
        wanted = size if self._left is None else min(size, self._left)
        data = self._source.read(wanted)
        self._bytes_read += len(data)
        if self._left is not None:
            self._left -= len(data)
        self.cut_off |= len(data) < wanted and (self._left is not None or self._outer.cut_off)
        return data


def inner_streams(outer: ByteStream) -> Iterator[InnerStream]:
    """The regular files of a tar archive in turn, or else the stream's whole content."""
    source = _Forward(outer)
    if not is_tar(outer):
        yield InnerStream(source, None, None, 0)
        return
    try:
        archive = tarfile.TarFile(fileobj=cast(Any, _Headers(source)), encoding="utf-8", errors="replace")
        for number, member in enumerate(archive):
            if number == MOST_MEMBERS:
                raise InputError(
                    f"{outer.name}: the first {MOST_MEMBERS:,} files of this archive hold no trace"
                )
            if member.isreg() and not member.issparse() and member.size > 0:
                name = "".join(filter(str.isprintable, member.name[-200:]))
                yield InnerStream(source, name or "?", member.size, number)
    except InputError:
        raise
    except (tarfile.TarError, ValueError, LookupError, RecursionError) as error:
        raise InputError(f"{outer.name}: the tar archive is cut off or damaged: {error}") from None
