"""Replays a stored run again up to one of its windows, and keeps a slice of that window's timeline.

A replay is deterministic, so a run need not store its timeline. The window's AVF is worked out again on the
way and must equal the stored one.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import simpy

from emulator.core.executed import Executed
from emulator.machine import Machine, load_machine
from emulator.replay.core_process import core_process
from emulator.replay.execution import Execution, read
from emulator.replay.governed.execution import GovernedExecution
from emulator.replay.predictor_ports import hardware_of, sampler_for
from emulator.replay.predictors.building import build
from emulator.replay.predictors.sources import choose
from emulator.replay.reopening import options_of, reopen, trace_path
from emulator.replay.software import stored_profile
from emulator.riscv.disassembly import disassembly
from emulator.runs.governed import controls_of
from emulator.runs.reader import Run
from emulator.runs.slices import SLICE_CYCLES, Instruction, Pick, Slice
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.ace import QueueAce
from monitor.avf.calibration.calibration_file import bundled_calibration
from monitor.avf.fields import QUEUES
from monitor.avf.liveness import DEAD, Analysed, masking_of
from monitor.base.errors import InputError
from monitor.base.instructions import STORE, unit_of
from monitor.base.jit import Array
from monitor.base.progress import OnProgress, silent
from monitor.base.signals import Broadcast, Process
from monitor.base.timeline import NO_REDIRECT, STAGES, Span
from monitor.hardware.catalogue import BUNDLED
from monitor.hardware.governors.interface import Controls
from monitor.hardware.hmu import Design, fires, marked
from monitor.hardware.predictors.sampling import SamplingPredictor
from monitor.hardware.predictors.variant import designs
from monitor.hardware.sampler import Burst


def cut_slice(
    run: Run, start_cycle: int, traces: Path | None = None, on_progress: OnProgress = silent
) -> Slice:
    """A trace that has moved is looked for in `traces`, under its name."""
    manifest = run.manifest
    machine = load_machine("default", manifest["machine"])
    window = start_cycle // machine.monitor.window_cycles
    if not 0 <= window < run.window_count or start_cycle >= _end_cycle(run, window):
        raise InputError(f"{run.path}: it has no cycle {start_cycle:,}")
    options, trace = options_of(run), reopen(run, on_progress, traces)
    if trace is None:
        raise InputError(
            f"its trace {trace_path(run)} is gone or has changed; put a copy of it in the traces folder"
        )
    with closing(trace), Analysis(trace, on_progress) as analysis:
        if manifest["pvf"]:
            analysis.store(granularity_bytes=manifest["pvf"]["granularity_bytes"])
        cutter = _Cutter(run, trace, machine, window, start_cycle)
        return cutter.cut(read(analysis, options, with_certain=False), options.warmup, on_progress)


def _end_cycle(run: Run, window: int) -> int:
    return int(sum(run.column(name, slice(window, window + 1))[0] for name in ("start_cycle", "cycles")))


class _Cutter:
    def __init__(self, run: Run, trace: Trace, machine: Machine, window: int, start_cycle: int) -> None:
        self._run, self._trace, self._machine, self._window = run, trace, machine, window
        self._start, self._window_end = start_cycle, _end_cycle(run, window)
        self._stop = min(start_cycle + SLICE_CYCLES, self._window_end)
        self._env = env = simpy.Environment()
        parts = env, trace, machine, stored_profile(run.manifest["pvs"])
        is_governed = run.manifest.get("governor")
        self._execution = GovernedExecution(*parts, self._controls) if is_governed else Execution(*parts)
        self._ace = QueueAce(machine.fields, machine.core.loads_held_to_commit)
        self._ace_bits = self._ace.ace_changes().cumsum(axis=2)[:, :, :-1]
        self._recent: deque[tuple[int, Executed]] = deque()  # each with its first instruction's number
        self._instructions: dict[int, Instruction] = {}
        self._picks: list[Pick] = []
        self._sampled: dict[str, list[str]] = {}
        self._spans = Broadcast(env)
        self._start_hmus()

    def cut(self, source: Iterator[Analysed], warmup: int, on_progress: OnProgress) -> Slice:
        env, machine = self._env, self._machine
        blocks = self._execution.warm_up(source, warmup, on_progress)
        messages, done = simpy.Store(env), env.event()
        with closing(self._execution.timeline(blocks)) as executed:
            noted = self._noted(executed, on_progress)
            ended = env.process(
                core_process(
                    env, noted, machine.monitor.window_cycles, self._spans, messages, self._execution.stops
                )
            )
            env.process(self._watch(messages, done))
            env.run(done | ended)
        self._check()
        return Slice(
            start_cycle=self._start,
            stop_cycle=self._stop,
            instructions=list(self._instructions.values()),
            picks=sorted(self._picks, key=lambda pick: pick.cycle),
            sampled=self._sampled,
        )

    def _controls(self, window: int) -> Controls:
        """The stored ones. The core may look past the last stored window, where they change nothing shown."""
        return controls_of(self._run.windows.slice(min(window, self._run.window_count - 1), 1).to_pylist()[0])

    def _start_hmus(self) -> None:
        """Of the bundled predictors only: a user's own may be code, and its file may have changed."""
        machine, hardware = self._machine, hardware_of(self._machine)
        sampler = sampler_for(self._env, machine, self._trace, self._run.manifest["seed"])
        for source in choose(BUNDLED):
            if source.form != "variant" or source.name not in self._run.manifest["predictors"]:
                continue
            monitor = build(source, machine, self._trace).monitor
            assert isinstance(monitor, SamplingPredictor)
            if (
                monitor.is_graded
                and self._run.manifest["calibration"]["checksum"] != bundled_calibration().checksum
            ):
                continue  # its tables came from another calibration
            for structure, units in designs(monitor.hmus, hardware).items():
                for design in units if structure in QUEUES else ():
                    clock = design.clock._replace(prompt=True)
                    bursts = sampler.tap(structure, f"{source.name} {design.name}", clock)
                    self._env.process(self._listen(source.name, design, bursts))
                self._sampled.setdefault(structure, []).append(source.name)
        self._env.process(sampler.run(self._spans.listen()))

    def _listen(self, predictor: str, design: Design, bursts: simpy.Store) -> Process:
        while True:
            burst: Burst = yield bursts.get()
            picks = burst.committed
            if not (inside := (self._start <= picks["picked"]) & (picks["picked"] < self._stop)).any():
                continue
            fired = fires(design, picks, self._execution.software.registers)
            hits = set(marked(design, picks, fired).tolist())
            self._picks += [
                Pick(
                    predictor=predictor,
                    structure=design.structure,
                    hmu=design.name,
                    cycle=int(picks["picked"][place]),
                    instruction=int(picks["instruction"][place]),
                    counted=place in hits,
                )
                for place in np.flatnonzero(inside).tolist()
            ]

    def _noted(self, executed: Iterable[Executed], on_progress: OnProgress) -> Iterator[Executed]:
        count = 0
        for step in executed:
            self._recent.append((count, step))
            count += len(step.block)
            while self._recent[0][0] + len(self._recent[0][1].block) <= count - len(step.timings):
                self._recent.popleft()
            on_progress("replaying", count, min(1.0, self._env.now / self._window_end))
            yield step

    def _watch(self, messages: simpy.Store, done: simpy.Event) -> Process:
        """Until the window is over and the slice's last instruction has left."""
        last_cycle = self._window_end - 1
        while True:
            span = yield messages.get()
            if not isinstance(span, Span):
                continue
            if span.start // self._machine.monitor.window_cycles == self._window:
                masking = self._masking(span)
                self._ace.add(span, masking)
                last_cycle = max(last_cycle, self._keep(span, masking))
            if span.stop > last_cycle:
                yield self._env.timeout(1)  # for the HMUs to hear of this span
                done.succeed()
                return

    def _masking(self, span: Span) -> Array:
        """One level per row of the span. The first timeline begins with rows that stand for nothing."""
        levels = [masking_of(step.block, step.liveness) for _, step in self._recent]
        first = span.first_instruction - self._recent[0][0]
        return np.concatenate([np.zeros(max(0, -first), np.uint8), *levels])[max(0, first) :]

    def _keep(self, span: Span, masking: Array) -> int:
        """The span's instructions that are in the slice. Returns the cycle in which the last one leaves."""
        timings = span.timings
        leaves = np.where(timings["traits"] & STORE, timings["drained"], timings["commit"])
        rows = np.flatnonzero((timings["dispatch"] < self._stop) & (leaves >= self._start))
        for row in rows.tolist():
            if (number := span.first_instruction + row) >= 0 and number not in self._instructions:
                self._instructions[number] = self._describe(number, timings[row], masking[row], leaves[row])
        return int(leaves[rows].max(initial=0))

    def _describe(self, number: int, timing: Array, masking: int, leaves: int) -> Instruction:
        first, step = next(pair for pair in reversed(self._recent) if pair[0] <= number)
        details, place = step.block.details, number - first
        encoding = 0 if details is None else int(details["encoding"][place])
        bits = self._ace_bits[masking, timing["traits"]].T.tolist()
        return Instruction(
            number=number,
            pc=int(step.block.instructions["pc"][place]),
            text=disassembly(encoding, 8 * self._trace.register_bytes)
            if encoding
            else unit_of(int(timing["traits"])),
            function="" if details is None else self._trace.functions[details["function"][place]],
            is_dead=bool(masking == DEAD),
            mispredicted=bool(timing["redirect"] != NO_REDIRECT),
            cycles=[*(int(timing[stage]) for stage in STAGES[:-1]), int(leaves)],
            ace_bits=dict(zip(QUEUES, bits, strict=True)),
        )

    def _check(self) -> None:
        run, here = self._run, slice(self._window, self._window + 1)
        for queue, exposure in self._ace.close_window().items():
            bit_cycles = self._machine.bits(queue) * run.column("cycles", here)[0]
            avf = sum(exposure.ace_bit_cycles.values()) / bit_cycles
            stored = run.column(f"{queue}_avf", here)[0]
            if not np.isclose(avf, stored, rtol=1e-9, atol=0):
                raise InputError(
                    f"window {self._window:,} now has an {queue.upper()} AVF of {avf:.4%}, but the run "
                    f"stored {stored:.4%}. Its trace or avfmon has changed since; replay it anew"
                )
