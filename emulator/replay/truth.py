"""The process that works out true occupancy, HVF and AVF, window by window."""

import numpy as np
import simpy

from emulator.core import filler
from emulator.machine import Machine
from emulator.readers.trace import Trace
from emulator.replay.core_process import Executed
from emulator.runs import columns
from emulator.runs.columns import Row
from monitor.avf.ace import Exposure, QueueAce
from monitor.avf.fields import QUEUES
from monitor.avf.register_ace import REGISTER_BITS, NeededValues, RegisterAce
from monitor.jit import Array
from monitor.signals import Process
from monitor.timeline import Span


class Truth:
    def __init__(self, machine: Machine, trace: Trace) -> None:
        files, window_cycles = trace.register_files, machine.monitor.window_cycles
        self._machine = machine
        self._needed = None if trace.deadness == "none" else NeededValues(files, window_cycles)
        self._queues = QueueAce(machine.fields, machine.core.ldb_release == "commit")
        self._registers = RegisterAce(files, self._needed)
        self._filler = filler.Filler(machine.core, files)
        self._dead: Array = np.zeros(
            0, np.uint8
        )  # for the latest timeline, which ends at instruction `_count`
        self._count = 0

    def run(self, messages: simpy.Store, rows: simpy.Store) -> Process:
        cycles = dead_instructions = 0
        filler_entry_cycles = np.zeros(len(filler.STRUCTURES), np.int64)
        while True:
            message: Executed | Span = yield messages.get()
            if isinstance(message, Executed):
                self._add_block(message)
                continue
            cycles += message.stop - message.start
            dead_instructions += self._add_span(message)
            filler_entry_cycles += self._filler.entry_cycles(message)
            if message.ends_window:
                row: Row = {"dead_instructions": dead_instructions if self._needed else None}
                fillers = dict(zip(filler.STRUCTURES, filler_entry_cycles.tolist(), strict=True))
                for structure, exposure in (
                    self._queues.close_window() | self._registers.close_window()
                ).items():
                    row |= self._fractions(structure, exposure, fillers.get(structure, 0), cycles)
                rows.put(row)
                cycles = dead_instructions = filler_entry_cycles[:] = 0

    def _add_block(self, step: Executed) -> None:
        new = len(step.block)
        dead = np.zeros(len(step.timings), np.uint8)
        carried = min(len(dead) - new, len(self._dead))
        dead[len(dead) - new - carried : -new] = self._dead[len(self._dead) - carried :]
        if self._needed and step.liveness:
            dead[-new:] = step.liveness.instructions["dead"]
            self._needed.add(step.block.instructions, step.liveness, step.timings[-new:])
        self._dead, self._count = dead, self._count + new

    def _add_span(self, span: Span) -> int:
        """Returns how many dead instructions commit in it."""
        dead = self._dead[span.first_instruction - self._count + len(self._dead) :]
        self._registers.add(span, self._queues.add(span, dead))
        return int(np.count_nonzero(dead[span.committing()]))

    def _fractions(self, structure: str, exposure: Exposure, filler_entry_cycles: int, cycles: int) -> Row:
        entry_cycles = self._machine.entries()[structure] * cycles
        fields = self._machine.fields.of(structure) if structure in QUEUES else {}
        entry_bits = sum(field.bits for field in fields.values()) or REGISTER_BITS
        row: Row = {
            f"{structure}_occupancy": (exposure.committed_entry_cycles + filler_entry_cycles) / entry_cycles,
            f"{structure}_committed_occupancy": exposure.committed_entry_cycles / entry_cycles,
        }
        for measure, bit_cycles in (("hvf", exposure.exposed_bit_cycles), ("avf", exposure.ace_bit_cycles)):
            row[f"{structure}_{measure}"] = sum(bit_cycles.values()) / (entry_bits * entry_cycles)
            for name, field in fields.items():
                row[columns.field(structure, name, measure)] = bit_cycles[name] / (field.bits * entry_cycles)
        return row
