"""xz through liblzma itself, where Python's own module lets it be reached.

That module fills several buffers and joins them, and takes the interpreter's lock back for each.
"""

import _lzma
import ctypes
import lzma
import weakref
from contextlib import suppress
from typing import Any

import numpy as np

# From liblzma's base.h.
_RUN = 0
_OK, _STREAM_END, _NO_PROGRESS = 0, 1, 10
_FAULTS = {
    5: "Out of memory",
    6: "Memory usage limit exceeded",
    7: "Input format not supported by decoder",
    8: "Invalid or unsupported options",
}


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
        if all([library.lzma_stream_decoder, library.lzma_code, library.lzma_end]):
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
        self._code, self._stream = library.lzma_code, _Stream()
        self._pointer = ctypes.byref(self._stream)
        if library.lzma_stream_decoder(self._pointer, ctypes.c_uint64(most_memory_bytes), 0) != _OK:
            raise MemoryError
        weakref.finalize(self, library.lzma_end, self._pointer).atexit = False  # a thread may still use it
        self._input = np.empty(0, np.uint8)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> memoryview:
        stream, output = self._stream, np.empty(max_length, np.uint8)
        if data:
            self._input = np.frombuffer(data, np.uint8)
            stream.next_in, stream.avail_in = self._input.ctypes.data, len(data)
        stream.next_out, stream.avail_out = output.ctypes.data, max_length
        status = self._code(self._pointer, _RUN)
        if status == _STREAM_END:
            self.eof, self.unused_data = True, self._input[len(self._input) - stream.avail_in :].tobytes()
        elif status not in (_OK, _NO_PROGRESS):
            raise lzma.LZMAError(_FAULTS.get(status, "Corrupt input data"))
        self.needs_input = stream.avail_in == 0 and stream.avail_out > 0
        return output[: max_length - stream.avail_out].data
