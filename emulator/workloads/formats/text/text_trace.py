"""What the readers of all logs share."""

import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from emulator.riscv.shapes import REGISTER_FILES
from emulator.workloads.formats.stream_trace import StreamTrace
from emulator.workloads.formats.text.lookahead import within_limit
from emulator.workloads.formats.text.program import LimitError, Program, Step, with_gaps
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.lines import Lines, line_end, text_chunks
from monitor.base.instructions import BLOCK_INSTRUCTIONS, SYSTEM_CALL, Block, linked

STORES_LIVE = (
    "The log does not say which memory is a device or is read from outside, so every store counts as live."
)
MADE_UP_ADDRESSES = (
    "{} Such accesses all hit the cache and no store forwards to them, so IPC is too high "
    "wherever the program misses, and occupancy and AVF are then usually too low."
)
OTHER_THREADS = (
    "The log holds several harts or CPUs. Only the first, {}, is replayed; "
    "to replay another, keep only its lines."
)
_GAP = (
    "The log has traps, system calls or missing lines, first before pc {:#x}. What it does not show there "
    "is not counted, and is taken to read every register."
)
_NOT_MODELLED = (
    "Vector and other instructions outside RV32GC and RV64GC are not modelled, first at pc {:#x}. Each "
    "counts as one integer operation that reads every register, without its dependences and memory accesses."
)
_UNRELIABLE = (
    "Some operands are misprinted or missing, first at pc {:#x}. Such an instruction may lack a dependence, "
    "and is taken to read every register."
)
_BLOCK_SQUASHED = 1 << 20  # so many end a block early, to bound its memory
_CUT_OFF = "The log is cut off: {:,} whole instructions were read."


class TextTrace(StreamTrace):
    register_files = REGISTER_FILES
    _site_pattern: re.Pattern[str]

    def __init__(self, stream: ByteStream, head: str, length: int | None = None) -> None:
        """`head` is how the log begins. The stream is still at its start."""
        super().__init__(stream)
        self._is_unread, self._length = True, length
        self.functions: list[str] = [""]
        self._line_end = line_end(head)
        self.warnings = []
        self._examine(Lines(stream.name, [head], self._line_end))
        self.registers = f"rv{8 * self.register_bytes}"
        # A trial over the head, so that a run which stops early is warned too.
        program = Program(8 * self.register_bytes, [""])
        whole_lines = Lines(stream.name, [head[: head.rfind(self._line_end) + 1]], self._line_end)
        for _ in islice(self._checked_steps(whole_lines, program), BLOCK_INSTRUCTIONS):
            pass
        self.warnings += program.warnings

    @abstractmethod
    def _examine(self, head: Lines) -> None:
        """Settle the register width, the deadness and the format's own warnings."""

    @abstractmethod
    def _steps(self, lines: Lines, program: Program) -> Iterator[Step]:
        """The retired instructions in program order."""

    def blocks(self) -> Iterator[Block]:
        return linked(self._unlinked_blocks())

    def _unlinked_blocks(self) -> Iterator[Block]:
        if not self._is_unread:
            self._reopen()
        self._is_unread = False
        name, end = self._stream.name, self._line_end
        length = None if self.deadness == "values" else self._length  # values are analysed from the end
        chunks = within_limit(name, text_chunks(self._stream), self._site_pattern, end, length)
        lines = Lines(name, chunks, end)
        program = Program(8 * self.register_bytes, self.functions)
        steps: list[Step] = []
        count = squashed = 0
        for step in self._checked_steps(lines, program):
            if len(steps) == BLOCK_INSTRUCTIONS or squashed >= _BLOCK_SQUASHED:
                yield self._block(program, steps, step.site.pc)
                steps, squashed = [], 0
            steps.append(step)
            count += 1
            squashed += len(step.squashed)
        self._finish()
        if not steps:
            raise lines.fault or lines.error("the log ends before any instruction has retired")
        if lines.fault or self._stream.cut_off:
            program.warn(_CUT_OFF, count)
        yield self._block(program, steps, None)

    def _checked_steps(self, lines: Lines, program: Program) -> Iterator[Step]:
        try:
            for step in with_gaps(self._steps(lines, program)):
                site = step.site
                if step.after_gap and not self.is_timed:  # a timed log always has them, and says so
                    program.warn(_GAP, site.pc)
                if site.decoded.opcode.name == "unknown":
                    program.warn(_NOT_MODELLED, site.pc)
                elif not site.is_reliable and self.deadness != "none":
                    program.warn(_UNRELIABLE, site.pc)
                yield step
        except LimitError as error:
            raise lines.error(str(error)) from None

    def _block(self, program: Program, steps: Sequence[Step], next_pc: int | None) -> Block:
        block = program.block(steps, next_pc)
        if self.deadness != "none":  # like a system call, what is unseen may have read anything
            unseen = [step.after_gap or not step.site.is_reliable for step in steps]
            block.instructions["operation"][unseen] = SYSTEM_CALL
        if self.deadness == "dataflow":  # which keeps every store live; the class still holds its size
            block.instructions["access_bytes"] = 0
        return replace(block, fraction_read=self._stream.fraction_read, warnings=program.warnings)
