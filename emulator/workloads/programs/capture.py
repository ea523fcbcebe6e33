"""A program's run as a trace."""

import difflib
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from emulator.riscv.decode import Decoded
from emulator.riscv.shapes import REGISTER_FILES, Shapes
from emulator.workloads.programs.block_counter import MOST_BLOCK_INSTRUCTIONS, BlockCounter
from emulator.workloads.programs.guest import CALL_NUMBER, FIRST_ARGUMENT, Guest
from emulator.workloads.programs.linux import Process
from emulator.workloads.programs.linux.signals import SIGILL, SIGSEGV
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.recorder import Recorder
from emulator.workloads.programs.unsupported import BARE_METAL, why_unsupported
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.instructions import BLOCK_INSTRUCTIONS, EFFECT, Block, linked
from monitor.base.progress import OnProgress, silent

STOPS_EARLY = "The recording stops before the program does, so all is live at its end."
_MOST_REMARKS = 3
INSTRUCTIONS_AT_ONCE = 1 << 24  # while running ahead; Ctrl-C is heard between them
_NEVER = 1 << 62


class Part(NamedTuple):
    """What is recorded: from `skip` instructions after `function` is first entered, for `instructions`."""

    function: str | None = None
    skip: int = 0
    instructions: int | None = None


_WHOLE = Part()


