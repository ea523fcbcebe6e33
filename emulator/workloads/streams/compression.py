"""The compressions that traces come in, behind one interface."""

import bz2
import lzma
import sys
import zlib
from collections.abc import Callable
from typing import Protocol

from emulator.workloads.streams import xz

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAGIC_BYTES = 6
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
FAULTS = (lzma.LZMAError, zlib.error, zstd.ZstdError, OSError)
WINDOW_BITS = 29  # of a decompressor's memory; `xz -9` needs 26
# Damage shows within this much output: an LZMA2 chunk, or a bzip2 block of nothing but runs.
# In gzip and zstd it may show only in the checksum that ends the stream.
DAMAGE_SHOWS_WITHIN_BYTES = {"xz": 2 << 20, "bzip2": 46_000_000}


class Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes | memoryview: ...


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


_CODECS: dict[str, tuple[tuple[bytes, ...], Callable[[], Decompressor]]] = {
    "xz": ((b"\xfd7zXZ\x00",), lambda: xz.decompressor((1 << WINDOW_BITS) + (1 << 20))),
    "gzip": ((b"\x1f\x8b\x08",), _GzipDecompressor),
    "bzip2": (tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2Decompressor),
    "zstd": (
        (ZSTD_MAGIC, b"\x50\x2a\x4d\x18"),  # parallel tools begin with a skippable frame
        lambda: zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: WINDOW_BITS}),
    ),
}


def compression_of(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _CODECS.items() if head.startswith(magic)), None)


def new_decompressor(compression: str) -> Decompressor:
    return _CODECS[compression][1]()
