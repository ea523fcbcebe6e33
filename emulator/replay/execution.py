"""A trace on its core: from its blocks, through the warm-up, to a timeline."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import simpy

from emulator.core.executed import Executed
from emulator.core.occupancy import WrongPath
from emulator.core.recorded import RecordedCore, RecordedFiller
from emulator.core.trace_driven.core import Core
from emulator.core.trace_driven.filler import Filler
from emulator.machine import Machine
from emulator.replay.cold_start import ColdStart
from emulator.replay.core_process import core_for, execute
from emulator.replay.feed import after_warm_up, feed
from emulator.replay.options import Options
from emulator.replay.software import Software
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import Analysed
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress
from monitor.base.read_ahead import abandon, read_ahead
from monitor.hardware.profile import Profile

if TYPE_CHECKING:
    from emulator.replay.cache_history import CacheHistory


def read(analysis: Analysis, options: Options, with_certain: bool = True) -> Iterator[Analysed]:
    """The blocks to replay, read ahead until the analysis closes."""
    source = read_ahead(feed(analysis.blocks_with_certain if with_certain else analysis.blocks, options))
    analysis.callback(abandon, source)
    return source


class Execution:
    def __init__(
        self,
        env: simpy.Environment,
        trace: Trace,
        machine: Machine,
        pvs: float | Path | Profile | None,
        logs_memory: bool = False,
    ) -> None:
        self._trace_name, self._logs_memory = trace.name, logs_memory
        self._core = core = self._new_core(trace, machine)
        self.wrong_path: WrongPath = (
            RecordedFiller(core)
            if isinstance(core, RecordedCore)
            else Filler(machine.core, trace.register_files)
        )
        self.cold_start = ColdStart(core, machine)
        self.software = Software(env, trace, pvs, machine.monitor.window_cycles)

    def _new_core(self, trace: Trace, machine: Machine) -> Core | RecordedCore:
        return core_for(trace, machine, self._logs_memory)

    def mpki(self) -> dict[str, float]:
        """Misses per 1000 instructions so far, by level. Recorded timing tells nothing of the caches."""
        return {} if isinstance(self._core, RecordedCore) else self._core.mpki

    def warm_up(
        self,
        blocks: Iterator[Analysed],
        instructions: int,
        on_progress: OnProgress,
        *others: Callable[[Block], None],
    ) -> Iterator[Analysed]:
        """Settles the PVS profile and trains the core. `others` see those blocks too. Returns the rest."""
        blocks = self.software.build(blocks, on_progress)
        blocks = after_warm_up(blocks, instructions, self._trace_name, self.train, *others)
        self.cold_start.begin()
        return blocks

    def train(self, block: Block) -> None:
        """No time passes. The PVS profile must be settled."""
        self._core.warm_up(block)
        self.software.warm_up(block)

    def timeline(
        self, blocks: Iterator[Analysed], caches: "CacheHistory | None" = None
    ) -> Generator[Executed, None, None]:
        """The core runs ahead in a thread until this is closed."""
        steps = execute(self.cold_start.advance, blocks)
        if caches:
            steps = caches.noted(
                steps, None if isinstance(self._core, RecordedCore) else self._core.memory_log
            )
        with closing(read_ahead(steps)) as executed:
            for step in executed:
                self.software.note(step)
                yield step

    def stops(self) -> Iterator[int]:
        """The cycles at which the core waits for controls before its next step."""
        return iter(())
