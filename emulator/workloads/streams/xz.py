"""xz through liblzma itself, where Python's own module lets it be reached.

That module fills several buffers and joins them, and takes the interpreter's lock back for each.
"""

import _lzma
import ctypes
import lzma
import weakref
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.base.arrays import Array

if TYPE_CHECKING:
    from emulator.workloads.streams.xz_blocks import BlockChecks

# From liblzma's base.h and container.h.
_RUN, _IGNORE_CHECK = 0, 0x10
_OK, _STREAM_END, _NO_PROGRESS = 0, 1, 10
_FAULTS = {
    5: "Out of memory",
    6: "Memory usage limit exceeded",
    7: "Input format not supported by decoder",
    8: "Invalid or unsupported options",
}
_CORRUPT = "Corrupt input data"
_CHECK_KIND, _CRC64 = slice(7, 8), b"\x04"  # in the stream's header


class _Stream(ctypes.Structure):
    _fields_ = (
        ("next_in", ctypes.c_void_p),
        ("avail_in", ctypes.c_size_t),
        ("total_in", ctypes.c_uint64),
        ("next_out", ctypes.c_void_p),
        ("avail_out", ctypes.c_size_t),
        ("others", ctypes.c_uint64 * 32),  # more than it has
    )


def _library() -> ctypes.CDLL | None:
    with suppress(AttributeError, OSError):  # it may be built into Python, or hide its functions
        library = ctypes.CDLL(_lzma.__file__)
        if all([library.lzma_stream_decoder, library.lzma_code, library.lzma_end, library.lzma_crc64]):
            library.lzma_crc64.restype = ctypes.c_uint64
            return library
    return None


LIBRARY = _library()


def decompressor(most_memory_bytes: int) -> Any:
    if LIBRARY:
        return _Direct(LIBRARY, most_memory_bytes)
    return lzma.LZMADecompressor(lzma.FORMAT_XZ, most_memory_bytes)


class _Direct:
    """Like LZMADecompressor, except that it takes data only when it needs input."""

    def __init__(self, library: ctypes.CDLL, most_memory_bytes: int) -> None:
        self._library, self._most_memory_bytes, self._stream = library, most_memory_bytes, _Stream()
        self._pointer = ctypes.byref(self._stream)
        if not self._begin(0):
            raise MemoryError
        self._checks: BlockChecks | None = None
        weakref.finalize(self, library.lzma_end, self._pointer).atexit = False  # a thread may still use it
        self._input = np.empty(0, np.uint8)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> memoryview:
        stream, output = self._stream, np.empty(max_length, np.uint8)
        if data:
            if not len(self._input) and data[_CHECK_KIND] == _CRC64:
                self._take_over_checks()
            if self._checks:
                self._checks.add_input(data)
            self._input = np.frombuffer(data, np.uint8)
            stream.next_in, stream.avail_in = self._input.ctypes.data, len(data)
        stream.next_out, stream.avail_out = output.ctypes.data, max_length
        status = self._library.lzma_code(self._pointer, _RUN)
        if status == _STREAM_END:
            self.eof, self.unused_data = True, self._input[len(self._input) - stream.avail_in :].tobytes()
        elif status not in (_OK, _NO_PROGRESS):
            raise lzma.LZMAError(_FAULTS.get(status, _CORRUPT))
        filled = output[: max_length - stream.avail_out]
        if self._checks and not self._checks.add_output(filled):
            raise lzma.LZMAError(_CORRUPT)
        self.needs_input = stream.avail_in == 0 and stream.avail_out > 0
        return filled.data

    def _begin(self, flags: int) -> bool:
        limit = ctypes.c_uint64(self._most_memory_bytes)
        return bool(self._library.lzma_stream_decoder(self._pointer, limit, flags) == _OK)

    def _take_over_checks(self) -> None:
        from emulator.workloads.streams.xz_blocks import BlockChecks  # not all who read files need Numba

        if self._begin(_IGNORE_CHECK):
            # No method: a cycle would keep the dictionary, of 64 MiB or so, until the next collection.
            self._checks = BlockChecks(partial(_crc_of, self._library))
        elif not self._begin(0):  # before 5.2 it lacks the flag
            raise MemoryError


def _crc_of(library: ctypes.CDLL, data: Array, crc: int) -> int:
    start, size = ctypes.c_void_p(data.ctypes.data), ctypes.c_size_t(len(data))
    return int(library.lzma_crc64(start, size, ctypes.c_uint64(crc)))
