"""A program's run on the executing core, as a trace with that core's own timing and wrong path."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import numpy as np

from emulator.core.executing.core import ExecutingCore
from emulator.core.executing.log import Log
from emulator.core.executing.state import NEVER
from emulator.core.functional import steps
from emulator.core.functional.pages import Pages
from emulator.core.memory_changes import Condenser
from emulator.machine import Machine
from emulator.riscv import semantics
from emulator.riscv.decode import decode
from emulator.riscv.shapes import REGISTER_FILES, value_registers
from emulator.workloads.files.memory_log import packed
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.linux import Process
from emulator.workloads.programs.program import Program
from monitor.avf.caches.history import geometry_of
from monitor.base.errors import InputError
from monitor.base.instructions import (
    BLOCK_INSTRUCTIONS,
    EFFECT,
    FP_FILE,
    INSTRUCTION,
    INT_FILE,
    LOAD,
    STORE,
    Block,
    RecordedTiming,
)
from monitor.base.jit import Array
from monitor.base.timeline import STAGES, TIMING

_LOGGED_NOTES = BLOCK_INSTRUCTIONS // 2
_INSTRUCTIONS_AT_ONCE = 1 << 20  # Ctrl-C is heard between them
_DATA = ("address", "a", "b")  # of a note
_NO_WORD = len(_DATA)
# For each row of the code that has run: its shape, and the notes' values that are its two words of data.
_PLAN = np.dtype([("shape", "i8"), ("words", "i8", 2), ("waits_for_write", "?")])


class TimedCapture(Capture):
    is_timed = True

    def __init__(self, program: Program, machine: Machine) -> None:
        self._core = ExecutingCore(machine, machine.fields, Pages(), _LOGGED_NOTES, logs_memory=True)
        self._condenser, self._memory_pieces = Condenser(geometry_of(machine)), deque[Array]()
        super().__init__(program)
        self.recorded_machine = machine.model_dump(include=set(Machine.RECORDED_SECTIONS))
        self._execution = Execution.start(program, self._core)
        self._plans = np.zeros(len(self._core.code.rows), _PLAN)
        self._plans["shape"] = -1
        self._effects: list[tuple[int, int, int, int]] = []  # by the instruction's number in the run
        self._drained = 0
        self._encodings: dict[int, bytes] = {}  # of the instructions that have run, by address

    @property
    def process(self) -> Process:
        return self._execution.process

    def memory_log(self) -> Iterator[Array]:
        while self._memory_pieces:
            yield self._memory_pieces.popleft()

    def _recorded(self) -> Iterator[Block]:
        core, execution = self._core, self._execution
        execution.on_system_call = lambda: self._effects.extend(
            (core.instructions, *effect) for effect in self.process.effects
        )
        waiting = core.take_log()
        while not execution.ending:
            stop = execution.run(self._program.most_instructions + 1)
            if stop == EXITED:
                core.advance(core.instructions + 1)  # the last ecall commits
            if stop not in (EXITED, steps.PAUSED) or core.instructions > self._program.most_instructions:
                _explain_failure(self._program, core)
            waiting = Log(*map(np.concatenate, zip(waiting, core.take_log(), strict=True)))
            self._plan(waiting.committed)
            if execution.ending:
                for pc in self._encodings:
                    self._check_unchanged(pc)
            whole, waiting = self._split(waiting)
            if len(whole.committed):
                warnings = tuple(self.process.warnings) if execution.ending else ()
                events = core.memory_log.take()
                self._memory_pieces.append(packed(self._condenser.changes(events, events["cycle"].copy())))
                yield replace(self._block(whole), warnings=warnings)

    def _plan(self, notes: Array) -> None:
        new = notes[self._plans["shape"][notes["row"]] < 0]
        for note in new[np.sort(np.unique(new["row"], return_index=True)[1])]:
            pc, decoded = int(note["pc"]), decode(int(self._core.code.encodings[note["row"]]))
            loads, stores = decoded.opcode.load_bytes > 0, decoded.opcode.store_bytes > 0
            names = ["address"] * (loads + stores) or ["a", "b"][2 - len(value_registers(decoded)) :]
            words = [*map(_DATA.index, names), _NO_WORD, _NO_WORD][:2]
            self._plans[note["row"]] = self._new_shape(pc, decoded), words, stores and not loads
            self._encodings[pc] = decoded.encoding.to_bytes(decoded.length_bytes, "little")
            self._check_unchanged(pc)

    def _check_unchanged(self, pc: int) -> None:
        if self._core.pages.read(pc, len(self._encodings[pc])) != self._encodings[pc]:
            raise InputError(
                f"{self.name}: at {pc:#x}: it changes its own code, and the executing core runs code only as "
                "it was loaded"
            )

    def _split(self, log: Log) -> tuple[Log, Log]:
        """Before the first store that has not reached the cache. The squashed go with their elders."""
        stores = np.flatnonzero(self._plans["waits_for_write"][log.committed["row"]])
        count = stores[len(log.store_writes)] if len(stores) > len(log.store_writes) else len(log.committed)
        squashed = log.squashed[np.argsort(log.squashed["dispatch"], kind="stable")]
        edge = log.committed["dispatch"][count - 1] if count else -1
        taken = np.searchsorted(squashed["dispatch"], NEVER if self._execution.ending else edge, "right")
        parts = zip(log._replace(squashed=squashed), (count, taken, len(log.store_writes)), strict=True)
        whole, rest = zip(*((rows[:cut], rows[cut:]) for rows, cut in parts), strict=True)
        return Log(*whole), Log(*rest)

    def _block(self, log: Log) -> Block:
        notes, plans = log.committed, self._plans[log.committed["row"]]
        values = np.column_stack([*(notes[name] for name in _DATA), notes["a"]])
        data = np.take_along_axis(values, plans["words"], 1)[plans["words"] != _NO_WORD].view(np.uint64)
        block = self._shapes.block(plans["shape"], data, notes["taken"].astype(np.uint8))
        committed = _timings(notes, block.instructions)
        committed["drained"][plans["waits_for_write"]] = log.store_writes
        committed["drained"] = np.maximum(np.maximum.accumulate(committed["drained"]), self._drained)
        self._drained, first = int(committed["drained"][-1]), int(notes["number"][0])
        effects = [(number - first, *rest) for number, *rest in self._effects if number < first + len(notes)]
        del self._effects[: len(effects)]
        squashed = _timings(log.squashed, _wrong_path_classes(self._core.code.rows[log.squashed["row"]]))
        return replace(block, effects=np.array(effects, EFFECT), recorded=RecordedTiming(committed, squashed))


def run_length(program: Program, machine: Machine) -> tuple[int, int]:
    """The instructions and cycles that its trace will have, found without recording it."""
    core = ExecutingCore(machine, machine.fields, Pages())
    execution, stop = Execution.start(program, core), steps.PAUSED
    while stop == steps.PAUSED and core.instructions <= program.most_instructions:
        stop = execution.run(min(core.instructions + _INSTRUCTIONS_AT_ONCE, program.most_instructions + 1))
    if stop == EXITED:
        core.advance(core.instructions + 1)  # the last ecall commits
    if stop != EXITED or core.instructions > program.most_instructions:
        _explain_failure(program, core)
    return core.instructions, core.cycle


def _explain_failure(program: Program, core: ExecutingCore) -> NoReturn:
    """The plain capture knows where and why."""
    for _ in Capture(program).blocks():
        pass
    raise InputError(
        f"{program.executable.name}: it does not run the same way twice: it ends under Unicorn, but fails on "
        f"the executing core after {core.instructions:,} instructions. Does it change its own code?"
    )


def _wrong_path_classes(rows: Array) -> Array:
    """Only what decides the entries that they hold."""
    classes, kinds, results = np.zeros(len(rows), INSTRUCTION), rows["kind"], REGISTER_FILES[rows["rd"]]
    classes["traits"] = LOAD * (kinds == semantics.LOAD) | STORE * (kinds == semantics.STORE)
    classes["int_results"], classes["fp_results"] = results == INT_FILE, results == FP_FILE
    return classes


def _timings(notes: Array, instructions: Array) -> Array:
    """What a squashed instruction never reached is put at its squash."""
    timings = np.zeros(len(notes), TIMING)
    for stage in STAGES:
        timings[stage] = notes["commit"] if stage == "drained" else np.minimum(notes[stage], notes["commit"])
    timings["redirect"] = notes["redirect"]
    for name in ("traits", "int_results", "fp_results"):
        timings[name] = instructions[name]
    return timings
