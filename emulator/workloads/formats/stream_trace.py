"""What the traces that are read from a file or a pipe share."""

from pathlib import Path
from typing import Any

from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.trace import Trace


class StreamTrace(Trace):
    registers: str  # how they are numbered

    def __init__(self, stream: ByteStream) -> None:
        self._stream = stream
        self._was_read_whole = False
        self._checksum = stream.checksum() if stream.can_reopen else None
        self.name, self.can_repeat = Path(stream.member or stream.name).name, stream.can_reopen

    def identity(self) -> dict[str, Any]:
        return {
            "path": self._stream.path,
            **({"member": self._stream.member} if self._stream.member else {}),
            "compression": self._stream.compression,
            "registers": self.registers,
            "checksum": self._checksum or self._stream.checksum(),
        }

    def check_so_far(self) -> list[str]:
        if self._was_read_whole or not (compression := self._stream.check_so_far()):
            return []
        if self._stream.cut_off:
            return [
                f"The {compression} stream ends before its checksum, so damage to it may have gone unnoticed."
            ]
        return [
            f"Reading stopped before the {compression} stream's checksum, so damage to the file may have "
            f"gone unnoticed. `{compression} -t` checks it."
        ]

    def close(self) -> None:
        self._stream.close()

    def _finish(self) -> None:
        self._stream.finish()
        self._was_read_whole = not self._stream.cut_off

    def _reopen(self) -> None:
        self._stream = self._stream.reopened()
