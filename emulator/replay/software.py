"""The program's part in the estimate: its PVS profile, and when it writes the registers."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import simpy

from emulator.core.executed import Executed
from emulator.replay.feed import TRAINING_INSTRUCTIONS
from emulator.runs.columns import Row
from emulator.workloads.files.profile_file import read_profile
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress
from monitor.hardware.profile import InstrumentedProgram, Profile
from monitor.hardware.profiler import flat_profile
from monitor.hardware.pvs import MaskableValues, PvsRegisters, PvsValues, pvs_writer

_LONGEST_STAY_CYCLES = 1 << 20  # of a pick, whose PVS is looked up when it commits


def stored_profile(facts: dict[str, Any]) -> Profile:
    """From what `Software.facts` gave. A run stored without `maskable` never wrote those registers."""
    maskable = facts.get("maskable", {"start": None, "functions": {}})
    return Profile(
        PvsValues(*(facts[register] for register in PvsValues._fields)),
        {name: PvsValues(**values) for name, values in facts["functions"].items()},
        facts["threshold"],
        maskable_start=maskable["start"] and MaskableValues(**maskable["start"]),
        maskable_functions={name: MaskableValues(**values) for name, values in maskable["functions"].items()},
    )


class Software:
    def __init__(
        self, env: simpy.Environment, trace: Trace, pvs: float | Path | Profile | None, window_cycles: int
    ) -> None:
        self.registers = PvsRegisters(window_cycles + _LONGEST_STAY_CYCLES)
        self._trace, self._window_cycles = trace, window_cycles
        self._writes = simpy.Store(env)
        self._memory_ops: Counter[int] = Counter()  # by window
        self._trained_on_this_trace = False
        self._profile: Profile | None = None
        if isinstance(pvs, Path):
            self._source, self._profile = str(pvs), read_profile(pvs)
        elif isinstance(pvs, Profile):
            self._source, self._profile = "an earlier run", pvs
        elif pvs is not None or trace.deadness == "none":
            self._source, self._profile = (
                "fixed",
                Profile(PvsValues(*[1.0 if pvs is None else float(pvs)] * 3)),
            )
        env.process(pvs_writer(env, self.registers, self._writes))

    def build(self, blocks: Iterator[Analysed], on_progress: OnProgress) -> Iterator[Analysed]:
        """Settle the profile, from the first blocks if there is no other. Returns all blocks again."""
        if self._profile is None:
            self._source, self._profile = "the train input", self._trace.own_profile(on_progress)
        if self._profile is None:
            training, count = [], 0
            while count < TRAINING_INSTRUCTIONS and (analysed := next(blocks, None)):
                training.append(analysed)
                count += len(analysed[0])
            self._source = "the start of the trace"
            self._profile = flat_profile(training, self._trace.register_files)
            blocks = itertools.chain(training, blocks)
            self._trained_on_this_trace = True
        elif self._profile.trained_on:
            self._trained_on_this_trace = self._profile.trained_on == self._trace.start_fingerprint()
        self._program = InstrumentedProgram(self._profile, self._trace.functions, with_maskable=True)
        self.registers.write(-1, self._program.values)
        if self._program.maskable_values:
            self.registers.write(-1, self._program.maskable_values)
        return blocks

    def facts(self) -> dict[str, Any]:
        assert self._profile
        maskable_start = self._profile.maskable_start
        return {
            "source": self._source,
            **self._profile.start._asdict(),
            "threshold": self._profile.threshold,
            "functions": {name: values._asdict() for name, values in self._profile.functions.items()},
            "maskable": {
                "start": maskable_start._asdict() if maskable_start else None,
                "functions": {
                    name: each._asdict() for name, each in self._profile.maskable_functions.items()
                },
            },
            "trained_on_instructions": self._profile.training_instructions
            if self._trained_on_this_trace
            else 0,
        }

    def warnings(self) -> list[str]:
        """Once the trace has named all its functions."""
        assert self._profile
        found = set(map(self._profile.listed_name, self._trace.functions))
        missing = sorted(name for name in self._profile.functions if name not in found)
        listed = ", ".join(missing[:5]) + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")
        return [f"The profile has values for functions that this trace lacks: {listed}."] if missing else []

    def warm_up(self, block: Block) -> None:
        for _, values, _ in self._program.writes(block):
            self.registers.write(-1, values)

    def note(self, step: Executed) -> None:
        """A write happens when the first instruction of its function commits."""
        if step.block.details is None:
            return
        commits, writes = step.timings["commit"][-len(step.block) :], []
        for place, values, memory_ops in self._program.writes(step.block):
            writes.append((int(commits[place]), values))
            if isinstance(values, PvsValues):  # the paper's overhead
                self._memory_ops[writes[-1][0] // self._window_cycles] += memory_ops
        self._writes.put(writes)

    def close_window(self, last_cycle: int) -> Row:
        row: Row = {f"pvs_{name}": value for name, value in self.registers.read(last_cycle)._asdict().items()}
        return row | {"pvs_memory_ops": self._memory_ops.pop(last_cycle // self._window_cycles, 0)}
