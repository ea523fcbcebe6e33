"""A trace with its liveness: from a PVF trace, from a pass over all of it, or worked out on the way."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from emulator.workloads.files.pvf_file import PvfFile, write_pvf
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.seeking import dropping
from emulator.workloads.trace import Trace
from monitor.avf import deadness
from monitor.avf.liveness import Analysed, Liveness
from monitor.avf.unknown import with_certain
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress, reported, silent
from monitor.base.read_ahead import read_ahead

GRANULARITIES = (1, 2, 4, 8)
_OUTDATED = (
    "The PVF trace was made by an earlier release, which called some live values dead, so deadness was "
    "worked out afresh. `avfmon pvf` makes a new one."
)


class Analysis(ExitStack):
    """A context manager, as it may hold temporary files."""

    def __init__(self, trace: Trace, on_progress: OnProgress = silent) -> None:
        super().__init__()
        self._trace, self._on_progress = trace, on_progress
        self._source = trace  # where the blocks come from
        self.pvf: PvfFile | None = None

    def reuse(self, path: Path) -> None:
        if not self._trace.can_repeat:
            raise InputError(
                f"{self._trace.name}: a stream cannot be checked against {path}; save it to a file first"
            )
        self.pvf = self.enter_context(closing(PvfFile.open(path, self._trace)))

    def store(self, file: BinaryIO | None = None, granularity_bytes: int = 1) -> PvfFile:
        """Analyse the whole trace into a PVF trace, by default a temporary one."""
        trace = self._trace
        if trace.deadness == "none":
            raise InputError(f"{trace.name}: it has no PVF. {trace.warnings[0]}")
        if granularity_bytes not in GRANULARITIES:
            raise InputError(f"the granularity must be 1, 2, 4 or 8 bytes, not {granularity_bytes}")
        try:
            file = file or self._temporary_file()
            has_values = trace.deadness == "values"
            if (has_values or not trace.can_repeat) and not isinstance(self._source, TraceFile):
                copy = self._temporary_file()
                write_trace(trace, copy, self._on_progress, "reading")
                self._source = TraceFile(copy, trace.name)
            analysed = self._backward(granularity_bytes) if has_values else self._forward()
            with closing(read_ahead(analysed)) as ahead:
                write_pvf(file, trace, granularity_bytes, ahead, last_block_first=has_values)
        except OSError as error:
            raise InputError(
                f"{trace.name}: its PVF trace cannot be written: {error.strerror or error}"
            ) from None
        self.pvf = PvfFile(file, f"the PVF trace of {trace.name}", trace)
        return self.pvf

    def blocks(self, first_instruction: int = 0) -> Iterator[Analysed]:
        """A trace with values is analysed whole on the first call."""
        if self.pvf is None and (own := self._trace.own_liveness_from(first_instruction, self._on_progress)):
            return own
        if self.pvf is None and self._trace.deadness == "values":
            self.store()
        if self.pvf and not self.pvf.is_outdated:
            block_number, before, blocks = self._source.seek(first_instruction)
            return dropping(self.pvf.beside(blocks, block_number), first_instruction - before)
        blocks = self._source.blocks_from(first_instruction)
        if self.pvf:
            blocks = (replace(block, warnings=(_OUTDATED, *block.warnings)) for block in blocks)
        if self._trace.deadness == "none":
            return ((block, None) for block in blocks)
        return deadness.analyse(blocks)

    def blocks_with_certain(self, first_instruction: int = 0) -> Iterator[Analysed]:
        """As `blocks`. Where the trace leaves something open, each liveness also has its `certain`."""
        trace, blocks = self._trace, self.blocks(first_instruction)
        has_values = trace.deadness == "values"
        if trace.deadness == "none" or (has_values and trace.ends_at_exit):
            return blocks
        granularity_bytes = self.pvf.granularity_bytes if self.pvf else 1
        return with_certain(blocks, has_values, granularity_bytes, trace.register_bytes)

    def _temporary_file(self) -> BinaryIO:
        return self.enter_context(tempfile.TemporaryFile())

    def _forward(self) -> Iterator[tuple[Block, Liveness]]:
        return reported(deadness.analyse(self._source.blocks()), self._on_progress, "analysing")

    def _backward(self, granularity_bytes: int) -> Iterator[tuple[Block, Liveness]]:
        source, count = self._source, 0
        assert isinstance(source, TraceFile)
        backward = deadness.BackwardPass(True, granularity_bytes, source.register_bytes, source.ends_at_exit)
        for block in read_ahead(source.blocks_backward()):
            self._on_progress("analysing", count := count + len(block), 1 - (block.fraction_read or 0))
            yield block, backward.analyse(block)
