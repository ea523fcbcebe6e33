"""Tries a campaign's faults, round by round.

Faults are tried in the order of their cycles, so those done at some moment cover only the start of the run.
A campaign that others can follow therefore goes in passes over the whole run, each with the next numbers.
Only whole passes are counted.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulator.core.executing.faults import Layout
from emulator.core.memory.settings import LEVELS
from emulator.studies.injection.draws import draw
from emulator.studies.injection.kept import KeptFaults
from emulator.studies.injection.records import (
    FAULT,
    UNTRIED,
    are_in,
    did_harm,
    have_outcome,
    outcome_counts,
)
from emulator.studies.injection.request import Request
from emulator.studies.injection.scout import Scout
from emulator.studies.injection.trials import Experiment
from emulator.studies.injection.underway import Announcer, is_asked_to_stop
from emulator.studies.injection.workers import Workers
from emulator.studies.lab.cluster import Lab
from monitor.base.jit import Array
from monitor.lifetime.monte_carlo import usable_cores

# Enough tasks for no worker to wait long for the last, and small enough for a kill to lose little.
_TASKS_PER_WORKER, _DASK_WORKERS, _MOST_TASK_FAULTS = 32, 16, 2000
# A pass costs each worker one fault-free run. In caches that is slower, and the scout needs another.
_INSTRUCTIONS_PER_S, _INSTRUCTIONS_PER_S_IN_CACHES = 6e6, 1.2e6
_FIRST_PASS_RUNS = 16
_LEAST_PASS_S, _LEAST_PASS_RUNS, _USUAL_PASS_S = 2, 4, 15
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 16  # the first keeps passes few, however slowly each starts
_NEARLY_ALL = 0.7


class _Stop(Exception):
    pass


@dataclass
class _Pace:
    """Sizes the passes by the clock, which changes no result."""

    run_s: float
    next_runs: float = _FIRST_PASS_RUNS  # as Request.work_runs counts work
    spent_s: float = 0

    def share(self, left_runs: float) -> float:
        """Of the work that is left, for the next pass."""
        return 1 if self.next_runs > _NEARLY_ALL * left_runs else self.next_runs / left_runs

    def note(self, work_runs: float, seconds: float) -> None:
        self.spent_s += seconds
        pass_s = max(_LEAST_PASS_S, _LEAST_PASS_RUNS * self.run_s, min(self.spent_s, _USUAL_PASS_S))
        growth = work_runs * pass_s / max(seconds, 1e-3) / self.next_runs
        self.next_runs *= min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)


class Rounds:
    """Each structure's faults from number 0 on, whether tried now or kept from before."""

    def __init__(
        self,
        experiment: Experiment,
        request: Request,
        chosen: dict[str, Layout],
        cycles: int,
        lab: Lab,
        workers: Workers,
        check: Callable[[], None],
        announcer: Announcer | None,
    ) -> None:
        self._experiment, self._request, self._targets, self._cycles = experiment, request, chosen, cycles
        self._lab, self._workers, self._check_others, self._announcer = lab, workers, check, announcer
        self._kept = KeptFaults(lab.runs, experiment, request.seed)
        self._faults, self._counted = {name: np.zeros(0, FAULT) for name in chosen}, dict.fromkeys(chosen, 0)
        speed = _INSTRUCTIONS_PER_S_IN_CACHES if set(chosen) & set(LEVELS) else _INSTRUCTIONS_PER_S
        self._pace, self._done, self._total = _Pace(experiment.instructions / speed), 0, 0

    def run(self) -> tuple[Array, bool]:
        """The faults by structure and number, and whether it was stopped before their end."""
        wanted, is_stopped = self._request.first_round(self._targets, self._experiment.instructions), False
        try:
            while wanted != self._counted:
                self._extend(wanted)
                harmful = {name: int(did_harm(faults).sum()) for name, faults in self._faults.items()}
                wanted = self._request.next_round(self._counted, harmful)
        except _Stop:
            if not all(self._counted.values()):
                raise KeyboardInterrupt from None
            is_stopped = True
        counted = [self._faults.pop(name)[:count] for name, count in self._counted.items()]
        return np.concatenate(counted), is_stopped

    def _extend(self, wanted: dict[str, int]) -> None:
        lab, before, self._total = self._lab, sum(self._counted.values()), sum(wanted.values())
        left = {name: self._add(name, count) for name, count in wanted.items()}
        self._done = self._total - sum(map(len, left.values()))
        if self._done > before:
            lab.tell(f"{self._done - before:,} of {self._total - before:,} faults are kept from before.")
        lab.on_progress("injecting", self._done, self._done / self._total)
        if self._announcer:
            self._announcer.update(wanted=wanted)
        while self._counted != wanted:
            left = self._pass(left)
            self._counted = {name: int(own[0]) if len(own) else wanted[name] for name, own in left.items()}
            if self._announcer:
                tally = {name: outcome_counts(self._faults[name][:n]) for name, n in self._counted.items()}
                self._announcer.add(tally)

    def _pass(self, left: dict[str, Array]) -> dict[str, Array]:
        """Tries the first of these numbers in each structure, and returns the others."""
        if not (left_runs := self._request.work_runs({name: len(own) for name, own in left.items()})):
            return left
        share, started = self._pace.share(left_runs) if self._announcer else 1, time.monotonic()
        counts = {name: math.ceil(share * len(own)) for name, own in left.items()}
        self._try(np.concatenate([self._faults[name][own[: counts[name]]] for name, own in left.items()]))
        self._pace.note(self._request.work_runs(counts), time.monotonic() - started)
        return {name: own[counts[name] :] for name, own in left.items()}

    def _try(self, faults: Array) -> None:
        self._check()
        order = np.argsort(faults["cycle"], kind="stable")
        if len(in_caches := order[are_in(faults, *LEVELS)[order]]):
            faults[in_caches] = Scout(self._experiment, faults[in_caches]).settled(self._check)
            self._finish(faults[~have_outcome(faults, UNTRIED)])
        if not len(order := order[have_outcome(faults, UNTRIED)[order]]):
            return
        faults = faults[order[np.argsort(faults["start"][order], kind="stable")]]
        workers = _DASK_WORKERS if self._lab.scheduler else self._lab.workers or usable_cores()
        size = min(-(-len(faults) // (_TASKS_PER_WORKER * workers)), _MOST_TASK_FAULTS)
        for rows in self._workers([faults[start : start + size] for start in range(0, len(faults), size)]):
            self._finish(rows)

    def _finish(self, rows: Array) -> None:
        self._kept.put(rows)
        for name, faults in self._faults.items():
            own = rows[are_in(rows, name)]
            faults[own["number"]] = own
        self._check()
        self._done += len(rows)
        self._lab.on_progress("injecting", self._done, self._done / self._total)

    def _check(self) -> None:
        self._check_others()
        if self._announcer and is_asked_to_stop(self._announcer.folder):
            raise _Stop

    def _add(self, structure: str, count: int) -> Array:
        """Draws up to `count`, and returns the numbers of those that are not kept."""
        numbers = range(len(self._faults[structure]), count)
        drawn = draw(structure, self._targets[structure], self._cycles, self._request.seed, numbers)
        if numbers and not self._lab.fresh:
            kept = self._kept.get(structure, numbers)
            drawn[kept["number"] - numbers.start] = kept
        self._faults[structure] = np.concatenate([self._faults[structure], drawn])
        untried: Array = drawn["number"][have_outcome(drawn, UNTRIED)]
        return untried
