"""Notes what a replay does to the caches and TLBs, for their ACE analysis."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from emulator.core.executed import Executed
from emulator.core.memory.system import MemoryLog
from emulator.core.memory_changes import Condenser, never_later
from emulator.core.recorded import RecordedCore
from emulator.machine import Machine
from emulator.replay.core_process import execute
from emulator.workloads.files.memory_log import unpacked
from emulator.workloads.trace import Trace
from monitor.avf.caches.accesses import WORD_BYTES, accesses_of
from monitor.avf.caches.ace import CacheAce, CacheBit
from monitor.avf.caches.history import ACCESS, CHANGE, LEVELS
from monitor.avf.liveness import Analysed
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.jit import Array

_NO_SIZES = (
    "The trace gives no sizes of accesses, so the caches' figures are estimates and not strictly bounds: "
    f"each access is taken to reach the end of its {WORD_BYTES}-byte word."
)


class CacheHistory(ExitStack):
    """A context manager, as it holds a temporary file in `folder`. `ace` is whole once `noted` ends."""

    def __init__(self, machine: Machine, trace: Trace, folder: Path | None = None) -> None:
        super().__init__()
        self._trace, self._line_bytes, self._folder = trace, machine.memory.line_bytes, folder
        self._levels = machine.memory.levels
        self.ace = CacheAce(machine, self.enter_context(TemporaryFile(dir=folder)))  # noqa: SIM115
        self.warnings: list[str] = []
        self.cycles, self.at_exit = 0, False

    def noted(self, executed: Iterable[Executed], log: MemoryLog | None) -> Iterator[Executed]:
        """`log` is that of the trace-driven core, after its warm-up. Without it the trace has its own."""
        return self._simulated(executed, log) if log else self._recorded(executed)

    def _simulated(self, executed: Iterable[Executed], log: MemoryLog) -> Iterator[Executed]:
        condenser, first = Condenser(self.ace.geometry), 0
        for name in self._levels:
            self.ace.warm_up(condenser.held(LEVELS.index(name), log.contents(name)))
        for step in executed:
            events, timings = log.take(), step.timings[-len(step.block) :]
            changes = condenser.changes(events, events["instruction"] - first)
            changes["turn"] = changes["cycle"]
            changes["cycle"] = timings["commit"][changes["turn"]]
            self._add(self._accesses(step, is_executed=False), changes)
            first += len(step.block)
            yield step

    def _recorded(self, executed: Iterable[Executed]) -> Iterator[Executed]:
        """Accesses come in program order and changes in pieces of their own, so both wait for their cycle."""
        pieces, shift = self._trace.memory_log(), None
        assert pieces
        accesses, changes = np.zeros(0, ACCESS), np.zeros(0, CHANGE)
        latest = -(1 << 62)

        def add_before(cycle: int) -> None:
            nonlocal accesses, changes, latest
            while latest < cycle and (piece := next(pieces, None)) is not None:
                new = unpacked(piece, self.ace.geometry, self._trace.name)
                new["cycle"] = np.maximum(never_later(new["cycle"] + shift), latest)
                latest = int(new["cycle"].max(initial=latest))
                early = np.searchsorted(new["cycle"], 0)
                self.ace.warm_up(new[:early])
                changes = _joined(changes, new[early:])
            a, c = (np.searchsorted(rows["cycle"], cycle) for rows in (accesses, changes))
            self._add(accesses[:a], changes[:c])
            accesses, changes = accesses[a:], changes[c:]

        for step in executed:
            assert step.block.recorded
            last_fetch = int(step.timings["fetch"][-1])
            shift = last_fetch - int(step.block.recorded.committed["fetch"][-1])
            accesses = _joined(accesses, self._accesses(step, is_executed=True))
            accesses = accesses.take(np.argsort(accesses["cycle"], kind="stable"))
            add_before(last_fetch)
            yield step
        add_before(self.cycles)

    def _accesses(self, step: Executed, is_executed: bool) -> Array:
        block, trace = step.block, self._trace
        self.cycles = int(step.timings["commit"][-1]) + 1
        self.at_exit = trace.ends_at_exit and block.next_pc == 0
        if not self.warnings and trace.deadness != "values" and _lacks_sizes(block):
            self.warnings.append(_NO_SIZES)
        knows_live_bytes = trace.deadness == "values" and trace.register_bytes == WORD_BYTES
        timings = step.timings[-len(block) :]
        return accesses_of(block, step.liveness, timings, self._line_bytes, knows_live_bytes, is_executed)

    def _add(self, accesses: Array, changes: Array) -> None:
        try:
            self.ace.add(accesses, changes)
        except OSError as error:
            place = self._folder or "the temporary folder"
            raise InputError(f"{place}: cannot store the caches' history: {error.strerror}") from None


def are_ace(
    trace: Trace, blocks: Iterable[Analysed], machine: Machine, bits: Sequence[CacheBit]
) -> list[bool]:
    """What the bound says of these bits, from a trace of the executing core and its analysed blocks."""
    with CacheHistory(machine, trace) as history:
        core = RecordedCore(machine, trace.register_files, trace.name)
        for _ in history.noted(execute(core.advance, blocks), None):
            core.squashed.clear()
        return history.ace.are_ace(bits, history.cycles, history.at_exit)


def _lacks_sizes(block: Block) -> bool:
    rows = block.instructions
    return bool(((rows["access_bytes"] == 0) & (rows["loads"] | rows["stores"] > 0)).any())


def _joined(first: Array, second: Array) -> Array:
    """As bytes, which is far faster than as records."""
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)
