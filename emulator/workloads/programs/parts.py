"""A program of any length: one run counts its basic blocks, and another records chosen parts.

Both follow the same instructions, as a program sees nothing of the host but what `Program` holds.
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.programs.block_counter import COLUMNS, BlockCounter
from emulator.workloads.programs.capture import INSTRUCTIONS_AT_ONCE, STOPS_EARLY, Capture, explain_failure
from emulator.workloads.programs.guest import Guest, Outcome
from emulator.workloads.programs.program import Program
from monitor.base.atomic import saving
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.progress import OnProgress, silent

Span = tuple[int, int]  # the first instruction, counted from 0, and how many


class BlockCounts(NamedTuple):
    # Instructions by interval and by a hash of their basic block's address. The last interval may be short.
    vectors: Array
    instructions: int
    outcome: Outcome
    warnings: list[str]


def count_blocks(
    program: Program, interval_instructions: int, on_progress: OnProgress = silent
) -> BlockCounts:
    """Runs it to its exit, whatever its `most_instructions`. An interval takes up to 2 KiB."""
    if interval_instructions < 1:
        raise ValueError(f"an interval must have instructions, got {interval_instructions}")
    guest, rows, dtype = Guest(program), bytearray(), np.min_scalar_type(max(interval_instructions, 1 << 16))
    counter, boundary = BlockCounter(guest, program.executable), interval_instructions
    while not guest.ending:
        pause = min(boundary, guest.instructions_begun + INSTRUCTIONS_AT_ONCE)
        counter.run(pause)
        count = guest.instructions_begun
        if guest.ending.exit_status is None if guest.ending else count < pause:
            explain_failure(program, guest, on_progress)
        while count >= boundary:  # a block that crosses it is shared out
            counter.counts[counter.last_column] -= count - boundary
            rows += counter.counts.astype(dtype).data
            counter.counts[:], counter.counts[counter.last_column] = 0, count - boundary
            boundary += interval_instructions
        on_progress("counting blocks", count, None)
    if counter.counts.any():
        rows += counter.counts.astype(dtype).data
    vectors = np.frombuffer(rows, dtype).reshape(-1, COLUMNS)
    return BlockCounts(vectors, guest.instructions_begun, guest.outcome(), guest.process.warnings)


def record_parts(
    program: Program, spans: Sequence[Span], folder: Path, on_progress: OnProgress = silent
) -> list[Path]:
    """One trace for each span, in the spans' order. They may overlap, and come in any order.

    All is live at a part's end, unless the program exits there. The run stops after the last part.
    """
    if any(first < 0 or count < 1 for first, count in spans):
        raise ValueError(f"each span needs a start and instructions, got {spans}")
    paths = {(first, count): folder / f"part-{first}-{count}.trace" for first, count in spans}
    capture = Capture(replace(program, most_instructions=1 << 62), on_progress=on_progress)
    for group in _overlapping(sorted(paths)):
        start, stop = group[0][0], max(map(sum, group))
        capture.go_on_to(start, stop - start)
        with saving(paths[group[0]]) if len(group) == 1 else tempfile.TemporaryFile(dir=folder) as file:
            if (end := start + write_trace(capture, file, on_progress, "recording")[0]) <= group[-1][0]:
                raise InputError(f"{capture.name}: it exited after {end:,} instructions, before a part began")
            for first, count in group if len(group) > 1 else ():
                with saving(paths[first, count]) as part:
                    write_trace(_Cut(file, capture.name, (first - start, count)), part, silent)
    return [paths[first, count] for first, count in spans]


def _overlapping(spans: list[Span]) -> Iterator[list[Span]]:
    """Sorted spans, in groups that must be recorded in one go."""
    group, stop = list[Span](), 0
    for first, count in spans:
        if group and first >= stop:
            yield group
            group = []
        group.append((first, count))
        stop = max(stop, first + count)
    if group:
        yield group


class _Cut(TraceFile):
    def __init__(self, file: BinaryIO, name: str, span: Span) -> None:
        super().__init__(file, name)
        self._span = span
        self.ends_at_exit &= sum(span) >= self.known_length()

    def blocks(self) -> Iterator[Block]:
        first, left = self._span
        for block in self.blocks_from(first) if first else super().blocks():
            if len(block) >= left:
                last = block.split(left)[0] if len(block) > left else block
                yield replace(
                    last, next_pc=0, warnings=last.warnings if self.ends_at_exit else (STOPS_EARLY,)
                )
                return
            left -= len(block)
            yield block
