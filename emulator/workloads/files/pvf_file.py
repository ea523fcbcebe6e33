"""PVF traces: the liveness of every instruction of one trace, which any machine can reuse."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from emulator.workloads.files.frames import Facts, Format, FrameReader, FrameWriter
from emulator.workloads.trace import Trace
from monitor.avf.liveness import DEAD_EVENTS, LIVENESS, MASKING_LEVELS, Analysed, Liveness
from monitor.base.errors import InputError
from monitor.base.instructions import OPERAND_SLOTS, REGISTERS, Block
from monitor.base.jit import Array, kernel

_REMEMBERED = 1 << 14  # instruction addresses
_DATAFLOW_RULES = 2  # raise it when `dataflow` deadness changes its answers
_LAST_EVENT = len(DEAD_EVENTS)
FORMAT = Format(
    "a PVF trace", b"\x89avfmon PVF\r\n\x00\x00\x00", 1, {"marks": LIVENESS, "live_in": np.dtype("u1")}
)


class _Header(Facts):
    trace: str
    granularity_bytes: Literal[1, 2, 4, 8]
    last_block_first: bool
    dataflow_rules: int = 1


def write_pvf(
    file: BinaryIO,
    trace: Trace,
    granularity_bytes: int,
    analysed: Iterable[tuple[Block, Liveness]],
    last_block_first: bool,
) -> None:
    header = {
        "trace": trace.name,
        "granularity_bytes": granularity_bytes,
        "last_block_first": last_block_first,
        "dataflow_rules": _DATAFLOW_RULES,
    }
    writer = FrameWriter(file, FORMAT, **header)
    for block, liveness in analysed:
        changes = _against_last_time(block, liveness.instructions.view("2u8").copy(), restore=False)
        writer.write({"marks": changes, "live_in": liveness.live_in})
    writer.end(fingerprint=trace.fingerprint())


class PvfFile:
    def __init__(self, file: BinaryIO, name: str, trace: Trace) -> None:
        self._frames = frames = FrameReader(file, name, FORMAT)
        if frames.end is None:
            raise InputError(f"{name}: the PVF trace is cut off; make it again with `avfmon pvf`")
        with frames.checking("its header"):
            self._header = header = _Header.model_validate(frames.header)
        if frames.end.get("fingerprint") not in (trace.fingerprint(), trace.start_fingerprint()):
            other = " ".join(header.trace[:200].split())
            raise InputError(
                f"{name}: this PVF trace was made for another trace ({other}), "
                f"not for {trace.name} as it is now"
            )
        self.granularity_bytes: int = header.granularity_bytes
        self.is_outdated = trace.deadness != "values" and header.dataflow_rules < _DATAFLOW_RULES
        self.size_bytes = frames.size_bytes

    @classmethod
    def open(cls, path: Path, trace: Trace) -> "PvfFile":
        try:
            file = path.open("rb")
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        try:
            return cls(file, str(path), trace)
        except InputError:
            file.close()
            raise

    def close(self) -> None:
        self._frames.file.close()

    def beside(self, blocks: Iterable[Block], first_block: int = 0) -> Iterator[Analysed]:
        frames = self._frames
        for number, block in enumerate(blocks, first_block):
            place = len(frames) - 1 - number if self._header.last_block_first else number
            arrays = frames.read(place)[1] if number < len(frames) else {}
            fits = len(arrays.get("marks", ())) == len(block) and len(arrays.get("live_in", ())) == REGISTERS
            marks = _against_last_time(block, arrays["marks"].view("2u8"), restore=True) if fits else None
            if marks is None or not _are_possible(marks):
                raise InputError(f"{frames.name}: block {number + 1} does not fit the trace")
            yield block, Liveness(marks, arrays["live_in"])


def _against_last_time(block: Block, words: Array, restore: bool) -> Array:
    """An instruction mostly has the marks that it had last time, so the file holds the difference."""
    _toggle(block.instructions, words, np.zeros((_REMEMBERED, 2), np.uint64), restore)
    return words.view(LIVENESS).ravel()


@kernel
def _are_possible(marks: Array) -> bool:
    """Kernels check no bounds. They rely on a last read being a read."""
    faults = 0
    for i in range(len(marks)):
        faults |= (marks[i].masking >= MASKING_LEVELS) | (marks[i].event > _LAST_EVENT)
        for slot in range(OPERAND_SLOTS):
            faults |= marks[i].last_read_bytes[slot] & ~marks[i].read_bytes[slot]
    return faults == 0


@kernel
def _toggle(instructions: Array, words: Array, last: Array, restore: bool) -> None:
    for i in range(len(words)):
        slot = instructions[i].pc >> np.uint64(1) & np.uint64(_REMEMBERED - 1)
        for k in range(2):
            given = words[i, k]
            words[i, k] = given ^ last[slot, k]
            last[slot, k] = words[i, k] if restore else given
