"""The container of traces and PVF traces: a signature, then frames that can be read in any order.

A frame is a 4-byte length and a zstd frame with a checksum. Inside are a 4-byte length, a JSON object,
and the little-endian arrays that its "arrays" entry counts.
"""

import hashlib
import json
import os
import struct
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from emulator.readers.streams import zstd
from monitor.errors import InputError
from monitor.jit import Array

_LENGTH = struct.Struct("<I")
_MOST_FRAME_BYTES = 1 << 28
_ZSTD_OPTIONS: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 3,
    zstd.CompressionParameter.checksum_flag: 1,
}


class Format(NamedTuple):
    name: str
    signature: bytes
    version: int
    arrays: dict[str, np.dtype[Any]]


class FrameWriter:
    """The first frame is the header, and the last one has "end" set."""

    def __init__(self, file: BinaryIO, kind: Format, **header: Any) -> None:
        self._file, self._kind = file, kind
        file.write(kind.signature)
        self.write({}, version=kind.version, **header)

    def write(self, arrays: dict[str, Array], **facts: Any) -> None:
        assert all(array.dtype == self._kind.arrays[name] for name, array in arrays.items())
        text = json.dumps({**facts, "arrays": {name: len(array) for name, array in arrays.items()}}).encode()
        content = b"".join([_LENGTH.pack(len(text)), text, *(array.tobytes() for array in arrays.values())])
        packed = zstd.compress(content, options=_ZSTD_OPTIONS)
        self._file.write(_LENGTH.pack(len(packed)) + packed)

    def end(self, **facts: Any) -> None:
        self.write({}, end=True, **facts)
        self._file.flush()


class FrameReader:
    """Frames are numbered from 0, without the header and the end."""

    def __init__(self, file: BinaryIO, name: str, kind: Format) -> None:
        self.file, self.name, self._kind = file, name, kind
        self.size_bytes = os.fstat(file.fileno()).st_size
        if self._bytes(0, len(kind.signature)) != kind.signature:
            raise InputError(f"{name}: not {kind.name}")
        self._places, place = [], len(kind.signature)
        while place + _LENGTH.size <= self.size_bytes:
            (length,) = _LENGTH.unpack(self._bytes(place, _LENGTH.size))
            if place + _LENGTH.size + length > self.size_bytes:
                break
            self._places.append((place + _LENGTH.size, length))
            place += _LENGTH.size + length
        if not self._places:
            raise InputError(f"{name}: the file is cut off in its header")
        self.header = self.read(0)[0]
        if self.header.get("version") != kind.version:
            raise InputError(
                f"{name}: version {self.header.get('version')} of this format is unknown to this avfmon, "
                f"which reads version {kind.version}; upgrade avfmon"
            )
        last = self.read(len(self._places) - 1)[0]
        self.end = last if last.get("end") else None  # None if the file is cut off
        self._places = self._places[1 : -1 if self.end else None]

    def __len__(self) -> int:
        return len(self._places)

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        for place in range(0, self.size_bytes, 1 << 20):
            digest.update(self._bytes(place, 1 << 20))
        return digest.hexdigest()

    def read(self, number: int) -> tuple[dict[str, Any], dict[str, Array]]:
        place, length = self._places[number]
        try:
            decompressor = zstd.ZstdDecompressor()
            content = decompressor.decompress(self._bytes(place, length), _MOST_FRAME_BYTES)
            if not decompressor.eof:
                raise ValueError("it does not end")
            offset = _LENGTH.size + _LENGTH.unpack_from(content)[0]
            facts, arrays = json.loads(content[_LENGTH.size : offset]), {}
            for name, count in facts["arrays"].items():
                dtype = self._kind.arrays[name]
                # Copied as bytes, which is far faster than as records.
                arrays[name] = (
                    np.frombuffer(content, np.uint8, count * dtype.itemsize, offset).copy().view(dtype)
                )
                offset += arrays[name].nbytes
        except (zstd.ZstdError, struct.error, ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self.name}: the frame at byte {place:,} is damaged: {error}") from None
        return facts, arrays

    def _bytes(self, place: int, length: int) -> bytes:
        try:
            return os.pread(self.file.fileno(), length, place)
        except OSError as error:
            raise InputError(f"{self.name}: byte {place:,}: {error.strerror}") from None
