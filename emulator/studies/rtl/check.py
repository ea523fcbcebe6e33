"""Drives a monitor's Verilog with a replay's events, and compares its estimates with the model's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from emulator.machine import Machine
from emulator.replay.options import Options
from emulator.studies.circuit.models.tools import find_tool, scratch_folder
from emulator.studies.rtl.area import check_size
from emulator.studies.rtl.replayed import replay
from emulator.studies.rtl.testbench import WINDOW_LINE, testbench_files
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.instructions import STORE
from monitor.base.jit import Array
from monitor.base.progress import OnProgress, silent
from monitor.hardware.rtl.top import Rtl

SHORT_WINDOW_CYCLES = 1 << 14  # Icarus can take minutes for each window of the paper's length
_MOST_CYCLES = 1 << 26
_MOST_WINDOWS = 4096  # whose lines fit in the log that is kept


class Compared(NamedTuple):
    """One structure in one window. An estimate is None where there was no sample."""

    window: int
    structure: str
    model: float | None
    verilog: float | None
    is_equal: bool


@dataclass(frozen=True)
class Check:
    window_cycles: int
    windows: int
    compared: list[Compared]
    warnings: list[str]

    @property
    def mismatches(self) -> int:
        return sum(not each.is_equal for each in self.compared)


def window_for(rtl: Rtl, wanted_cycles: int | None) -> int:
    """A length that the Verilog's WINDOW_CYCLES can take; by default a short one."""
    step, most = rtl.window_step_cycles, rtl.hardware.settings.window_cycles
    least = max(unit.design.clock.cycles for unit in rtl.units)
    if wanted_cycles is None:
        return min(most, -(-max(SHORT_WINDOW_CYCLES, least) // step) * step)
    if wanted_cycles % step or not least <= wanted_cycles <= most:
        raise InputError(
            f"--window-cycles {wanted_cycles}: {rtl.name} needs a multiple of {step} from {least} to "
            f"monitor.window_cycles, {most}"
        )
    return wanted_cycles


def check(
    rtl: Rtl,
    trace: Trace,
    machine: Machine,
    options: Options,
    windows: int,
    window_cycles: int,
    on_progress: OnProgress = silent,
) -> Check:
    """Over the first whole windows, at most `windows`."""
    for tool in ("iverilog", "vvp"):
        find_tool(tool)
    check_size(rtl)
    if windows > _MOST_WINDOWS or windows * window_cycles > _MOST_CYCLES:
        raise InputError(
            f"--windows {windows}: at most {_MOST_WINDOWS:,} windows and {_MOST_CYCLES:,} cycles fit"
        )
    monitor = machine.monitor.model_copy(update={"window_cycles": window_cycles})
    machine = machine.model_copy(update={"monitor": monitor})
    replayed = replay(rtl, trace, machine, options, windows, on_progress)
    if not replayed.windows:
        raise InputError(
            f"{trace.name}: it ends within the first window of {window_cycles:,} cycles; "
            "lower --window-cycles, or use --repeat"
        )
    _check_fit(rtl, replayed.timings, machine, trace.name)
    on_progress("simulating", len(replayed.windows), None)
    with scratch_folder(machine.circuit.time_limit_s) as scratch:
        scratch.write(testbench_files(rtl, replayed, machine, trace.register_files))
        sources = ("-g2005", "-o", "check.vvp", "monitor.v", "core.v", "testbench.v")
        for tool, arguments in (("iverilog", sources), ("vvp", ("-n", "check.vvp"))):
            succeeded, log = scratch.run(f"the check of {rtl.name}", tool, *arguments)
            if not succeeded:
                raise InputError(f"{tool} failed on {rtl.file_name}: {log.strip().splitlines()[0]}")
    lines = (line.split()[1:] for line in log.splitlines() if line.startswith(WINDOW_LINE))
    by_cycle = {int(cycle): numbers for cycle, *numbers in lines}
    compared = [
        _compare(rtl, window, structure, model, by_cycle.get((window + 1) * window_cycles - 1))
        for window, estimates in enumerate(replayed.windows)
        for structure, model in estimates.items()
    ]
    warnings = list(replayed.warnings)
    if len(replayed.windows) < windows:
        warnings.append(f"The trace ended after {len(replayed.windows)} of {windows} windows; see --repeat.")
    if idle := [name for name in replayed.windows[0] if not any(each[name] for each in replayed.windows)]:
        warnings.append(f"Every estimate for {', '.join(idle)} is 0, so the check shows little there.")
    return Check(window_cycles, len(replayed.windows), compared, warnings)


def _check_fit(rtl: Rtl, timings: Array, machine: Machine, trace_name: str) -> None:
    """Timing that came with a trace may be of a larger core than the machine's."""
    core, stores = machine.core, timings[timings["traits"] & STORE != 0]
    commit_width, commits = core.commit_width or core.width, timings["commit"]
    marks_stores = any(unit.marked == "stb" for unit in rtl.units)
    too_small = {
        "core.rob": commits[: -core.rob] > timings["dispatch"][core.rob :],
        "core.commit_width": commits[:-commit_width] == commits[commit_width:],
        "core.stb": (stores["drained"][: -core.stb] > stores["dispatch"][core.stb :]) & marks_stores,
    }
    for key, exceeds in too_small.items():
        if exceeds.any():
            raise InputError(
                f"{trace_name}: its timing needs a higher {key} than the Verilog was written for"
            )


def _compare(
    rtl: Rtl, window: int, structure: str, model: float | None, printed: list[str] | None
) -> Compared:
    if printed is None or not all(map(str.isdigit, printed)):  # the window did not end, or bits are unknown
        return Compared(window, structure, model, None, False)
    parts = [
        (estimate.bits, int(count), int(full_scale))
        for estimate, count, full_scale in zip(rtl.estimates, printed[::2], printed[1::2], strict=True)
        if estimate.structure == structure
    ]
    if not all(full_scale for _, _, full_scale in parts):
        return Compared(window, structure, model, None, model is None)
    value = sum(bits * count / full_scale for bits, count, full_scale in parts) / sum(
        bits for bits, _, _ in parts
    )
    # The model divides the same integers in floating point. One count is worth far more than that rounding.
    is_equal = model is not None and abs(value - model) <= 16 * math.ulp(model)
    return Compared(window, structure, model, value, is_equal)
