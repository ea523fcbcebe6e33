"""Trials: one fault-free run moves forward, and each fault starts from a copy of it."""

from dataclasses import dataclass
from typing import NamedTuple

from emulator.core.executing.core import ExecutingCore
from emulator.core.executing.faults import Owner, targets
from emulator.core.functional import steps
from emulator.core.functional.interpreter import Interpreter
from emulator.core.functional.pages import Pages
from emulator.machine import Machine
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.program import Program
from monitor.base.errors import InputError

MASKED, SDC, CRASH, HANG = OUTCOMES = ("masked", "sdc", "crash", "hang")
_HANG_FACTOR, _HANG_MARGIN_INSTRUCTIONS = 2, 100_000
_MOST_MILESTONES, _LEAST_STRIDE_INSTRUCTIONS = 4096, 512


def hang_instructions(instructions: int) -> int:
    """A faulty run that has not ended after this many is a hang."""
    return _HANG_FACTOR * instructions + _HANG_MARGIN_INSTRUCTIONS


@dataclass(frozen=True)
class Experiment:
    """All that decides a fault's outcome, apart from the fault."""

    program: Program
    machine: Machine
    instructions: int  # of the fault-free run
    bits: int = 1  # adjacent ones, flipped together
    plain: bool = False


class Strike(NamedTuple):
    """It comes at the end of its cycle, after every stage has acted."""

    cycle: int
    structure: str
    entry: int
    bit: int  # of the entry


class Trial(NamedTuple):
    outcome: str
    owner: Owner | None
    committed: int  # instructions, by the strike


class Injector:
    """It is fastest with strikes in the order of their cycles."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, machine = experiment, experiment.machine
        self._targets = targets(machine, machine.fields)
        self._limit = hang_instructions(experiment.instructions)
        self._stride = max(_LEAST_STRIDE_INSTRUCTIONS, experiment.instructions // _MOST_MILESTONES)
        self._note_milestones()
        self._restart()

    def _note_milestones(self) -> None:
        program, interpreter = self._experiment.program, Interpreter(Pages())
        execution, stop = Execution.start(program, interpreter), steps.PAUSED
        interpreter.begin_milestones()
        while stop == steps.PAUSED and interpreter.instructions <= self._experiment.instructions:
            stop = execution.run(interpreter.instructions + self._stride)
            interpreter.add_milestone()
        if stop != EXITED or interpreter.instructions != self._experiment.instructions:
            raise self._differs()
        self._milestones, self.outcome = interpreter.finished_milestones(), execution.process.outcome()

    def _differs(self) -> InputError:
        return InputError(f"{self._experiment.program.executable.name}: it does not run the same way twice")

    def _restart(self) -> None:
        machine, pages = self._experiment.machine, Pages()
        self._core, self._faulty = (ExecutingCore(machine, machine.fields, pages) for _ in range(2))
        self._fault_free = Execution.start(self._experiment.program, self._core)
        self._interpreter = interpreter = Interpreter(pages)
        interpreter.code = self._core.code
        interpreter.milestones, interpreter.stride_instructions = self._milestones, self._stride

    def trial(self, strike: Strike) -> Trial:
        if strike.cycle + 1 < self._core.cycle:
            self._restart()
        core, target = self._core, self._targets[strike.structure]
        core.until_cycle = strike.cycle + 1
        stop = self._fault_free.run(self._experiment.instructions + 1)
        if stop != EXITED and (stop != steps.PAUSED or core.cycle != core.until_cycle):
            raise self._differs()
        owner = target.owner(core.state, strike.entry)
        is_unread = owner is None or target.is_overwritten_unread(core.state, strike.entry)
        if stop == EXITED or (is_unread and not self._experiment.plain):
            return Trial(MASKED, owner, core.instructions)
        self._faulty.become(core)
        target.flip(self._faulty.state, strike.entry, strike.bit, self._experiment.bits)
        execution = Execution(self._faulty, self._fault_free.process, is_borrowed=True)
        core.pages.begin_trial()
        try:
            if not self._experiment.plain:
                return Trial(self._with_shortcuts(execution), owner, core.instructions)
            return Trial(self._classified(execution, execution.run(self._limit)), owner, core.instructions)
        finally:
            core.pages.end_trial()

    def _with_shortcuts(self, execution: Execution) -> str:
        """Once all that was in flight has left and the core is sound, the interpreter takes over."""
        core = self._faulty
        used = int(self._milestones["used"][core.instructions // self._stride])
        stretch = int(core.state["rob_ring"]["count"]) + 1
        while (stop := execution.run(min(self._limit, core.instructions + stretch))) == steps.PAUSED:
            if core.instructions >= self._limit:
                break
            if core.is_sound(used):
                core.state["is_draining"] = True
                stop = execution.run(self._limit)
                core.state["is_draining"] = False
                if stop != steps.DRAINED:
                    break
                if core.hand_over(self._interpreter, used):
                    rest = Execution(self._interpreter, execution.process, is_borrowed=True)
                    return self._classified(rest, rest.run(self._limit))
            stretch *= 2
        return self._classified(execution, stop)

    def _classified(self, execution: Execution, stop: int) -> str:
        if stop == EXITED:
            return MASKED if execution.process.outcome() == self.outcome else SDC
        return {steps.CONVERGED: MASKED, steps.TRAPPED: CRASH, steps.HUNG: HANG, steps.PAUSED: HANG}[stop]
