"""What the readers of all logs share."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

from emulator.riscv.shapes import REGISTER_FILES
from emulator.workloads.formats.stream_trace import StreamTrace
from emulator.workloads.formats.text.collecting import Collected
from emulator.workloads.formats.text.familiar import FamiliarLines
from emulator.workloads.formats.text.lookahead import within_limit
from emulator.workloads.formats.text.program import LimitError, Program, Site, Step, Steps, with_gaps
from emulator.workloads.formats.text.scanning import Syntax
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.lines import Lines, line_end, text_chunks
from monitor.base.instructions import BLOCK_INSTRUCTIONS, Block, linked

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
_CUT_OFF = "The log is cut off: {:,} whole instructions were read."


class TextTrace(StreamTrace):
    register_files = REGISTER_FILES
    _site_pattern: re.Pattern[str]
    _syntax: Syntax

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
        count = 0
        for steps in self._checked_steps(whole_lines, program):
            if (count := count + (1 if isinstance(steps, Step) else len(steps))) >= BLOCK_INSTRUCTIONS:
                break
        self.warnings += program.warnings

    @abstractmethod
    def _examine(self, head: Lines) -> None:
        """Settle the register width, the deadness and the format's own warnings."""

    @abstractmethod
    def _steps(self, lines: Lines, program: Program) -> Iterator[Steps]:
        """The retired instructions in program order."""

    def blocks(self) -> Iterator[Block]:
        return linked(self._unlinked_blocks())

    def _unlinked_blocks(self) -> Iterator[Block]:
        if not self._is_unread:
            self._reopen()
        self._is_unread = False
        name, end = self._stream.name, self._line_end
        length = None if self.deadness == "values" else self._length  # values are analysed from the end
        chunks = within_limit(name, text_chunks(self._stream), self._site_pattern, self._syntax, end, length)
        lines = Lines(name, chunks, end)
        program = Program(8 * self.register_bytes, self.functions)
        collected, earlier = Collected(program, BLOCK_INSTRUCTIONS), 0
        steps: Steps | None
        for steps in self._checked_steps(lines, program):
            while steps is not None:
                if collected.is_full:
                    following = steps.site if isinstance(steps, Step) else program.sites[steps.shapes[0]]
                    yield self._block(program, collected, following.pc)
                    collected, earlier = Collected(program, BLOCK_INSTRUCTIONS), earlier + len(collected)
                steps = collected.add(steps)
        self._finish()
        if not collected:
            raise lines.fault or lines.error("the log ends before any instruction has retired")
        if lines.fault or self._stream.cut_off:
            program.warn(_CUT_OFF, earlier + len(collected))
        yield self._block(program, collected, None)

    def _checked_steps(self, lines: Lines, program: Program) -> Iterator[Steps]:
        try:
            for step in with_gaps(self._steps(lines, program), program.sites):
                if isinstance(step, Step):
                    if step.after_gap:
                        program.warn(_GAP, step.site.pc)
                    if warning := self._warning_of(step.site):
                        program.warn(warning, step.site.pc)
                yield step
        except LimitError as error:
            raise lines.error(str(error)) from None

    def _warning_of(self, site: Site) -> str | None:
        """For when it retires."""
        if site.decoded.opcode.name == "unknown":
            return _NOT_MODELLED
        return None if site.is_reliable or self.deadness == "none" else _UNRELIABLE

    def _familiar(self, lines: Lines, program: Program) -> FamiliarLines:
        def is_quiet(site: Site) -> bool:
            return not (warning := self._warning_of(site)) or program.has_warned(warning)

        return FamiliarLines(lines, self._syntax, program.address_mask, is_quiet)

    def _block(self, program: Program, collected: Collected, next_pc: int | None) -> Block:
        block = collected.block(next_pc, self.deadness != "none")
        if self.deadness == "dataflow":  # which keeps every store live; the class still holds its size
            block.instructions["access_bytes"] = 0
        return replace(block, fraction_read=self._stream.fraction_read, warnings=program.warnings)
