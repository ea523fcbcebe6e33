"""A file or standard input as a stream of bytes, decompressed according to its content."""

import hashlib
import os
import stat
from collections.abc import Iterable
from pathlib import Path

from emulator.workloads.streams import compression
from emulator.workloads.streams.compression import zstd as zstd
from monitor.base.errors import InputError

STANDARD_INPUT = "-"
_CHECKSUM_BYTES = 1 << 28  # hashing all of a raw trace would take longer than replaying it
_SAMPLES, _SAMPLE_BYTES = 256, 1 << 16  # of what follows
_READ_BYTES = 1 << 15  # small, so that progress moves even through a very dense file
MOST_BYTES_TO_CHECKSUM = 1 << 30  # about a second's work
SKIP_BYTES = 1 << 20


class ByteStream:
    """Unlike the libraries' file classes, this keeps all that precedes a cut and ignores no later damage."""

    member: str | None = None  # its name in an archive
    is_inner = False  # whether it lies within another stream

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
        self._pipe_digest = hashlib.sha256()
        self._start()

    def _start(self) -> None:
        self.cut_off = False
        self._bytes_read = self._streams_ended = 0
        self._input = b""
        self._peeked: bytes | memoryview = b""
        while len(self._input) < compression.MAGIC_BYTES and (more := self._read_file(_READ_BYTES)):
            self._input += more
        self.compression = compression.compression_of(self._input)
        self._decompressor: compression.Decompressor | None = None
        self._damage: InputError | None = None

    def close(self) -> None:
        self._file.close()

    def reopened(self) -> "ByteStream":
        """A new stream from the start, in place of this one."""
        self.close()
        return ByteStream(self.name)

    @property
    def path(self) -> str:
        return self.name

    @property
    def fraction_read(self) -> float | None:
        return min(1.0, self._bytes_read / self._size) if self._size else None

    def checksum(self) -> dict[str, str | int]:
        """SHA-256 of the file's start, and of samples of any rest. For a pipe, of what has been read."""
        if self._size is None:
            return {"sha256": self._pipe_digest.hexdigest(), "bytes": min(self._bytes_read, _CHECKSUM_BYTES)}
        length = min(self._size, _CHECKSUM_BYTES)
        start: dict[str, str | int] = {
            "sha256": self._sha256(range(0, length, _SAMPLE_BYTES)),
            "bytes": length,
        }
        if not (rest := self._size - length):
            return start
        ends = (length + rest * sample // _SAMPLES for sample in range(1, _SAMPLES + 1))
        return start | {"rest_sha256": self._sha256(end - _SAMPLE_BYTES for end in ends), "rest_bytes": rest}

    def _sha256(self, offsets: Iterable[int]) -> str:
        digest = hashlib.sha256()
        for offset in offsets:
            digest.update(os.pread(self._file.fileno(), _SAMPLE_BYTES, offset))
        return digest.hexdigest()

    def finish(self) -> None:
        """Call it at the end, to reach the checksum of any stream around this one."""

    def check_so_far(self) -> str | None:
        """Read on until damage in what was read must have shown. Returns any compression left unchecked."""
        if self._damage:  # met while reading ahead, by a reader that was not asked for more
            raise self._damage
        if not (self.compression and self._decompressor):
            return None
        enough_bytes = compression.DAMAGE_SHOWS_WITHIN_BYTES.get(self.compression)
        left, ended_before = enough_bytes or MOST_BYTES_TO_CHECKSUM, self._streams_ended
        # A pipe may stay silent for ever.
        while self.can_reopen and left and (piece := self._decompress(min(left, SKIP_BYTES))):
            left -= len(piece)
            if self._streams_ended > ended_before:
                break
        is_checked = self._streams_ended > ended_before or (enough_bytes and (self.cut_off or not left))
        return None if is_checked else self.compression

    def peek(self, size: int) -> bytes:
        """What `read` would return, and still will."""
        data = self.read(size)
        self._peeked = data + self._peeked
        return data

    def read(self, size: int) -> bytes:
        """Exactly `size` bytes, or fewer at the end."""
        return bytes(self.read_buffer(size))

    def read_buffer(self, size: int) -> bytes | memoryview:
        """The same, without a copy where none is needed."""
        pieces: list[bytes | memoryview] = []
        while size and (piece := self._next_piece(size)):
            pieces.append(piece)
            size -= len(piece)
        return pieces[0] if len(pieces) == 1 else b"".join(pieces)

    def _next_piece(self, size: int) -> bytes | memoryview:
        if self._peeked:
            peeked = memoryview(self._peeked)
            self._peeked = peeked[size:] or b""
            return peeked[:size]
        return self._decompress(size) if self.compression else self._take_input(size)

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

    def _decompress(self, size: int) -> bytes | memoryview:
        while self._decompressor or self._begin_stream():
            assert self._decompressor
            wanted = self._decompressor.needs_input
            data = self._take_input(_READ_BYTES) if wanted else b""
            try:
                output = self._decompressor.decompress(data, size)
            except compression.FAULTS as error:
                self._damage = self._fault(str(error))
                raise self._damage from None
            if self._decompressor.eof:
                self._streams_ended += 1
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
                self._decompressor = compression.new_decompressor(self.compression)
                return True
        return False

    def _fault(self, cause: str) -> InputError:
        if "memory" in cause.lower():
            return InputError(
                f"{self.name}: unpacking it needs more than the limit of {1 << compression.WINDOW_BITS - 20} "
                f"MiB, or it is damaged; pipe it in from `{self.compression} -dc`"
            )
        return InputError(
            f"{self.name}: the {self.compression} data is damaged before byte {self._bytes_read:,}: {cause}"
        )
