"""The project's own trace format. docs/formats.md describes it."""

import tempfile
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emulator.workloads.files import trace_checks as checks
from emulator.workloads.files.frames import Format, FrameReader, FrameWriter, copy_frames
from emulator.workloads.files.packing import SHAPE, Packer, data_words, unpack
from emulator.workloads.formats import cbp
from emulator.workloads.formats.champsim_hidden import with_hidden
from emulator.workloads.formats.declaration import BinaryFormat
from emulator.workloads.seeking import Position, with_warnings
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.trace import Trace
from monitor.base import instructions as isa
from monitor.base.errors import InputError
from monitor.base.instructions import Block, RecordedTiming
from monitor.base.jit import Array
from monitor.base.progress import OnProgress
from monitor.base.read_ahead import read_ahead
from monitor.base.timeline import TIMING

FORMAT = Format(
    "an avfmon trace",
    b"\x89avfmon trace\r\n\x00",
    1,
    {
        "shapes": SHAPE,
        "numbers": np.dtype("u4"),
        "data": np.dtype("u8"),
        "effects": isa.EFFECT,
        "committed": TIMING,
        "squashed": TIMING,
        "memory": np.dtype("u1"),
    },
)


def write_trace(
    trace: Trace, file: BinaryIO, on_progress: OnProgress, stage: str = "converting", with_index: bool = True
) -> tuple[int, list[str]]:
    """Returns the number of instructions, and the trace's warnings.

    A capture for the cache goes without an index, so that it keeps the checksum by which stored runs, studies
    and PVF traces know it.
    """
    writer = FrameWriter(
        file,
        FORMAT,
        source_format=trace.identity().get("source_format", trace.format),
        deadness=trace.deadness,
        register_files=trace.register_files.tolist(),
        register_bytes=trace.register_bytes,
        is_timed=trace.is_timed,
        warnings=trace.warnings,
        **({"recorded_machine": trace.recorded_machine} if trace.recorded_machine else {}),
    )
    packer, memory_log = Packer(), trace.memory_log()
    count = names_written = shapes = characters = 0
    lengths, first_warned = list[int](), dict[str, int]()
    for block in read_ahead(trace.blocks()):
        arrays = packer.pack(block.instructions, block.details, block.addresses)
        if block.effects is not None:
            arrays["effects"] = block.effects
        if block.recorded:
            arrays |= block.recorded._asdict()
        names = list(trace.functions[names_written:])
        shapes, characters = shapes + len(arrays["shapes"]), characters + sum(map(len, names))
        _check_size(trace.name, shapes, characters)
        memory = {"memory": next(memory_log)} if memory_log else {}
        writer.write({"shapes": arrays.pop("shapes"), **memory}, functions=names)
        writer.write(
            arrays, next_pc=block.next_pc, warnings=block.warnings, has_details=block.details is not None
        )
        count, names_written = count + len(block), names_written + len(names)
        for warning in block.warnings:
            first_warned.setdefault(warning, len(lengths))
        lengths.append(len(block))
        on_progress(stage, count, block.fraction_read)
    index = {"block_instructions": lengths, "first_warned": first_warned} if with_index else {}
    writer.end(instructions=count, ends_at_exit=trace.ends_at_exit, **index)
    return count, list(dict.fromkeys([*trace.warnings, *first_warned]))


def _check_size(name: str, shapes: int, name_characters: int) -> None:
    if shapes > checks.MOST_SHAPES or name_characters > checks.MOST_NAME_CHARACTERS:
        raise InputError(
            f"{name}: too large for an avfmon trace, which holds up to {checks.MOST_SHAPES:,} distinct "
            f"instructions and {checks.MOST_NAME_CHARACTERS:,} characters of function names"
        )


