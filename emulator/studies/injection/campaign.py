"""A campaign: faults drawn in a core's structures, tried, and judged by the bound of the fault-free run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from emulator.core.executing.faults import Layout, targets
from emulator.core.memory.settings import LEVELS
from emulator.machine import Machine
from emulator.runs.reader import Run
from emulator.studies.injection.cache_verdicts import are_ace_in_caches
from emulator.studies.injection.draws import draw
from emulator.studies.injection.fault_free import FaultFree
from emulator.studies.injection.kept import KeptFaults
from emulator.studies.injection.outcomes import MASKED
from emulator.studies.injection.request import Request
from emulator.studies.injection.scout import Scout
from emulator.studies.injection.structures import all_targets
from emulator.studies.injection.trials import Experiment
from emulator.studies.injection.verdicts import FAULT, verdicts
from emulator.studies.injection.workers import Workers, started_workers
from emulator.studies.lab.cluster import Lab
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.timed_capture import run_length
from monitor.base.errors import InputError
from monitor.base.jit import Array
from monitor.base.progress import reported
from monitor.lifetime.monte_carlo import usable_cores

# Enough tasks for no worker to wait long for the last, and small enough for a kill to lose little.
_TASKS_PER_WORKER, _DASK_WORKERS, _MOST_TASK_FAULTS = 32, 16, 2000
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
            own = self.faults["structure"] == name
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
        fields, has_no_bound = np.empty(len(faults), object), np.zeros(len(faults), bool)
        for name, target in self.targets.items():
            own = faults["structure"] == name
            fields[own] = np.array(list(target.field_bits), object)[self.field_numbers[own]]
            has_no_bound[own] = not self.has_bound(name)
        is_in_cache = np.isin(faults["structure"], LEVELS)
        return pa.table(
            {
                **{name: pa.array(faults[name]) for name in ("structure", "number", "cycle", "entry")},
                "field": pa.array(fields, pa.string()),
                "bit": pa.array(faults["bit"]),
                "instruction": pa.array(faults["owner_number"], mask=has_no_owner),
                "pc": pa.array(faults["owner_pc"].astype(np.uint64), mask=has_no_owner),
                "function": pa.array(self.function_names).take(self.verdicts["function"]),
                "occupied": pa.array(faults["is_occupied"]),
                "wrong_path": pa.array(self.is_wrong_path),
                "ace": pa.array(self.verdicts["is_ace"], mask=has_no_bound),
                "outcome": pa.array(faults["outcome"]),
                "address": pa.array(faults["address"], mask=(faults["address"] < 0) | ~is_in_cache),
                **{name: pa.array(faults[f"is_{name}"]) for name in ("corrected", "detected")},
            }
        )


def run_campaign(program: Program, machine: Machine, request: Request, lab: Lab) -> Campaign:
    """The fault-free run, its trace and the finished trials are stored under `lab.runs`."""
    chosen = request.chosen(all_targets(machine))
    caches = tuple(name for name in chosen if name in LEVELS)
    lab.on_progress("running without a fault", 0, None)
    instructions, cycles = run_length(program, machine)
    machine = _with_fitting_windows(machine, cycles) if request.by_window else machine
    experiment = Experiment(program, machine, instructions, request.bits, request.plain)
    with started_workers(experiment, lab) as workers, FaultFree(experiment, lab.runs, caches) as fault_free:
        rounds = _Rounds(experiment, chosen, cycles, request.seed, lab, workers, fault_free.check)
        wanted = request.first_round(chosen, instructions)
        while wanted != rounds.counts():
            rounds.extend(wanted)
            wanted = request.next_round(rounds.counts(), rounds.harmful())
        faults = rounds.take_faults()
        fault_free.wait(lab.on_progress)
        if [fault_free.run.summary[key] for key in ("instructions", "cycles")] != [instructions, cycles]:
            raise InputError(f"{program.executable.name}: it does not run the same way twice")
        analysed = reported(fault_free.analysis.blocks(), lab.on_progress, "judging")
        judged = verdicts(faults, analysed, machine, targets(machine, machine.fields), request.bits)
        if caches:
            analysed = reported(fault_free.analysis.blocks(), lab.on_progress, "judging caches")
            judged["is_ace"] |= are_ace_in_caches(faults, fault_free.trace, analysed, machine, request.bits)
    return Campaign(experiment, request, chosen, fault_free.run, faults, judged, fault_free.warnings)


def _with_fitting_windows(machine: Machine, cycles: int) -> Machine:
    """The default window would make one point of a short program. Any other is the user's choice."""
    monitor = machine.monitor
    if monitor.window_cycles != type(monitor).model_fields["window_cycles"].default:
        return machine
    fitting = max(2 ** (cycles // _LEAST_WINDOWS).bit_length() // 2, monitor.sample_cycles)
    finer = monitor.model_copy(update={"window_cycles": min(fitting, monitor.window_cycles)})
    return machine.model_copy(update={"monitor": finer})


class _Rounds:
    """Each structure's faults from number 0 on, whether tried now or kept from before."""

    def __init__(
        self,
        experiment: Experiment,
        chosen: dict[str, Layout],
        cycles: int,
        seed: int,
        lab: Lab,
        workers: Workers,
        check: Callable[[], None],
    ) -> None:
        self._targets, self._cycles, self._seed, self._lab = chosen, cycles, seed, lab
        self._workers, self._check, self._kept = workers, check, KeptFaults(lab.runs, experiment, seed)
        self._experiment, self._faults = experiment, {name: np.zeros(0, FAULT) for name in chosen}

    def counts(self) -> dict[str, int]:
        return {name: len(faults) for name, faults in self._faults.items()}

    def harmful(self) -> dict[str, int]:
        return {name: int((faults["outcome"] != MASKED).sum()) for name, faults in self._faults.items()}

    def take_faults(self) -> Array:
        return np.concatenate([self._faults.pop(name) for name in self._targets])

    def extend(self, wanted: dict[str, int]) -> None:
        lab, before, total = self._lab, sum(self.counts().values()), sum(wanted.values())
        untried = np.concatenate([self._add(name, count) for name, count in wanted.items()])
        done = total - len(untried)
        if done > before:
            lab.tell(f"{done - before:,} of {total - before:,} faults are kept from before.")
        lab.on_progress("injecting", done, done / total)
        untried = self._scouted(untried[np.argsort(untried["cycle"], kind="stable")])
        if not len(untried):
            return
        untried, done = untried[np.argsort(untried["start"], kind="stable")], total - len(untried)
        workers = _DASK_WORKERS if lab.scheduler else lab.workers or usable_cores()
        size = min(-(-len(untried) // (_TASKS_PER_WORKER * workers)), _MOST_TASK_FAULTS)
        for rows in self._workers([untried[start : start + size] for start in range(0, len(untried), size)]):
            self._finish(rows)
            lab.on_progress("injecting", done := done + len(rows), done / total)

    def _scouted(self, untried: Array) -> Array:
        """Those that still need a trial."""
        is_in_cache = np.isin(untried["structure"], LEVELS)
        if is_in_cache.any():
            untried[is_in_cache] = Scout(self._experiment, untried[is_in_cache]).settled(self._check)
            self._finish(untried[untried["outcome"] != ""])
        left: Array = untried[untried["outcome"] == ""]
        return left

    def _finish(self, rows: Array) -> None:
        self._kept.put(rows)
        for name, faults in self._faults.items():
            own = rows[rows["structure"] == name]
            faults[own["number"]] = own
        self._check()

    def _add(self, structure: str, count: int) -> Array:
        """Draws up to `count`, and returns those that are not kept."""
        numbers = range(len(self._faults[structure]), count)
        drawn = draw(structure, self._targets[structure], self._cycles, self._seed, numbers)
        if numbers and not self._lab.fresh:
            kept = self._kept.get(structure, numbers)
            drawn[kept["number"] - numbers.start] = kept
        self._faults[structure] = np.concatenate([self._faults[structure], drawn])
        untried: Array = drawn[drawn["outcome"] == ""]
        return untried
