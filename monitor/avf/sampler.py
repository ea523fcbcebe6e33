"""The sampling clock that all HMUs share, and the wires from the core to each of them.

An HMU's picks do not depend on the core, so a kernel looks up many at once. A picked instruction reaches
its HMU only after it has committed, which keeps the future, and all that hardware cannot see, out of reach.
"""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy

from monitor.instructions import LOAD
from monitor.jit import Array, inline, kernel
from monitor.signals import Process
from monitor.timeline import Span, load_release

SAMPLED_QUEUES = ("iq", "rob", "ldb")
_IQ, _ROB, _LDB = range(len(SAMPLED_QUEUES))
_BURST_SAMPLES = 1024

PICK = np.dtype(
    [(name, "i8") for name in ("tap", "instruction", "traits", "picked", "issue", "complete", "commit")]
)


@dataclass(frozen=True)
class Burst:
    """What one HMU has seen since the last burst."""

    samples: int  # ticks of the sampling clock
    committed: Array  # of PICK, in commit order: picked instructions that have now committed
    ends_window: bool


class _Taps(NamedTuple):
    queues: Array
    entries: Array
    seeds: Array
    sample_cycles: int
    loads_held_to_commit: bool


class Sampler:
    """Entries are numbered by age. A pick is uniform, so any numbering gives the same odds.

    Past the committed path an entry holds filler or nothing, and such a pick is never heard of again.
    """

    def __init__(
        self,
        env: simpy.Environment,
        entries: dict[str, int],
        loads_held_to_commit: bool,
        sample_cycles: int,
        seed: int,
    ) -> None:
        self._env, self._entries, self._seed = env, entries, seed
        self._loads_held_to_commit, self._sample_cycles = loads_held_to_commit, sample_cycles
        self._taps: list[tuple[str, int, simpy.Store]] = []

    def tap(self, queue: str, name: str) -> simpy.Store:
        """Bursts for one HMU. Its picks follow from its name and the seed, whatever else is watching."""
        digest = hashlib.sha256(f"{self._seed} {queue} {name}".encode()).digest()
        bursts = simpy.Store(self._env)
        self._taps.append((queue, int.from_bytes(digest[:8]), bursts))
        return bursts

    def run(self, spans: simpy.Store) -> Process:
        taps = _Taps(
            np.array([SAMPLED_QUEUES.index(queue) for queue, _, _ in self._taps], np.int64),
            np.array([self._entries[queue] for queue, _, _ in self._taps], np.int64),
            np.array([seed for _, seed, _ in self._taps], np.uint64),
            self._sample_cycles,
            self._loads_held_to_commit,
        )
        occupants = np.zeros((len(SAMPLED_QUEUES), self._entries["rob"] + 1), np.int64)
        in_flight: list[Array] = []
        samples = 0
        while True:
            span: Span = yield spans.get()
            first, stop = (-(-cycle // self._sample_cycles) for cycle in (span.start, span.stop))
            picks = np.empty((stop - first) * len(self._taps), PICK)
            found = _pick(taps, span.timings, span.first_instruction, first, stop, occupants, picks)
            in_flight.append(picks[:found])
            samples += stop - first
            if span.ends_window or samples >= _BURST_SAMPLES:
                picks = np.concatenate(in_flight, dtype=PICK)
                committed = picks["commit"] < span.stop
                self._deliver(picks[committed], samples, span.ends_window)
                in_flight, samples = [picks[~committed]], 0

    def _deliver(self, picks: Array, samples: int, ends_window: bool) -> None:
        picks = picks[np.lexsort((picks["instruction"], picks["tap"]))]
        bounds = np.searchsorted(picks["tap"], np.arange(len(self._taps) + 1))
        for tap, (_, _, bursts) in enumerate(self._taps):
            bursts.put(Burst(samples, picks[bounds[tap] : bounds[tap + 1]].copy(), ends_window))


@inline
def _random_entry(seed: np.uint64, sample: int, entries: int) -> int:
    """SplitMix64, which gives any place in its sequence directly."""
    bits = seed + np.uint64(sample) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ bits >> np.uint64(31)) % np.uint64(entries)))


@kernel
def _pick(
    taps: _Taps,
    timings: Array,
    first_instruction: int,
    first_sample: int,
    stop_sample: int,
    occupants: Array,
    picks: Array,
) -> int:
    found = oldest = 0
    for sample in range(first_sample, stop_sample):
        cycle = sample * taps.sample_cycles
        while oldest < len(timings) and timings[oldest].commit <= cycle:
            oldest += 1
        row, in_iq, in_ldb = oldest, 0, 0
        while row < len(timings) and timings[row].dispatch <= cycle:
            timing = timings[row]
            occupants[_IQ, in_iq] = occupants[_ROB, row - oldest] = occupants[_LDB, in_ldb] = row
            in_iq += timing.issue > cycle
            in_ldb += (timing.traits & LOAD != 0) & (load_release(timing, taps.loads_held_to_commit) > cycle)
            row += 1
        occupancy = (in_iq, row - oldest, in_ldb)
        for tap in range(len(taps.queues)):
            queue, entry = taps.queues[tap], _random_entry(taps.seeds[tap], sample, taps.entries[tap])
            if entry < occupancy[queue]:
                pick, timing = picks[found], timings[occupants[queue, entry]]
                pick.tap, pick.instruction, pick.picked = (
                    tap,
                    first_instruction + occupants[queue, entry],
                    cycle,
                )
                pick.traits, pick.issue = timing.traits, timing.issue
                pick.complete, pick.commit = timing.complete, timing.commit
                found += 1
    return found
