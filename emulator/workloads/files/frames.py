"""The container of traces and PVF traces: a signature, then frames that can be read in any order.

A frame is a 4-byte length and a zstd frame with a checksum. Inside are a 4-byte length, a JSON object,
and the little-endian arrays that its "arrays" entry counts.
"""

import hashlib
import json
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.compression import ZSTD_MAGIC, zstd
from monitor.base.errors import InputError, check_version
from monitor.base.jit import Array

_LENGTH = struct.Struct("<I")
_START_BYTES = _LENGTH.size + len(ZSTD_MAGIC)
_MOST_FRAME_BYTES = 1 << 28
_MOST_JSON_BYTES = 1 << 24
_FRAME_LIMITS = f"a frame holds up to {_MOST_FRAME_BYTES >> 20} MiB, and {_MOST_JSON_BYTES >> 20} MiB of JSON"
_ZSTD_OPTIONS: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 3,
    zstd.CompressionParameter.checksum_flag: 1,
}


class Format(NamedTuple):
    name: str
    signature: bytes
    version: int
    arrays: dict[str, np.dtype[Any]]


class Facts(BaseModel):
    """The entries that the JSON of some frame must have."""

    model_config = ConfigDict(strict=True, defer_build=True)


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
        if len(text) > _MOST_JSON_BYTES or len(content) > _MOST_FRAME_BYTES:
            raise InputError(f"a block is too large for {self._kind.name}: {_FRAME_LIMITS}")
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
        while (length := _frame_length(self._bytes(place, _START_BYTES))) and (
            place + _LENGTH.size + length <= self.size_bytes
        ):
            self._places.append((place + _LENGTH.size, length))
            place += _LENGTH.size + length
        if not self._places:
            raise InputError(f"{name}: the file is cut off or damaged in its header")
        self.header = self.read(0)[0]
        check_version(name, "format", self.header.get("version"), kind.version)
        last = self.read(len(self._places) - 1)[0]
        self.end = last if last.get("end") else None  # None if the file is cut off
        rest = self._bytes(place, _START_BYTES)
        if self.end and any(rest):
            raise InputError(f"{name}: more follows its end at byte {place:,}; such files cannot be joined")
        if len(rest) == _START_BYTES and any(rest) and not _frame_length(rest):
            raise InputError(f"{name}: the frame at byte {place:,} is damaged")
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
        with self.checking(f"the frame at byte {place:,}"):
            decompressor = zstd.ZstdDecompressor()
            content = decompressor.decompress(self._bytes(place, length), _MOST_FRAME_BYTES + 1)
            offset = _LENGTH.size + _LENGTH.unpack_from(content)[0]
            if len(content) > _MOST_FRAME_BYTES or offset > _LENGTH.size + _MOST_JSON_BYTES:
                raise ValueError(_FRAME_LIMITS)
            if not decompressor.eof or decompressor.unused_data:
                raise ValueError("it does not end where it should")
            facts, arrays = json.loads(content[_LENGTH.size : offset]), {}
            for name, count in facts["arrays"].items():
                dtype = self._kind.arrays[name]
                if not (isinstance(count, int) and 0 <= count * dtype.itemsize <= len(content) - offset):
                    raise ValueError(f"it does not hold its {name}")
                # Copied as bytes, which is far faster than as records.
                arrays[name] = (
                    np.frombuffer(content, np.uint8, count * dtype.itemsize, offset).copy().view(dtype)
                )
                offset += arrays[name].nbytes
        return facts, arrays

    @contextmanager
    def checking(self, place: str) -> Iterator[None]:
        """What goes wrong in here is damage at that place."""
        try:
            yield
        except InputError:
            raise
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{first['loc'][0]}: {first['msg'].lower()}"
        except KeyError as error:
            cause = f"its entry {str(error)[:40]} is missing or unknown"
        except (zstd.ZstdError, struct.error, ValueError, TypeError, AttributeError, RecursionError) as error:
            cause = str(error)
        else:
            return
        raise InputError(f"{self.name}: {place} is damaged: {cause}")

    def _bytes(self, place: int, length: int) -> bytes:
        try:
            return os.pread(self.file.fileno(), length, place)
        except OSError as error:
            raise InputError(f"{self.name}: byte {place:,}: {error.strerror}") from None


def _frame_length(start: bytes) -> int:
    """From a frame's first bytes, or 0 if they begin none."""
    length: int = _LENGTH.unpack_from(start)[0] if start[_LENGTH.size :] == ZSTD_MAGIC else 0
    return length if len(ZSTD_MAGIC) < length <= 2 * _MOST_FRAME_BYTES else 0


def copy_frames(stream: ByteStream, file: BinaryIO, kind: Format) -> None:
    """Up to the first bytes that begin no frame, so that endless rubbish fills no disk."""
    file.write(stream.read(len(kind.signature)))
    while length := _frame_length(start := stream.read(_START_BYTES)):
        file.write(start)
        left = length - len(ZSTD_MAGIC)
        while left and (data := stream.read(min(left, 1 << 20))):
            left -= file.write(data)
    file.write(start)
    file.flush()
