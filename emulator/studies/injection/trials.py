"""Trials: one fault-free run moves forward, and each fault starts from a copy of it."""

from dataclasses import dataclass
from typing import NamedTuple

from emulator.core.executing.cache_core import CacheDataCore
from emulator.core.executing.cache_faults import cache_targets
from emulator.core.executing.core import ExecutingCore
from emulator.core.executing.faults import Owner, targets
from emulator.core.functional import steps
from emulator.core.functional.interpreter import Interpreter
from emulator.core.functional.pages import Pages
from emulator.machine import Machine
from emulator.studies.injection.outcomes import CRASH, HANG, MASKED, SDC, hang_instructions
from emulator.studies.injection.structures import code_of
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.program import Program
from monitor.base.errors import InputError

_MOST_MILESTONES, _LEAST_STRIDE_INSTRUCTIONS = 4096, 512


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


def differs(experiment: Experiment) -> InputError:
    return InputError(f"{experiment.program.executable.name}: it does not run the same way twice")


class _Bench(NamedTuple):
    """The fault-free core and its run, and the two engines of a faulty run. All share one memory."""

    core: ExecutingCore
    fault_free: Execution
    faulty: ExecutingCore
    interpreter: Interpreter


class Injector:
    """It is fastest with strikes in the order of their cycles."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, machine = experiment, experiment.machine
        self._targets, self._cache_targets = targets(machine, machine.fields), cache_targets(machine)
        self._limit = hang_instructions(experiment.instructions)
        self._stride = max(_LEAST_STRIDE_INSTRUCTIONS, experiment.instructions // _MOST_MILESTONES)
        self._note_milestones()
        self._benches = {ExecutingCore: self._new_bench(ExecutingCore)}

    def _note_milestones(self) -> None:
        program, interpreter = self._experiment.program, Interpreter(Pages())
        execution, stop = Execution.start(program, interpreter), steps.PAUSED
        interpreter.begin_milestones()
        while stop == steps.PAUSED and interpreter.instructions <= self._experiment.instructions:
            stop = execution.run(interpreter.instructions + self._stride)
            interpreter.add_milestone()
        if stop != EXITED or interpreter.instructions != self._experiment.instructions:
            raise differs(self._experiment)
        self._milestones, self.outcome = interpreter.finished_milestones(), execution.process.outcome()

    def _new_bench(self, kind: type[ExecutingCore]) -> _Bench:
        machine, pages = self._experiment.machine, Pages()
        core, faulty = (kind(machine, machine.fields, pages) for _ in range(2))
        fault_free, interpreter = Execution.start(self._experiment.program, core), Interpreter(pages)
        interpreter.code = core.code
        interpreter.milestones, interpreter.stride_instructions = self._milestones, self._stride
        return _Bench(core, fault_free, faulty, interpreter)

    def _bench_after(self, cycle: int, kind: type[ExecutingCore]) -> _Bench:
        if kind not in self._benches or cycle + 1 < self._benches[kind].core.cycle:
            self._benches[kind] = self._new_bench(kind)
        bench = self._benches[kind]
        bench.core.until_cycle = cycle + 1
        stop = bench.fault_free.run(self._experiment.instructions + 1)
        if stop != EXITED and (stop != steps.PAUSED or bench.core.cycle != cycle + 1):
            raise differs(self._experiment)
        return bench

    def trial(self, strike: Strike) -> Trial:
        if strike.structure in self._cache_targets:
            return self._trial_in_cache(strike)
        bench, target = self._bench_after(strike.cycle, ExecutingCore), self._targets[strike.structure]
        core = bench.core
        owner = target.owner(core.state, strike.entry)
        is_unread = owner is None or target.is_overwritten_unread(core.state, strike.entry)
        if bench.fault_free.ending or (is_unread and not self._experiment.plain):
            return Trial(MASKED, owner, core.instructions)
        bench.faulty.become(core)
        target.flip(bench.faulty.state, strike.entry, strike.bit, self._experiment.bits)
        return Trial(self._outcome(bench), owner, core.instructions)

    def _trial_in_cache(self, strike: Strike) -> Trial:
        """Of the bits that the code leaves wrong. A fault that it detects is for the scout to settle."""
        bench, target = self._bench_after(strike.cycle, CacheDataCore), self._cache_targets[strike.structure]
        faulty, experiment = bench.faulty, self._experiment
        assert isinstance(faulty, CacheDataCore)
        faulty.become(bench.core)
        owner = Owner() if target.held(faulty, strike.entry)["tag"] >= 0 else None
        bits = target.lasting(faulty, strike.entry, target.adjacent(strike.bit, experiment.bits))
        checked = code_of(experiment.machine, strike.structure, target).checked(bits)
        target.flip(faulty, strike.entry, checked.wrong_bits)
        return Trial(
            MASKED if bench.fault_free.ending else self._outcome(bench), owner, bench.core.instructions
        )

    def _outcome(self, bench: _Bench) -> str:
        execution = Execution(bench.faulty, bench.fault_free.process, is_borrowed=True)
        bench.core.pages.begin_trial()
        try:
            if self._experiment.plain:
                return self._classified(execution, execution.run(self._limit))
            return self._with_shortcuts(execution, bench)
        finally:
            bench.core.pages.end_trial()

    def _with_shortcuts(self, execution: Execution, bench: _Bench) -> str:
        """Once all that was in flight has left and the core is sound, the interpreter takes over."""
        core = bench.faulty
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
                if core.hand_over(bench.interpreter, used):
                    rest = Execution(bench.interpreter, execution.process, is_borrowed=True)
                    return self._classified(rest, rest.run(self._limit))
            stretch *= 2
        return self._classified(execution, stop)

    def _classified(self, execution: Execution, stop: int) -> str:
        if stop == EXITED:
            return MASKED if execution.process.outcome() == self.outcome else SDC
        return {steps.CONVERGED: MASKED, steps.TRAPPED: CRASH, steps.HUNG: HANG, steps.PAUSED: HANG}[stop]
