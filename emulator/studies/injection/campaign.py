"""A campaign: faults drawn in a core's structures, tried, and judged by the bound of the fault-free run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from emulator.core.executing.faults import Layout, targets
from emulator.core.memory.settings import LEVELS
from emulator.machine import Machine
from emulator.runs.reader import Run
from emulator.studies.injection.cache_verdicts import are_ace_in_caches
from emulator.studies.injection.fault_free import FaultFree
from emulator.studies.injection.records import OUTCOME_NAMES, STRUCTURE_NAMES, are_in
from emulator.studies.injection.request import Request
from emulator.studies.injection.rounds import Rounds
from emulator.studies.injection.structures import all_targets
from emulator.studies.injection.trials import Experiment
from emulator.studies.injection.underway import Announcer
from emulator.studies.injection.verdicts import verdicts
from emulator.studies.injection.workers import started_workers
from emulator.studies.lab.cluster import Lab
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.timed_capture import run_length
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.base.progress import reported

_LEAST_WINDOWS = 16


@dataclass(frozen=True)
class Campaign:
    experiment: Experiment
    request: Request
    targets: dict[str, Layout]
    run: Run  # without a fault
    faults: Array  # of FAULT, by structure and number
    verdicts: Array  # of VERDICT, beside them
    warnings: list[str]  # the program's
    is_stopped: bool = False  # by a user, before it had all its faults

    def has_bound(self, structure: str) -> bool:
        return structure in self.run.summary["structures"]

    @cached_property
    def is_wrong_path(self) -> Array:
        is_wrong_path: Array = (self.faults["owner_number"] >= 0) & ~self.verdicts["commits"]
        return is_wrong_path

    @cached_property
    def field_numbers(self) -> Array:
        """For each fault, the place among its target's fields of the one that holds its first bit."""
        numbers = np.zeros(len(self.faults), np.int64)
        for name, target in self.targets.items():
            own = are_in(self.faults, name)
            stops = np.cumsum(list(target.field_bits.values()))
            numbers[own] = np.searchsorted(stops, self.faults["bit"][own], "right")
        return numbers

    @property
    def function_names(self) -> list[str]:
        """As in a run's summary."""
        return [name or "(unknown)" for name in self.experiment.program.executable.functions]

    def table(self) -> pa.Table:
        """One row per fault. docs/injection.md describes the columns."""
        faults, has_no_owner = self.faults, self.faults["owner_number"] < 0
        fields, names = self.field_numbers.copy(), list[str]()
        for name, target in self.targets.items():
            fields[are_in(faults, name)] += len(names)
            names += target.field_bits
        has_no_bound, is_in_cache = (
            ~are_in(faults, *filter(self.has_bound, self.targets)),
            are_in(faults, *LEVELS),
        )
        return pa.table(
            {
                "structure": pa.array(STRUCTURE_NAMES).take(faults["structure_code"]),
                **{name: pa.array(faults[name]) for name in ("number", "cycle", "entry")},
                "field": pa.array(names).take(fields),
                "bit": pa.array(faults["bit"]),
                "instruction": pa.array(faults["owner_number"], mask=has_no_owner),
                "pc": pa.array(faults["owner_pc"].astype(np.uint64), mask=has_no_owner),
                "function": pa.array(self.function_names).take(self.verdicts["function"]),
                "occupied": pa.array(faults["is_occupied"]),
                "wrong_path": pa.array(self.is_wrong_path),
                "ace": pa.array(self.verdicts["is_ace"], mask=has_no_bound),
                "outcome": pa.array(OUTCOME_NAMES).take(faults["outcome_code"]),
                "address": pa.array(faults["address"], mask=(faults["address"] < 0) | ~is_in_cache),
                **{name: pa.array(faults[f"is_{name}"]) for name in ("corrected", "detected")},
            }
        )


def command_line(program: Program) -> str:
    return " ".join([program.executable.name, *program.arguments])


def run_campaign(
    program: Program, machine: Machine, request: Request, lab: Lab, announcer: Announcer | None = None
) -> Campaign:
    """The fault-free run, its trace and the finished trials are stored under `lab.runs`."""
    chosen = request.chosen(all_targets(machine))
    caches = tuple(name for name in chosen if name in LEVELS)
    lab.on_progress("running without a fault", 0, None)
    instructions, cycles = run_length(program, machine)
    machine = _with_fitting_windows(machine, cycles) if request.by_window else machine
    experiment = Experiment(program, machine, instructions, request.bits, request.plain)
    with started_workers(experiment, lab) as workers, FaultFree(experiment, lab.runs, caches) as fault_free:

        def check() -> None:
            fault_free.check()
            if announcer and hasattr(fault_free, "run"):
                announcer.update(run=fault_free.run.path.name)

        faults, is_stopped = Rounds(experiment, request, chosen, cycles, lab, workers, check, announcer).run()
        if announcer:
            announcer.update(is_judging=True)
        fault_free.wait(lab.on_progress)
        check()
        if [fault_free.run.summary[key] for key in ("instructions", "cycles")] != [instructions, cycles]:
            raise InputError(f"{program.executable.name}: it does not run the same way twice")
        analysed = reported(fault_free.analysis.blocks(), lab.on_progress, "judging")
        judged = verdicts(faults, analysed, machine, targets(machine, machine.fields), request.bits)
        if caches:
            analysed = reported(fault_free.analysis.blocks(), lab.on_progress, "judging caches")
            judged["is_ace"] |= are_ace_in_caches(faults, fault_free.trace, analysed, machine, request.bits)
    return Campaign(
        experiment, request, chosen, fault_free.run, faults, judged, fault_free.warnings, is_stopped
    )


def _with_fitting_windows(machine: Machine, cycles: int) -> Machine:
    """The default window would make one point of a short program. Any other is the user's choice."""
    monitor = machine.monitor
    if monitor.window_cycles != type(monitor).model_fields["window_cycles"].default:
        return machine
    fitting = max(2 ** (cycles // _LEAST_WINDOWS).bit_length() // 2, monitor.sample_cycles)
    finer = monitor.model_copy(update={"window_cycles": min(fitting, monitor.window_cycles)})
    return machine.model_copy(update={"monitor": finer})
