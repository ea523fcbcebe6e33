"""What a job asks of each unit over time, thread by thread."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emulator.runs.core_wear import STEP_CYCLES
from monitor.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Load:
    """Demand is a share of the unit's whole capacity, or watts where only power is known."""

    cycles: Array  # the length of each step
    demand: Array  # steps by threads by units

    @property
    def threads(self) -> int:
        return int(self.demand.shape[1])

    @property
    def total_cycles(self) -> float:
        return float(self.cycles.sum())

    def merged(self, firsts: Array) -> "Load":
        """Longer steps, which begin with these."""
        return Load(np.add.reduceat(self.cycles, firsts), merged_means(self.demand, self.cycles, firsts))

    def in_wear_steps(self) -> "Load":
        """Short windows joined into the steps in which a replay ages, so that their length does not count."""
        steps = (np.cumsum(self.cycles) - self.cycles) // STEP_CYCLES
        return self.merged(np.flatnonzero(np.diff(steps, prepend=-1)))


def merged_means(values: Array, lengths: Array, firsts: Array) -> Array:
    lengths = lengths.reshape(-1, *[1] * (values.ndim - 1))
    means: Array = np.add.reduceat(values * lengths, firsts) / np.add.reduceat(lengths, firsts)
    return means


def shared_out(job: Load, threads: int, speedup: float) -> Load:
    """One thread's job, divided evenly and done `speedup` times as fast."""
    steps, _, units = job.demand.shape
    return Load(
        job.cycles / speedup, np.broadcast_to(job.demand * (speedup / threads), (steps, threads, units))
    )


def side_by_side(jobs: Sequence[Load], speedup: float) -> Load:
    """Each job gets a thread, and all end together, `speedup` times sooner than they would in turn."""
    cycles = sum(job.total_cycles for job in jobs) / speedup
    ends = [np.cumsum(job.cycles) / job.total_cycles for job in jobs]
    edges = np.unique(np.concatenate([[0.0], *ends]).round(12))
    middles = (edges[:-1] + edges[1:]) / 2
    demands = [
        job.demand[np.searchsorted(end[:-1], middles)] * (job.total_cycles / cycles)
        for job, end in zip(jobs, ends, strict=True)
    ]
    return Load(np.diff(edges) * cycles, np.concatenate(demands, axis=1))
