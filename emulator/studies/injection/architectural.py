"""Fault injection: flip one bit of an architectural register, and hold what happens against the analysis."""

import os
import signal
import tempfile
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from emulator.studies.injection.intervals import wilson_interval
from emulator.studies.injection.outcomes import OUTCOMES, hang_instructions
from emulator.workloads.analysis import Analysis
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.guest import Guest, Outcome
from emulator.workloads.programs.program import Program
from monitor.avf.liveness import Analysed, split
from monitor.base.errors import InputError
from monitor.base.instructions import FP_FILE, INT_FILE
from monitor.base.progress import OnProgress, silent
from monitor.hardware.profiler import mean_values

FILES = {"int": INT_FILE, "fp": FP_FILE}
MOST_FAULTS = 10_000_000
_FIRST_STATUS = 10  # a trial's process exits with this plus its outcome


class Fault(NamedTuple):
    instruction: int  # it strikes before this one runs
    register: int
    bit: int
    pc: int
    predicted_masked: bool


def inject(
    program: Program, count: int, seed: int = 0, file: str = "int", on_progress: OnProgress = silent
) -> dict[str, Any]:
    if not 1 <= count <= MOST_FAULTS:
        raise InputError(f"the number of faults must be from 1 to {MOST_FAULTS:,}, not {count}")
    if file not in FILES:
        raise InputError(f"the register file must be int or fp, not {file!r}")
    capture = Capture(program)
    with tempfile.TemporaryFile() as stored:
        instructions, warnings = write_trace(capture, stored, on_progress, "capturing")
        with Analysis(TraceFile(stored, capture.name), on_progress) as analysis:
            random = np.random.default_rng(seed)
            times = np.sort(random.integers(instructions, size=count))
            registers = random.choice(np.flatnonzero(capture.register_files == FILES[file]), count)
            bits = random.integers(64, size=count)
            flips = zip(times.tolist(), registers.tolist(), bits.tolist(), strict=True)
            faults = list(_predicted(flips, analysis.blocks()))
            ace_bound = mean_values(analysis.blocks(), capture.register_files)[FILES[file]]

    results = []
    for result in _trials(program, faults, instructions, capture.guest.outcome()):
        results.append(result)
        on_progress("injecting", len(results), len(results) / count)
    outcomes = Counter(outcome for _, outcome in results)
    false_dead = [
        (fault, outcome) for fault, outcome in results if fault.predicted_masked and outcome != "masked"
    ]
    masked, predicted = outcomes["masked"], sum(fault.predicted_masked for fault in faults)
    return {
        "program": " ".join([capture.name, *program.arguments]),
        "instructions": instructions,
        "registers": file,
        "faults": count,
        "outcomes": {outcome: outcomes[outcome] for outcome in OUTCOMES},
        "measured": 1 - masked / count,
        "interval": wilson_interval(count - masked, count),
        "ace_bound": ace_bound,
        "predicted_masked": predicted,
        "masked_and_predicted": (predicted - len(false_dead)) / masked if masked else None,
        "false_dead": len(false_dead),
        "false_dead_faults": [fault._asdict() | {"outcome": outcome} for fault, outcome in false_dead[:100]],
        "warnings": warnings,
    }


def _predicted(flips: Iterable[tuple[int, int, int]], analysed: Iterator[Analysed]) -> Iterator[Fault]:
    first, (block, liveness) = 0, next(analysed)
    for instruction, register, bit in flips:
        while instruction >= first + len(block):
            first, (block, liveness) = first + len(block), next(analysed)
        if instruction > first:  # faults come in order, so what lies before this one is done with
            first, (block, liveness) = instruction, split((block, liveness), instruction - first)[1]
        assert liveness
        is_live = liveness.live_in[register] >> bit // 8 & 1
        yield Fault(instruction, register, bit, int(block.instructions["pc"][0]), not is_live)


def _trials(
    program: Program, faults: list[Fault], instructions: int, golden: Outcome
) -> Iterator[tuple[Fault, str]]:
    """One guest walks through the program. At each fault a fork of it, which is the snapshot, runs on."""
    guest, done = Guest(program), 0
    running: deque[tuple[Fault, int]] = deque()
    try:
        with _interrupts_held() as check_for_interrupt:
            for fault in faults:
                check_for_interrupt()
                if fault.instruction > done:
                    guest.run(fault.instruction - done)
                    done = fault.instruction
                if guest.pc != fault.pc:
                    raise InputError(f"{program.executable.name}: it does not run the same way twice")
                if len(running) >= (os.cpu_count() or 1):
                    yield _finish(*running.popleft())
                most_instructions = hang_instructions(instructions) - done
                running.append((fault, _start(guest, fault, most_instructions, golden)))
            while running:
                yield _finish(*running.popleft())
            guest.run(instructions - done + 1)
    finally:
        for _, process in running:
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)
    if guest.outcome() != golden:
        raise InputError(f"{program.executable.name}: it does not run the same way twice")


@contextmanager
def _interrupts_held() -> Iterator[Callable[[], None]]:
    """An interrupt inside a fork or a callback from Unicorn would be lost, so it waits until asked for."""
    caught: list[int] = []

    def check() -> None:
        if caught:
            raise KeyboardInterrupt

    on_main_thread = threading.current_thread() is threading.main_thread()
    held = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in held}
    try:
        yield check
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    check()


def _start(guest: Guest, fault: Fault, most_instructions: int, golden: Outcome) -> int:
    if process := os.fork():
        return process
    status = 1
    try:
        guest[fault.register] ^= 1 << fault.bit
        guest.run(most_instructions)
        status = _FIRST_STATUS + OUTCOMES.index(_classify(guest, golden))
    finally:
        os._exit(status)


def _classify(guest: Guest, golden: Outcome) -> str:
    if not guest.ending:
        return "hang"
    if guest.ending.exit_status is None:
        return "crash"
    return "masked" if guest.outcome() == golden else "sdc"


def _finish(fault: Fault, process: int) -> tuple[Fault, str]:
    status = os.waitstatus_to_exitcode(os.waitpid(process, 0)[1])
    if status - _FIRST_STATUS not in range(len(OUTCOMES)):
        raise InputError(f"the emulator itself failed (status {status}) on {fault}")
    return fault, OUTCOMES[status - _FIRST_STATUS]
