"""The sampling clocks that HMUs share, and the wires from the core to each of them.

An HMU's picks do not depend on the core, so a kernel looks up many at once. A picked instruction reaches
its HMU only after it has committed, which keeps the future, and all that hardware cannot see, out of reach.
"""

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy

from monitor.base.host_cache import preload
from monitor.base.instructions import (
    FP_FILE,
    INT_FILE,
    LOAD,
    NO_FILE,
    REGISTERS,
    RESULT,
    STORE,
    architectural_registers,
)
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.signals import Process
from monitor.base.timeline import Span, load_release
from monitor.hardware.lfsr import DRAW_BITS, JITTER_BITS, after_leaps, first_state, leap, scaled

SAMPLED_QUEUES = ("iq", "rob", "ldb", "stb", "rf", "fp_rf")
_IQ, _ROB, _LDB, _STB, _RF, _FP_RF = range(len(SAMPLED_QUEUES))
_BURST_CYCLES = 1 << 19
_BURST_SAMPLES = 1 << 14
_ROWS_AHEAD = 512

PICK = np.dtype(
    [
        # For a register that holds a committed value: the next instruction to commit.
        ("instruction", "i8"),
        *((event, "i8") for event in ("picked", "issue", "complete", "commit")),
        ("write", "i8"),  # when it left: the cache write for a pick in the store buffer, else the commit
        ("draw", "u8"),  # more bits from the HMU's random source
        ("tap", "u4"),
        ("traits", "u2"),
        ("mapping", "u2"),  # the architectural register whose committed value was picked, or 0
    ]
)


@dataclass(frozen=True)
class Burst:
    """What one HMU has seen since the last burst."""

    samples: int  # ticks of the sampling clock
    committed: Array  # of PICK, in commit order: picked instructions that have now committed
    ends_window: bool


class Clock(NamedTuple):
    cycles: int
    jitter: bool = False  # each tick falls anywhere in its interval, to avoid aliasing with loops
    prompt: bool = False  # a burst for every span, not only once many picks have gathered
    lfsr_bits: int = 0  # of the HMU's random source; 0 is SplitMix64, an ideal one


class _Taps(NamedTuple):
    queues: Array
    entries: Array
    seeds: Array
    watched: Array  # by structure, whether any tap is in it
    mappings: Array  # by file, the architectural registers
    mapping_counts: Array
    sample_cycles: int
    jitter_cycles: int
    jitter_seed: np.uint64
    loads_held_to_commit: bool
    lfsr_bits: int
    first_state: int  # of the LFSR, which serves one tap


def random_stream(seed: int, name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8])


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
        register_files: Array | None = None,
    ) -> None:
        self._env, self._entries, self._seed = env, entries, seed
        self._loads_held_to_commit, self._clock = loads_held_to_commit, Clock(sample_cycles)
        self._files = np.full(REGISTERS, NO_FILE) if register_files is None else register_files
        self._taps: dict[tuple[Clock, int], list[tuple[str, np.uint64, simpy.Store]]] = defaultdict(list)

    def tap(self, queue: str, name: str, clock: Clock | None = None) -> simpy.Store:
        """Bursts for one HMU. Its picks follow from its name and the seed, whatever else is watching."""
        bursts = simpy.Store(self._env)
        clock = clock or self._clock
        # An LFSR also times its HMU's picks, so that clock is not shared.
        group = clock, len(self._taps) if clock.lfsr_bits else 0
        self._taps[group].append((queue, self._stream(f"{queue} {name}"), bursts))
        return bursts

    def run(self, spans: simpy.Store) -> Process:
        groups = [
            _Group(self._describe(clock, taps), [bursts for _, _, bursts in taps], clock.prompt)
            for (clock, _), taps in self._taps.items()
        ]
        occupants = np.zeros((len(SAMPLED_QUEUES), max(self._entries.values()) + REGISTERS), np.int64)
        while True:
            span: Span = yield spans.get()
            for group in groups:
                group.sample(span, occupants)

    def _stream(self, name: str) -> np.uint64:
        return np.uint64(random_stream(self._seed, name))

    def _describe(self, clock: Clock, taps: list[tuple[str, np.uint64, simpy.Store]]) -> _Taps:
        queues, seeds, _ = zip(*taps, strict=True)
        return _Taps(
            np.array([SAMPLED_QUEUES.index(queue) for queue in queues], np.int64),
            np.array([self._entries[queue] for queue in queues], np.int64),
            np.array(seeds, np.uint64),
            np.isin(SAMPLED_QUEUES, queues),
            np.array([np.argsort(self._files != file, kind="stable") for file in range(NO_FILE)]),
            architectural_registers(self._files),
            clock.cycles,
            clock.cycles if clock.jitter else 1,
            self._stream("clock"),
            self._loads_held_to_commit,
            clock.lfsr_bits,
            first_state(int(seeds[0]), clock.lfsr_bits) if clock.lfsr_bits else 0,
        )


