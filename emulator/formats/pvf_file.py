"""PVF traces: the liveness of every instruction of one trace, which any machine can reuse."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emulator.formats.frames import Format, FrameReader, FrameWriter
from emulator.readers.trace import Trace
from monitor.avf.liveness import LIVENESS, MASKING_LEVELS, Analysed, Liveness
from monitor.errors import InputError
from monitor.instructions import REGISTERS, Block

FORMAT = Format(
    "a PVF trace", b"\x89avfmon PVF\r\n\x00\x00\x00", 1, {"marks": LIVENESS, "live_in": np.dtype("u1")}
)


def write_pvf(
    file: BinaryIO, trace: Trace, granularity_bytes: int, liveness: Iterable[Liveness], last_block_first: bool
) -> None:
    header = {
        "trace": trace.name,
        "granularity_bytes": granularity_bytes,
        "last_block_first": last_block_first,
    }
    writer = FrameWriter(file, FORMAT, **header)
    for block in liveness:
        writer.write({"marks": block.instructions, "live_in": block.live_in})
    writer.end(fingerprint=trace.fingerprint())


class PvfFile:
    def __init__(self, file: BinaryIO, name: str, trace: Trace) -> None:
        self._frames = frames = FrameReader(file, name, FORMAT)
        if frames.end is None:
            raise InputError(f"{name}: the PVF trace is cut off; make it again with `avfmon pvf`")
        if frames.end.get("fingerprint") != trace.fingerprint():
            raise InputError(
                f"{name}: this PVF trace was made for another trace ({frames.header.get('trace')}), "
                f"not for {trace.name} as it is now"
            )
        self.granularity_bytes: int = frames.header["granularity_bytes"]
        self.size_bytes = frames.size_bytes

    @classmethod
    def open(cls, path: Path, trace: Trace) -> "PvfFile":
        try:
            return cls(path.open("rb"), str(path), trace)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    def close(self) -> None:
        self._frames.file.close()

    def beside(self, blocks: Iterable[Block]) -> Iterator[Analysed]:
        frames = self._frames
        for number, block in enumerate(blocks):
            place = len(frames) - 1 - number if frames.header["last_block_first"] else number
            arrays = frames.read(place)[1] if number < len(frames) else {}
            fits = len(arrays.get("marks", ())) == len(block) and len(arrays["live_in"]) == REGISTERS
            if not fits or arrays["marks"]["masking"].max() >= MASKING_LEVELS:
                raise InputError(f"{frames.name}: block {number + 1} does not fit the trace")
            yield block, Liveness(arrays["marks"], arrays["live_in"])