class Capture(Trace):
    """Reading its blocks runs the program. Afterwards `process` has what it printed and wrote."""

    format = "capture"
    deadness = "values"
    register_files = REGISTER_FILES
    can_repeat = False
    ends_at_exit = True

    def __init__(self, program: Program, part: Part = _WHOLE, on_progress: OnProgress = silent) -> None:
        self._part, self._on_progress = part, on_progress
        self.skipped = 0  # instructions before the first recorded one
        self._program, self._shapes = program, Shapes()
        self.name, self.functions, self.warnings = program.executable.name, program.executable.functions, []

    @cached_property
    def guest(self) -> Guest:
        return Guest(self._program)

    @cached_property
    def _recorder(self) -> Recorder:
        return Recorder(self.guest, self._program.executable.code, self._new_shape)

    @property
    def process(self) -> Process:
        return self.guest.process

    def identity(self) -> dict[str, Any]:
        return {"path": self.name}

    def blocks(self) -> Iterator[Block]:
        return linked(self._recorded())

    def go_on_to(self, first_instruction: int, instructions: int) -> None:
        """The next blocks are those of this later part of the same run."""
        self._part = Part(None, first_instruction, instructions)

    def _recorded(self) -> Iterator[Block]:
        guest, recorder, count = self.guest, self._recorder, 0
        effects: list[tuple[int, int, int, int]] = []
        guest.on_effects = lambda new: None
        self._reach_the_part()
        length = self._part.instructions or _NEVER
        guest.on_effects = lambda new: effects.extend((recorder.count - 1, *effect) for effect in new)
        while not guest.ending and count < length:
            if not recorder.can_record(guest.pc):
                raise self._error(guest.pc, "it jumped out of its code", SIGSEGV)
            numbers, data, taken = recorder.run_block(min(length - count, BLOCK_INSTRUCTIONS))
            count += len(numbers)
            if guest.ending and guest.ending.exit_status is None:
                raise self._error(
                    recorder.pc,
                    f"after {self.skipped + count:,} instructions, {guest.ending}",
                    guest.ending.signal,
                )
            if count > self._program.most_instructions:
                limit = f"{self._program.most_instructions:,} instructions"
                raise InputError(
                    f"{self.name}: it has not ended after {limit}; --max-instructions raises that limit, "
                    "and --instructions records a part" + self._remarks()
                )
            warnings = tuple(guest.process.warnings) if guest.ending or count == length else ()
            self.ends_at_exit = count < length or bool(guest.ending)
            if not self.ends_at_exit:
                warnings += (STOPS_EARLY,)
            elif guest.ending and count < length < _NEVER:
                warnings += (f"It exited after {count:,} of the {length:,} instructions to be recorded.",)
            block = self._shapes.block(numbers, data, taken)
            yield replace(block, effects=np.array(effects, EFFECT), warnings=warnings)
            effects.clear()

    def _reach_the_part(self) -> None:
        function, first, _ = self._part
        if function is not None:
            self._run_ahead(_NEVER, self._starts_of(function), f"without entering {function}")
            first += self.skipped
        self._run_ahead(first, (), f"within --skip {self._part.skip:,}")

    def _starts_of(self, function: str) -> set[int]:
        if starts := self._program.executable.starts_of(function):
            return starts
        hint = "if it was inlined, build with -fno-inline"
        if len(self.functions) == 1:
            hint = "it has no function symbols"
        elif close := difflib.get_close_matches(function, self.functions[1:], n=1, cutoff=0.75):
            hint = f"did you mean {close[0]}? Or, {hint}"
        raise InputError(f"{self.name}: --from: there is no function {function!r}; {hint}")

    def _run_ahead(self, until: int, goals: Collection[int], failure: str) -> None:
        """By blocks as far as that is safe, and the rest by instructions."""
        guest, recorder = self.guest, self._recorder
        self._run_by_blocks(until - MOST_BLOCK_INSTRUCTIONS, goals)
        while not guest.ending and guest.instructions_begun < until and guest.pc not in goals:
            if not recorder.can_record(guest.pc):
                raise self._error(guest.pc, "it jumped out of its code", SIGSEGV)
            recorder.run_ahead(min(until - guest.instructions_begun, INSTRUCTIONS_AT_ONCE), goals)
            self._on_progress("running ahead", guest.instructions_begun, None)
        self.skipped = guest.instructions_begun
        after = f"after {self.skipped:,} instructions"
        if guest.ending and guest.ending.exit_status is None:
            raise self._error(recorder.pc, f"{after}, {guest.ending}", guest.ending.signal)
        if guest.ending:
            raise InputError(f"{self.name}: it exited {after}, {failure}{self._remarks()}")

    def _run_by_blocks(self, until: int, goals: Collection[int]) -> None:
        guest, counter = self.guest, None
        while not guest.ending and guest.instructions_begun < until:
            counter = counter or BlockCounter(guest, self._program.executable, goals)
            pause = min(until, guest.instructions_begun + INSTRUCTIONS_AT_ONCE)
            counter.run(pause)
            self._on_progress("running ahead", guest.instructions_begun, None)
            if guest.ending and guest.ending.exit_status is None:
                explain_failure(self._program, guest, self._on_progress)
            if guest.instructions_begun < pause:
                return

    def _new_shape(self, pc: int, decoded: Decoded) -> int:
        if cause := why_unsupported(decoded):
            raise self._error(pc, cause, SIGILL)
        if decoded.opcode.name == "ecall":  # its arguments differ from call to call, so they come as effects
            decoded = decoded._replace(rd=FIRST_ARGUMENT, rs1=CALL_NUMBER)
        return self._shapes.add(pc, decoded, self._program.executable.function_at(pc))

    def _error(self, pc: int, cause: str, signal: int = 0) -> InputError:
        function = self.functions[self._program.executable.function_at(pc)]
        said = self.guest.files.stderr.decode(errors="replace").strip().splitlines()[-1:]
        place = f"{pc:#x} in {function}" if function else f"{pc:#x}"
        remarks = "" if BARE_METAL in cause else self._remarks(signal)
        quoted = "".join(f"; it said: {line[:200]}" for line in said)
        return InputError(f"{self.name}: at {place}: {cause}{remarks}{quoted}")

    def _remarks(self, signal: int = 0) -> str:
        remarks = self.guest.process.remarks(signal)[:_MOST_REMARKS]
        if self._program.executable.has_tohost:
            remarks.append(f"It has a symbol tohost; {BARE_METAL}")
        return "".join(f". {remark.removesuffix('.')}" for remark in remarks)


def explain_failure(program: Program, failed: Guest, on_progress: OnProgress) -> NoReturn:
    """A run by blocks does not know which instruction failed. So its last ones are run again, one by one."""
    first = max(failed.instructions_begun - MOST_BLOCK_INSTRUCTIONS, 0)
    end = Part(None, first, 2 * MOST_BLOCK_INSTRUCTIONS)
    for _ in Capture(replace(program, most_instructions=_NEVER), end, on_progress).blocks():
        pass
    cause = failed.ending or "it jumped out of its code"
    raise InputError(
        f"{program.executable.name}: after about {failed.instructions_begun:,} instructions, {cause}"
    )