class TraceFile(Trace):
    """Its blocks can be read in any order."""

    format = "avfmon"

    def __init__(self, file: BinaryIO, path: str) -> None:
        self._path, self.name = path, Path(path).name
        self._frames = frames = FrameReader(file, path, FORMAT)
        self._block_count = len(frames) // 2
        if not self._block_count:
            raise InputError(f"{path}: the file is cut off before its first block")
        with frames.checking("its header or its end"):
            self._header = header = checks.Header.model_validate(frames.header)
            self.ends_at_exit = bool(frames.end and checks.End.model_validate(frames.end).ends_at_exit)
        self.deadness, self.warnings = header.deadness, header.warnings
        self.register_files = np.array(header.register_files, np.uint8)
        self.register_bytes, self.is_timed = header.register_bytes, header.is_timed
        self.recorded_machine = header.recorded_machine
        with frames.checking("its table of instructions"):
            self.functions, self._shapes = self._read_tables()
            checks.check_shapes(self._shapes, header, len(self.functions))
        self._data_words = data_words(self._shapes)
        # The instructions before each block and after the last. Without an index they are found as needed.
        self._starts, self._first_warned = [0], dict[str, int]()
        if frames.end and "block_instructions" in frames.end:
            self._read_index()

    def _read_index(self) -> None:
        with self._frames.checking("its index"):
            index = checks.Index.model_validate(self._frames.end)
            self._starts, self._first_warned = [0, *accumulate(index.block_instructions)], index.first_warned
            if (len(self._starts) - 1, self._starts[-1]) != (self._block_count, index.instructions):
                raise ValueError("it does not add up to the file's blocks and instructions")

    def _index_up_to(self, instruction: float) -> None:
        while self._starts[-1] <= instruction and (number := len(self._starts) - 1) < self._block_count:
            facts, arrays = self._frames.read(2 * number + 1)
            with self._frames.checking(f"block {number + 1:,}"):
                for warning in checks.BlockFacts.model_validate(facts).warnings:
                    self._first_warned.setdefault(warning, number)
                self._starts.append(self._starts[-1] + len(arrays["numbers"]))

    def _read_tables(self) -> tuple[list[str], Array]:
        functions, characters, shapes = list[str](), 0, bytearray()
        for number in range(self._block_count):
            facts, arrays = self._frames.read(2 * number)
            names = checks.Names.model_validate(facts).functions
            functions += names
            characters += sum(map(len, names))
            shapes += arrays["shapes"].view(np.uint8).data
            _check_size(self._path, max(len(shapes) // SHAPE.itemsize, len(functions)), characters)
        return functions, np.frombuffer(shapes, SHAPE)

    @classmethod
    def from_stream(cls, stream: ByteStream) -> "TraceFile":
        """Takes the stream over. A pipe, or a trace packed again, goes to a temporary file first."""
        with ExitStack() as on_failure:
            try:
                if stream.can_reopen and not stream.compression and not stream.is_inner:
                    file: BinaryIO = on_failure.enter_context(Path(stream.name).open("rb"))
                else:
                    file = on_failure.enter_context(tempfile.TemporaryFile())
                    copy_frames(stream, file, FORMAT)
            except OSError as error:
                raise InputError(
                    f"{stream.name}: it cannot be copied to a temporary file: {error.strerror}"
                ) from None
            stream.close()
            trace = cls(file, stream.name)
            trace.name = Path(stream.member or stream.name).name
            on_failure.pop_all()
        return trace

    def identity(self) -> dict[str, Any]:
        checksum = {"sha256": self._frames.sha256, "bytes": self._frames.size_bytes}
        return {
            "path": self._path,
            "source_format": self._header.source_format,
            "checksum": checksum,
        }

    def close(self) -> None:
        self._frames.file.close()

    def blocks(self) -> Iterator[Block]:
        return self._blocks_from_number(0)

    def seek(self, instruction: int) -> Position:
        if instruction <= 0:
            return super().seek(instruction)
        # The one before is included, as what a ChampSim record hides depends on how it was reached.
        self._index_up_to(instruction - 1)
        number = min(bisect_right(self._starts, instruction - 1), self._block_count) - 1
        blocks = self._blocks_from_number(number)
        earlier = [warning for warning, first in self._first_warned.items() if first < number]
        return Position(number, self._starts[number], chain([with_warnings(next(blocks), earlier)], blocks))

    def known_length(self) -> int:
        self._index_up_to(float("inf"))
        return self._starts[-1]

    def _blocks_from_number(self, first: int) -> Iterator[Block]:
        blocks = map(self._block, range(first, self._block_count))
        if (self._header.source_format or "").startswith("champsim"):
            return with_hidden(blocks, self.register_files, self.deadness != "none", self._starts[first])
        return map(cbp.with_unsaid, blocks) if self._header.source_format == cbp.NAME else blocks

    def memory_log(self) -> Iterator[Array] | None:
        if not (self.is_timed and self.recorded_machine and "memory" in self._frames.read(0)[1]):
            return None
        return map(self._memory_piece, range(self._block_count))

    def _memory_piece(self, number: int) -> Array:
        with self._frames.checking(f"block {number + 1:,}"):
            return self._frames.read(2 * number)[1]["memory"]

    def blocks_backward(self) -> Iterator[Block]:
        return map(self._block, reversed(range(self._block_count)))

    def _block(self, number: int) -> Block:
        facts, arrays = self._frames.read(2 * number + 1)
        with self._frames.checking(f"block {number + 1:,}"):
            known, numbers, data = checks.BlockFacts.model_validate(facts), arrays["numbers"], arrays["data"]
            if len(numbers) > isa.BLOCK_INSTRUCTIONS:
                raise ValueError(f"it has more than {isa.BLOCK_INSTRUCTIONS:,} instructions")
            if (
                number + 1 < len(self._starts)
                and len(numbers) != self._starts[number + 1] - self._starts[number]
            ):
                raise ValueError("its length is not that in the file's index")
            instructions, details = unpack(self._shapes, self._data_words, numbers, data, known.has_details)
            block = Block(
                instructions,
                data,
                known.next_pc,
                (number + 1) / self._block_count,
                tuple(known.warnings),
                details if known.has_details else None,
                arrays.get("effects"),
                RecordedTiming(arrays["committed"], arrays["squashed"]) if self.is_timed else None,
            )
            checks.check_block(block, self._header)
        if self._frames.end is None and number == self._block_count - 1:
            cut = f"The file is cut off: its {self._block_count:,} whole blocks were read."
            return replace(block, next_pc=0, warnings=(*block.warnings, cut))
        return block


FORMATS = (BinaryFormat("its own traces", TraceFile.from_stream, FORMAT.signature),)
