"""A program on a core of its own, with memory of its own, and the notes of what leaves that core."""

from typing import Any

import numpy as np

from emulator.core.executing.core import ExecutingCore
from emulator.core.executing.state import NEVER
from emulator.core.functional import steps
from emulator.core.functional.pages import Pages
from emulator.riscv.disassembly import disassembly
from emulator.studies.injection.outcomes import hang_instructions
from emulator.studies.injection.trials import Experiment
from emulator.workloads.programs.execution import Execution
from monitor.base.jit import Record

Facts = dict[str, Any]  # as JSON holds them

_LOGGED_NOTES = 1 << 13
_XLEN = 64


def hexadecimal(value: int) -> str:
    """Text, because readers of JSON may round a number of 64 bits."""
    return hex(int(value) % 2**_XLEN)


class LoggedRun:
    def __init__(self, experiment: Experiment, kind: type[ExecutingCore] = ExecutingCore) -> None:
        machine, self._executable = experiment.machine, experiment.program.executable
        self.core = kind(machine, machine.fields, Pages(), _LOGGED_NOTES)
        self.state, self.execution = self.core.state, Execution.start(experiment.program, self.core)
        self.execution.on_system_call = self._count_system_call
        self.most_instructions = hang_instructions(experiment.instructions)
        self.stop, self.system_calls, self.log = steps.PAUSED, 0, self.core.take_log()

    def _count_system_call(self) -> None:
        self.system_calls += 1

    @property
    def has_ended(self) -> bool:
        return self.stop != steps.PAUSED or self.core.instructions >= self.most_instructions

    @property
    def digest(self) -> int:
        """Of its memory, and of all that Linux has read."""
        return int(self.core.pages.memory.state[0]["digest"])

    def step(self, until_cycle: int = NEVER) -> None:
        """Up to the start of that cycle, or until the log is full. `log` is then that of this step."""
        if not self.has_ended:
            self.core.until_cycle = until_cycle
            self.stop = self.execution.run(self.most_instructions)
        self.log = self.core.take_log()

    def run_to(self, cycle: int) -> None:
        while self.core.cycle < cycle and not self.has_ended:
            self.step(cycle)

    def oldest(self) -> Record | None:
        """The note of the ROB's head."""
        ring = self.state["rob_ring"]
        return self.state["notes"][ring["head"]] if ring["count"] else None

    def instruction(self, holder: Record) -> Facts:
        """Of a note or an owner."""
        pc, code, text = int(holder["pc"]), self.core.code, None
        for start, size_bytes, first_row in code.ranges.tolist():
            if 0 <= pc - start < size_bytes and pc % 2 == 0:
                row = (
                    holder["row"]
                    if isinstance(holder, np.void) and "row" in (holder.dtype.names or ())
                    else 0
                )
                # A note names the bits that were fetched, which a fault in a cache may have changed.
                text = disassembly(int(code.encodings[row or first_row + (pc - start) // 2]), _XLEN)
        return {
            "number": int(holder["number"]),
            "dispatch_cycle": int(holder["dispatch"]),
            "pc": hexadecimal(pc),
            "disassembly": text,
            "function": self._executable.functions[self._executable.function_at(pc)] or None,
        }
