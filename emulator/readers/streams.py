"""A file or standard input as a stream of bytes, decompressed according to its content."""

import bz2
import hashlib
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from monitor.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

STANDARD_INPUT = "-"
_CHECKSUM_BYTES = 1 << 28  # hashing all of a raw trace would take longer than replaying it
_READ_BYTES = 1 << 15  # small, so that progress moves even through a very dense file


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _GzipDecompressor:
    """zlib behind the interface that the other three share."""

    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(wbits=31)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        output = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(output) < max_length
        return output


_CODECS: dict[str, tuple[tuple[bytes, ...], Callable[[], _Decompressor]]] = {
    "xz": ((b"\xfd7zXZ\x00",), lzma.LZMADecompressor),
    "gzip": ((b"\x1f\x8b\x08",), _GzipDecompressor),
    "bzip2": (tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2Decompressor),
    # Parallel zstd tools begin with a skippable frame.
    "zstd": ((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), zstd.ZstdDecompressor),
}


class ByteStream:
    """Unlike the libraries' file classes, this keeps all that precedes a cut and ignores no later damage."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == STANDARD_INPUT else path
        try:
            if path == STANDARD_INPUT:
                self._file = os.fdopen(os.dup(0), "rb", buffering=0)
            else:
                self._file = Path(path).open("rb", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None
        status = os.fstat(self._file.fileno())
        self._size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self.can_reopen = self._size is not None and path != STANDARD_INPUT
        self.cut_off = False
        self._bytes_read = 0
        self._pipe_digest = hashlib.sha256()
        self._input = self._peeked = b""
        while len(self._input) < 6 and (more := self._read_file(_READ_BYTES)):
            self._input += more
        self.compression = next(
            (name for name, (magic, _) in _CODECS.items() if self._input.startswith(magic)), None
        )
        self._decompressor: _Decompressor | None = None

    def close(self) -> None:
        self._file.close()

    @property
    def fraction_read(self) -> float | None:
        return min(1.0, self._bytes_read / self._size) if self._size else None

    def checksum(self) -> dict[str, str | int]:
        """SHA-256 of the file as stored, up to 256 MiB. For a pipe, of what has been read so far."""
        if self._size is None:
            digest, length = self._pipe_digest, min(self._bytes_read, _CHECKSUM_BYTES)
        else:
            digest, length = hashlib.sha256(), min(self._size, _CHECKSUM_BYTES)
            for offset in range(0, length, 1 << 20):
                digest.update(os.pread(self._file.fileno(), 1 << 20, offset))
        return {"sha256": digest.hexdigest(), "bytes": length}

    def peek(self, size: int) -> bytes:
        """What `read` would return, and still will."""
        data = self.read(size)
        self._peeked = data + self._peeked
        return data

    def read(self, size: int) -> bytes:
        """Exactly `size` bytes, or fewer at the end."""
        pieces, self._peeked = [self._peeked[:size]] if self._peeked else [], self._peeked[size:]
        size -= sum(map(len, pieces))
        while size and (piece := self._decompress(size) if self.compression else self._take_input(size)):
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)

    def _read_file(self, size: int) -> bytes:
        try:
            data = self._file.read(size if self._size else min(size, _READ_BYTES))
        except OSError as error:
            raise InputError(f"{self.name}: byte {self._bytes_read:,}: {error.strerror}") from None
        if self._size is None and self._bytes_read < _CHECKSUM_BYTES:
            self._pipe_digest.update(data[: _CHECKSUM_BYTES - self._bytes_read])
        self._bytes_read += len(data)
        return data

    def _take_input(self, size: int) -> bytes:
        data, self._input = self._input[:size], self._input[size:]
        return data or self._read_file(size)

    def _decompress(self, size: int) -> bytes:
        while self._decompressor or self._begin_stream():
            assert self._decompressor
            wanted = self._decompressor.needs_input
            data = self._take_input(_READ_BYTES) if wanted else b""
            try:
                output = self._decompressor.decompress(data, size)
            except (lzma.LZMAError, zlib.error, zstd.ZstdError, OSError) as error:
                raise InputError(
                    f"{self.name}: the {self.compression} data is damaged "
                    f"before byte {self._bytes_read:,}: {error}"
                ) from None
            if self._decompressor.eof:
                self._input, self._decompressor = self._decompressor.unused_data + self._input, None
            elif wanted and not data and not output:
                self.cut_off = True
                return b""
            if output:
                return output
        return b""

    def _begin_stream(self) -> bool:
        """Start on the next of the file's joined streams, which zero bytes may separate."""
        assert self.compression
        while data := self._take_input(_READ_BYTES):
            if data := data.lstrip(b"\0"):
                self._input = data + self._input
                self._decompressor = _CODECS[self.compression][1]()
                return True
        return False