class _Group:
    """The taps on one clock."""

    def __init__(self, taps: _Taps, outputs: list[simpy.Store], prompt: bool) -> None:
        self._taps, self._outputs = taps, outputs
        self._burst_samples = 0 if prompt else min(_BURST_CYCLES // taps.sample_cycles, _BURST_SAMPLES)
        self._in_flight: list[Array] = []
        self._samples = 0

    def sample(self, span: Span, occupants: Array) -> None:
        most_samples = (span.stop - span.start) // self._taps.sample_cycles + 2
        picks = np.empty(most_samples * len(self._outputs), PICK)
        found, samples = _pick(
            self._taps, span.timings, span.first_instruction, span.start, span.stop, occupants, picks
        )
        self._in_flight.append(picks[:found])
        self._samples += samples
        if span.ends_window or self._samples >= self._burst_samples:
            self._deliver(span)

    def _deliver(self, span: Span) -> None:
        # As bytes, which NumPy joins many times faster than records.
        picks = np.concatenate([part.view(np.uint8) for part in self._in_flight]).view(PICK)
        # By tap and then by age, with those still in flight last.
        taps = np.where(picks["write"] < span.stop, picks["tap"], len(self._outputs)).astype(np.int64)
        order = np.argsort(taps << 48 | picks["instruction"] << 1 | (picks["mapping"] == 0), kind="stable")
        *committed, in_flight = np.split(
            order, np.cumsum(np.bincount(taps, minlength=len(self._outputs) + 1))[:-1]
        )
        for bursts, rows in zip(self._outputs, committed, strict=True):
            bursts.put(Burst(self._samples, picks.take(rows), span.ends_window))
        self._in_flight, self._samples = [picks.take(in_flight)], 0


@inline
def _random(seed: np.uint64, place: int) -> np.uint64:
    """SplitMix64, which gives any place in its sequence directly."""
    bits = seed + np.uint64(place) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inline
def _below(bits: np.uint64, limit: int) -> int:
    return int(np.int64(bits % np.uint64(limit)))


@inline
def _draw(taps: _Taps, tap: int, sample: int, state: int) -> tuple[int, np.uint64]:
    """The entry, and further random bits."""
    if taps.lfsr_bits:
        draw_bits = DRAW_BITS if taps.lfsr_bits > DRAW_BITS else 0
        entry = scaled(state >> draw_bits, taps.lfsr_bits - draw_bits, taps.entries[tap])
        return entry, np.uint64(state & (1 << draw_bits) - 1)
    bits = _random(taps.seeds[tap], sample)
    return _below(bits, taps.entries[tap]), _random(bits, 1)


@kernel
def _pick(
    taps: _Taps, timings: Array, first_instruction: int, start: int, stop: int, occupants: Array, picks: Array
) -> tuple[int, int]:
    """Returns how many picks found an occupant, and how many samples there were."""
    found = samples = oldest = end = 0
    first_sample = start // taps.sample_cycles
    state = after_leaps(taps.first_state, taps.lfsr_bits, first_sample) if taps.lfsr_bits else 0
    for sample in range(first_sample, (stop - 1) // taps.sample_cycles + 1):
        if taps.lfsr_bits:
            delay = scaled(state & (1 << JITTER_BITS) - 1, JITTER_BITS, taps.jitter_cycles)
            state = leap(state, taps.lfsr_bits)
        else:
            delay = _below(_random(taps.jitter_seed, sample), taps.jitter_cycles)
        cycle = sample * taps.sample_cycles + delay
        if not start <= cycle < stop:
            continue
        samples += 1
        last_oldest, oldest = oldest, _first_after(timings["commit"], oldest, cycle)
        if oldest - last_oldest < _ROWS_AHEAD:  # samples so close together look at most rows
            for coming in range(last_oldest + _ROWS_AHEAD, oldest + _ROWS_AHEAD):
                preload(timings, coming)
        end = _first_after(timings["dispatch"], max(end, oldest), cycle)
        undrained = oldest
        while taps.watched[_STB] and undrained and timings[np.uint64(undrained - 1)].drained > cycle:
            undrained -= 1
        held = _find_occupants(taps, timings, cycle, undrained, oldest, end, occupants)
        for tap in range(len(taps.queues)):
            queue, pick = taps.queues[tap], picks[found]
            entry, draw = _draw(taps, tap, sample, state)
            mapped = taps.mapping_counts[queue - _RF] if queue >= _RF else 0
            if entry >= mapped + held[queue]:
                continue
            pick.tap, pick.picked, pick.draw = tap, cycle, draw
            if entry < mapped:
                _note_mapping(pick, first_instruction + oldest, taps.mappings[queue - _RF, entry])
            else:
                row = oldest + entry if queue == _ROB else occupants[queue, entry - mapped]
                _note_instruction(pick, first_instruction + row, timings[row], queue == _STB)
            found += 1
    return found, samples


@inline
def _first_after(cycles: Array, row: int, cycle: int) -> int:
    """In a rising column, from `row` on."""
    for stride in (64, 8, 1):
        while row + stride <= len(cycles) and cycles[np.uint64(row + stride - 1)] <= cycle:
            row += stride
    return row


@inline
def _find_occupants(
    taps: _Taps, timings: Array, cycle: int, undrained: int, oldest: int, end: int, occupants: Array
) -> tuple[int, int, int, int, int, int]:
    """The rows in each watched structure, oldest first. The ROB's are simply all from `oldest` to `end`."""
    in_iq = in_ldb = in_stb = in_rf = in_fp_rf = 0
    if taps.watched[_IQ] or taps.watched[_LDB]:
        for row in range(np.uint64(oldest), np.uint64(end)):
            timing = timings[row]
            occupants[_IQ, np.uint64(in_iq)] = occupants[_LDB, np.uint64(in_ldb)] = row
            in_iq += timing.issue > cycle
            in_ldb += (timing.traits & LOAD != 0) & (load_release(timing, taps.loads_held_to_commit) > cycle)
    if taps.watched[_STB]:
        for older in range(np.uint64(undrained), np.uint64(end)):
            occupants[_STB, np.uint64(in_stb)] = older
            in_stb += timings[older].traits & STORE != 0
    if taps.watched[_RF] or taps.watched[_FP_RF]:
        for producer in range(oldest, end):
            for _ in range(timings[producer].int_results):
                occupants[_RF + INT_FILE, in_rf] = producer
                in_rf += 1
            for _ in range(timings[producer].fp_results):
                occupants[_RF + FP_FILE, in_fp_rf] = producer
                in_fp_rf += 1
    return in_iq, end - oldest, in_ldb, in_stb, in_rf, in_fp_rf


@inline
def _note_instruction(pick: Record, number: int, timing: Record, in_store_buffer: bool) -> None:
    pick.instruction, pick.traits, pick.mapping = number, timing.traits, 0
    pick.issue, pick.complete, pick.commit = timing.issue, timing.complete, timing.commit
    pick.write = timing.drained if in_store_buffer else timing.commit


@inline
def _note_mapping(pick: Record, next_instruction: int, register: int) -> None:
    """A committed value has nothing to wait for."""
    pick.instruction, pick.traits, pick.mapping = next_instruction, RESULT, register
    pick.issue = pick.complete = pick.picked
    pick.commit = pick.write = pick.picked + 1
