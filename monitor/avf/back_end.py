"""The accountant of the queues and the register files, which share one pass over each span."""

from collections import Counter
from typing import Any

import numpy as np

from monitor.avf.ace import QueueAce
from monitor.avf.exposure import Exposure
from monitor.avf.liveness import Liveness, masking_of
from monitor.avf.register_ace import NeededValues, RegisterAce
from monitor.avf.row_values import RowValues
from monitor.avf.structure import Machine
from monitor.avf.unknown import CertainAce, OpenValues
from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.timeline import Span


class BackEndAccountant:
    def __init__(self, machine: Machine, trace: Any) -> None:
        self._machine, self._files = machine, trace.register_files
        window_cycles = machine.monitor.window_cycles
        self._needed = None if trace.deadness == "none" else NeededValues(self._files, window_cycles)
        self._queues, self._registers = queue_ace(machine), RegisterAce(self._files, self._needed)
        self._certain: CertainAce | None = None
        self._certain_masking = RowValues(np.uint8)
        self._open_values = None if self._needed else OpenValues(self._files)
        self._ace_bit_cycles: Counter[str] = Counter()
        self._instructions = self._cycles = 0

    def add_block(self, block: Block, liveness: Liveness | None, timings: Array) -> None:
        self._instructions += len(block)
        own = timings[-len(block) :]
        if self._needed and liveness:
            self._needed.add(block.instructions, liveness, own)
        if self._open_values:
            self._open_values.add(block.instructions, own)
        if liveness and liveness.certain:
            self._certain = self._certain or CertainAce(
                queue_ace(self._machine), self._files, self._machine.monitor.window_cycles
            )
            self._certain.add(block.instructions, liveness.certain, own)
            self._certain_masking.add(masking_of(block, liveness.certain), len(timings), self._instructions)

    def add_span(self, span: Span, masking: Array) -> None:
        self._registers.add(span, self._queues.add(span, masking))
        if self._certain:
            self._certain.add_span(span, self._certain_masking.of(span))

    def close_window(self, cycles: int) -> dict[str, Exposure]:
        exposures = self._queues.close_window() | self._registers.close_window()
        self._ace_bit_cycles.update({name: sum(of.ace_bit_cycles.values()) for name, of in exposures.items()})
        self._cycles += cycles
        if self._certain:
            self._certain.close_window(cycles)
        return exposures

    def unknown_bit_cycles(self) -> dict[str, int]:
        if self._certain:
            ace = self._ace_bit_cycles
            return {name: max(0, ace[name] - count) for name, count in self._certain.bit_cycles.items()}
        return self._open_values.bit_cycles(self._cycles) if self._open_values else {}


def queue_ace(machine: Machine) -> QueueAce:
    return QueueAce(machine.fields, machine.core.loads_held_to_commit)
