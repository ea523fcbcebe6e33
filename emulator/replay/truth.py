"""The process that works out true occupancy, HVF and AVF, window by window."""

from collections import Counter, deque
from typing import Any, Protocol

import numpy as np
import simpy

from emulator.core.executed import Executed
from emulator.core.trace_driven import filler
from emulator.machine import Machine
from emulator.runs import columns
from emulator.runs.columns import Row
from emulator.workloads.trace import Trace
from monitor.avf.ace import Exposure, QueueAce
from monitor.avf.fields import QUEUES
from monitor.avf.function_ace import CYCLES, FunctionAce
from monitor.avf.liveness import DEAD, masking_of
from monitor.avf.register_ace import NeededValues, RegisterAce
from monitor.avf.soft_errors import failure_rates
from monitor.avf.unknown import CertainAce, OpenValues
from monitor.base.instructions import Block
from monitor.base.jit import Array
from monitor.base.signals import Process
from monitor.base.timeline import Span

_FUNCTIONS_PER_WINDOW = 16


class WrongPath(Protocol):
    def add(self, block: Block) -> None: ...
    def entry_cycles(self, span: Span) -> Array: ...


class Truth:
    def __init__(self, machine: Machine, trace: Trace, wrong_path: WrongPath) -> None:
        files, window_cycles = trace.register_files, machine.monitor.window_cycles
        self._machine, self._trace, self._wrong_path = machine, trace, wrong_path
        self._needed = None if trace.deadness == "none" else NeededValues(files, window_cycles)
        self._queues = QueueAce(machine.fields, machine.core.loads_held_to_commit)
        self._registers = RegisterAce(files, self._needed)
        self._by_function: FunctionAce | None = None
        self._certain: CertainAce | None = None
        self._open_values = None if self._needed else OpenValues(files)
        self._ace_bit_cycles: Counter[str] = Counter()
        self._cycles = 0
        # One entry per row of the latest timeline, which ends at instruction `_count`.
        self._masking: Array = np.zeros(0, np.uint8)
        self._certain_masking: Array = np.zeros(0, np.uint8)
        self._functions: Array = np.zeros(0, np.int64)
        self._count = 0
        self._bits = {structure: machine.bits(structure) for structure in machine.entries()}
        self._totals_before: Array = np.zeros((0, CYCLES + 1), np.int64)
        self.window_functions: deque[dict[str, list[float]]] = deque()  # one for each row that is sent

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
            filler_entry_cycles += self._wrong_path.entry_cycles(message)
            if message.ends_window:
                row: Row = {"dead_instructions": dead_instructions if self._needed else None}
                fillers = dict(zip(filler.STRUCTURES, filler_entry_cycles.tolist(), strict=True))
                exposures = self._queues.close_window() | self._registers.close_window()
                for structure, exposure in exposures.items():
                    row |= self._fractions(structure, exposure, fillers.get(structure, 0), cycles)
                    self._ace_bit_cycles[structure] += sum(exposure.ace_bit_cycles.values())
                self._cycles += cycles
                if self._certain:
                    self._certain.close_window(cycles)
                self.window_functions.append(self._functions_of_window())
                rows.put(row)
                cycles = dead_instructions = filler_entry_cycles[:] = 0

    def unknown(self) -> dict[str, float]:
        """By structure, the part of its AVF so far that is there only because the trace cannot tell."""
        ace, counts = self._ace_bit_cycles, {}
        if self._certain:
            counts = {name: ace[name] - count for name, count in self._certain.bit_cycles.items()}
        elif self._open_values:
            counts = self._open_values.bit_cycles(self._cycles)
        return {
            name: max(0, counts.get(name, 0)) / (bits * self._cycles) for name, bits in self._bits.items()
        }

    def functions(self) -> dict[str, dict[str, Any]]:
        """For each function that has run so far, the longest first: its instructions, cycles and AVF."""
        if self._by_function is None or len(self._trace.functions) == 1:
            return {}
        totals, report = self._by_function.totals, {}
        for function in sorted(
            np.flatnonzero(totals.any(axis=1)).tolist(), key=lambda row: -totals[row, CYCLES]
        ):
            name, instructions, cycles, avf = self._describe(function, totals)
            report[name] = {"instructions": instructions, "cycles": cycles, "avf": avf}
        return report

    def _functions_of_window(self) -> dict[str, list[float]]:
        """The longest first: each one's instructions, cycles and AVF by queue."""
        if self._by_function is None or len(self._trace.functions) == 1:
            return {}
        added = self._by_function.totals.copy()
        added[: len(self._totals_before)] -= self._totals_before
        self._totals_before, report = self._by_function.totals.copy(), {}
        for function in np.argsort(-added[:, CYCLES], kind="stable")[:_FUNCTIONS_PER_WINDOW].tolist():
            name, instructions, cycles, avf = self._describe(function, added)
            if not cycles:
                break
            report[f"{name} #{function}" if name in report else name] = [instructions, cycles, *avf.values()]
        return report

    def _describe(self, function: int, totals: Array) -> tuple[str, int, int, dict[str, Any]]:
        """Its name, instructions, cycles and AVF by queue."""
        *ace, instructions, cycles = totals[function].tolist()
        avf = {
            queue: count / (self._bits[queue] * cycles) if cycles else None
            for queue, count in zip(QUEUES, ace, strict=True)
        }
        return self._trace.functions[function] or "(unknown)", instructions, cycles, avf

    def _add_block(self, step: Executed) -> None:
        block, liveness, rows = step.block, step.liveness, len(step.timings)
        self._count += len(block)
        self._wrong_path.add(block)
        self._masking = _last(rows, self._masking, masking_of(block, liveness))
        timings = step.timings[-len(block) :]
        if self._needed and liveness:
            self._needed.add(block.instructions, liveness, timings)
        if self._open_values:
            self._open_values.add(block.instructions, timings)
        if liveness and liveness.certain:
            self._certain = self._certain or self._new_certain()
            self._certain.add(block.instructions, liveness.certain, timings)
            self._certain_masking = _last(rows, self._certain_masking, masking_of(block, liveness.certain))
        if block.details is not None:
            self._by_function = self._by_function or FunctionAce(self._queues)
            self._functions = _last(rows, self._functions, block.functions())

    def _new_certain(self) -> CertainAce:
        machine = self._machine
        queues = QueueAce(machine.fields, machine.core.loads_held_to_commit)
        return CertainAce(queues, self._trace.register_files, machine.monitor.window_cycles)

    def _add_span(self, span: Span) -> int:
        """Returns how many dead instructions commit in it."""
        first = span.first_instruction - self._count + len(self._masking)
        masking = self._masking[first:]
        self._registers.add(span, self._queues.add(span, masking))
        if self._certain:
            self._certain.add_span(span, self._certain_masking[first:])
        if self._by_function:
            functions = self._functions[min(first, len(self._functions) - 1) :]
            self._by_function.add(span, masking, functions, len(self._trace.functions))
        return int(np.count_nonzero(masking[span.committing()] == DEAD))

    def _fractions(self, structure: str, exposure: Exposure, filler_entry_cycles: int, cycles: int) -> Row:
        entry_cycles = self._machine.entries()[structure] * cycles
        fields = self._machine.fields.of(structure) if structure in QUEUES else {}
        row: Row = {
            f"{structure}_occupancy": (exposure.committed_entry_cycles + filler_entry_cycles) / entry_cycles,
            f"{structure}_committed_occupancy": exposure.committed_entry_cycles / entry_cycles,
        }
        for measure, bit_cycles in (("hvf", exposure.exposed_bit_cycles), ("avf", exposure.ace_bit_cycles)):
            row[f"{structure}_{measure}"] = sum(bit_cycles.values()) / (self._bits[structure] * cycles)
            for name, field in fields.items():
                row[columns.field(structure, name, measure)] = bit_cycles[name] / (field.bits * entry_cycles)
        rates = self._machine.soft_errors
        raw_fit = rates.raw_fit_per_bit * self._bits[structure]
        hvf, avf = row[f"{structure}_hvf"] or 0, row[f"{structure}_avf"] or 0
        for rate, fit in failure_rates(raw_fit, getattr(rates, structure), hvf, avf).items():
            row[f"{structure}_{rate}"] = fit
        return row


def _last(count: int, older: Array, newer: Array) -> Array:
    """The last `count` of both. The core's first timeline begins with rows that stand for nothing."""
    older = older[max(0, len(older) + len(newer) - count) :]
    return np.concatenate([np.full(count - len(older) - len(newer), newer[0]), older, newer])
