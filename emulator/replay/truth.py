"""The process that works out occupancy, HVF and the ACE bound of each structure, window by window."""

from collections import deque
from typing import Any

import numpy as np
import simpy

from emulator.core.executed import Executed
from emulator.core.occupancy import WrongPath
from emulator.core.trace_driven import filler
from emulator.machine import Machine
from emulator.runs import columns
from emulator.runs.columns import Row
from emulator.runs.structures import manifest_entry
from emulator.workloads.trace import Trace
from monitor.avf.accountant import Accountant
from monitor.avf.back_end import queue_ace
from monitor.avf.exposure import Exposure
from monitor.avf.fields import QUEUES
from monitor.avf.function_ace import CYCLES, FunctionAce
from monitor.avf.liveness import DEAD, masking_of
from monitor.avf.row_values import RowValues
from monitor.avf.structures import DECLARED
from monitor.base.jit import Array
from monitor.base.signals import Process
from monitor.base.timeline import Span

_FUNCTIONS_PER_WINDOW = 16


class Truth:
    def __init__(self, machine: Machine, trace: Trace, wrong_path: WrongPath) -> None:
        self._machine, self._trace, self._wrong_path = machine, trace, wrong_path
        self._structures = {name: DECLARED[name] for name in machine.entries()}
        self._bits = {name: machine.bits(name) for name in self._structures}
        classes = dict.fromkeys(each.accountant_class() for each in self._structures.values())
        self._accountants: list[Accountant] = [each(machine, trace) for each in classes]
        self._by_function: FunctionAce | None = None
        self._masking, self._functions = RowValues(np.uint8), RowValues(np.int64)
        self._instructions = self._cycles = 0
        self._totals_before: Array = np.zeros((0, CYCLES + 1), np.int64)
        self.window_functions: deque[dict[str, list[float]]] = deque()  # one for each row that is sent

    def run(self, messages: simpy.Store, rows: simpy.Store, exposed: simpy.Store | None = None) -> Process:
        """`exposed` gets the exposures behind each row."""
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
                row: Row = {
                    "dead_instructions": None if self._trace.deadness == "none" else dead_instructions
                }
                fillers = dict(zip(filler.STRUCTURES, filler_entry_cycles.tolist(), strict=True))
                exposures: dict[str, Exposure] = {}
                for accountant in self._accountants:
                    exposures |= accountant.close_window(cycles)
                for name in self._structures:
                    row |= self._fractions(name, exposures[name], fillers.get(name, 0), cycles)
                self._cycles += cycles
                self.window_functions.append(self._functions_of_window())
                rows.put(row)
                if exposed:
                    exposed.put(exposures)
                cycles = dead_instructions = filler_entry_cycles[:] = 0

    def unknown(self) -> dict[str, float]:
        """By structure, the part of its AVF so far that is there only because the trace cannot tell."""
        counts = {
            name: count for each in self._accountants for name, count in each.unknown_bit_cycles().items()
        }
        return {name: counts.get(name, 0) / (bits * self._cycles) for name, bits in self._bits.items()}

    def facts(self) -> dict[str, Any]:
        """For the manifest."""
        return manifest_entry(self._structures.values())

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
        block, rows = step.block, len(step.timings)
        self._instructions += len(block)
        self._wrong_path.add(block)
        self._masking.add(masking_of(block, step.liveness), rows, self._instructions)
        for accountant in self._accountants:
            accountant.add_block(block, step.liveness, step.timings)
        if block.details is not None:
            self._by_function = self._by_function or FunctionAce(queue_ace(self._machine))
            self._functions.add(block.functions(), rows, self._instructions)

    def _add_span(self, span: Span) -> int:
        """Returns how many dead instructions commit in it."""
        masking = self._masking.of(span)
        for accountant in self._accountants:
            accountant.add_span(span, masking)
        if self._by_function:
            known = self._functions.values
            functions = known[min(self._masking.first_of(span), len(known) - 1) :]
            self._by_function.add(span, masking, functions, len(self._trace.functions))
        return int(np.count_nonzero(masking[span.committing()] == DEAD))

    def _fractions(self, name: str, exposure: Exposure, filler_entry_cycles: int, cycles: int) -> Row:
        structure, rates = self._structures[name], self._machine.soft_errors
        entry_cycles = structure.entries(self._machine) * cycles
        fields = structure.entry_bits(self._machine)
        measures = {
            "occupancy": (exposure.committed_entry_cycles + filler_entry_cycles) / entry_cycles,
            "committed_occupancy": exposure.committed_entry_cycles / entry_cycles,
        }
        row: Row = {f"{name}_{measure}": value for measure, value in measures.items()}
        for measure, bit_cycles in (("hvf", exposure.exposed_bit_cycles), ("avf", exposure.ace_bit_cycles)):
            measures[measure] = sum(bit_cycles.values()) / (self._bits[name] * cycles)
            row[f"{name}_{measure}"] = measures[measure]
            for field, bits in fields.items() if isinstance(fields, dict) else ():
                row[columns.field(name, field, measure)] = bit_cycles[field] / (bits * entry_cycles)
        own = {measure: exposure.own_measures[measure] for measure in structure.own_measures}
        raw_fit = rates.raw_fit_per_bit * self._bits[name]
        fit = structure.failure_rates(raw_fit, getattr(rates, name), measures | own)
        return row | {f"{name}_{key}": value for key, value in (own | fit).items()}
