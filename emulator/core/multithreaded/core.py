"""A core with hardware threads, between calls of its kernel."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Generic

import numpy as np

from emulator.core.executed import Executed
from emulator.core.memory.system import end_warm_up
from emulator.core.multithreaded import arbiter
from emulator.core.multithreaded.partitioning import STRUCTURES, AnyMachine, thread_machine
from emulator.core.multithreaded.state import new_hardware
from emulator.core.trace_driven.core import rows_still_needed
from monitor.avf.liveness import Analysed, split
from monitor.base.instructions import Block
from monitor.base.jit import Array

# Thread k's addresses move by k times this. The high part keeps address spaces apart. The odd count of 4 kB
# pages scatters them over the cache sets, as physical pages would be.
ADDRESS_SPACE_BYTES = (1 << 60) + (0x9E377 << 12)
_CYCLES_AHEAD = 1 << 14


class ThreadedCore(Generic[AnyMachine]):
    """Turns one stream of blocks per thread into one timeline per thread."""

    def __init__(
        self, machine: AnyMachine, classes: Mapping[str, str], register_files: Sequence[Array], policy: str
    ) -> None:
        threads = range(len(register_files))
        self.part = thread_machine(machine, classes, len(threads))
        self._hardware = new_hardware(self.part, classes, register_files, policy)
        self._contexts = self._hardware.contexts
        self._contexts["row"] = self._look_back = self._hardware.timings.shape[1]
        self._unreported: list[Analysed | None] = [None for _ in threads]  # the rest of each thread's block
        self._block_lengths = [0 for _ in threads]
        self._reports: list[deque[Executed]] = [deque() for _ in threads]
        self._finished = False

    def warm_up(self, thread: int, block: Block) -> None:
        """Train the caches and the branch tables. No time passes."""
        self._load(thread, block)
        arbiter.warm_up(self._hardware, thread)
        self._contexts["length"][thread] = 0
        end_warm_up(self._hardware.caches)

    def timelines(self, sources: Sequence[Iterator[Analysed]], until_first: bool) -> list[Iterator[Executed]]:
        """Reading any of them runs the core for all. With `until_first`, all stop when one source ends."""
        sources = list(sources)

        def timeline(thread: int) -> Iterator[Executed]:
            reports = self._reports[thread]
            while reports or not (self._finished or self._waits_for_others(thread)):
                if reports:
                    yield reports.popleft()
                else:
                    self._run(sources, until_first)

        return [timeline(thread) for thread in range(len(sources))]

    def filler_entry_cycles(self) -> dict[str, int]:
        """Of all threads, once every timeline has ended."""
        return dict(zip(STRUCTURES, self._hardware.filler_entry_cycles.tolist(), strict=True))

    def _waits_for_others(self, thread: int) -> bool:
        """The last thread to end sees the core to its last cycle."""
        return bool(self._contexts["ended"][thread] and not self._contexts["ended"].all())

    def _run(self, sources: list[Iterator[Analysed]], until_first: bool) -> None:
        """Until some thread has dispatched its whole block, and give it the next."""
        while (outcome := arbiter.advance(self._hardware)) == arbiter.NEEDS_ROWS:
            self._slide_reservations()
        if outcome == arbiter.FINISHED:
            self._finished = True
            return
        for thread in range(len(sources)):
            self._report(thread)
        thread = int(self._hardware.turns[self._hardware.clock["turn"][0]])
        self._unreported[thread] = analysed = next(sources[thread], None)
        if analysed:
            self._load(thread, analysed[0])
            return
        self._contexts["ended"][thread] = True
        if until_first:  # the others end with the instruction that they have fetched
            sources[:] = itertools.repeat(iter(()), len(sources))
            self._contexts["length"] = self._contexts["head"] + self._contexts["has_head"]

    def _report(self, thread: int) -> None:
        """Queue what the thread has dispatched since its last report, and drop the rows that have left."""
        context, timings = self._contexts[thread], self._hardware.timings[thread]
        if (rest := self._unreported[thread]) is None:
            return
        left = self._block_lengths[thread] - int(context["head"])
        if left == len(rest[0]):
            return
        done, self._unreported[thread] = split(rest, len(rest[0]) - left) if left else (rest, None)
        row = int(context["row"])
        self._reports[thread].append(Executed(*done, _bytes(timings[:row]).copy().view(timings.dtype)))
        context["row"] = kept = len(rows_still_needed(timings[:row], self._look_back))
        timings[: kept + 1] = timings[row - kept : row + 1]  # with the head's row

    def _load(self, thread: int, block: Block) -> None:
        context, offset = self._contexts[thread], thread * ADDRESS_SPACE_BYTES
        self._hardware = self._hardware._replace(
            instructions=_with_room(self._hardware.instructions, len(block)),
            addresses=_with_room(self._hardware.addresses, len(block.addresses)),
            timings=_with_room(self._hardware.timings, int(context["row"]) + len(block) + 1),
        )
        instructions = self._hardware.instructions[thread, : len(block)]
        _bytes(instructions)[:] = _bytes(block.instructions)
        instructions["pc"] += np.uint64(offset)
        self._hardware.addresses[thread, : len(block.addresses)] = block.addresses + np.uint64(offset)
        context["next_pc"] = block.next_pc and (block.next_pc + offset) % 2**64
        context["head"], context["length"] = 0, len(block)
        self._block_lengths[thread] = len(block)

    def _slide_reservations(self) -> None:
        """It starts where the thread furthest behind fetches, which is before the present cycle."""
        hardware, clock = self._hardware, self._hardware.clock[0]
        fetches = hardware.states["next_fetch"][self._contexts["ended"] == 0]
        first = int(fetches.min(initial=clock["cycle"]))
        kept = hardware.calendar[first - clock["first_cycle"] :]
        needed = max(clock["horizon"], clock["cycle"]) + hardware.rules.step_cycles - first
        table = np.zeros((max(len(kept), 2 * needed + _CYCLES_AHEAD), kept.shape[1]), kept.dtype)
        _bytes(table[: len(kept)])[:] = _bytes(kept)
        clock["first_cycle"] = first
        self._hardware = hardware._replace(calendar=table)


def _bytes(records: Array) -> Array:
    """NumPy copies records field by field, which is several times slower."""
    return np.ascontiguousarray(records).view(np.uint8)


def _with_room(by_thread: Array, length: int) -> Array:
    if by_thread.shape[1] >= length:
        return by_thread
    longer = np.zeros((len(by_thread), length + length // 8), by_thread.dtype)
    _bytes(longer)[:, : by_thread.shape[1] * by_thread.itemsize] = _bytes(by_thread)
    return longer
