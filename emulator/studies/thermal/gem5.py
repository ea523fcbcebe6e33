"""A floorplan and its power from gem5's counts: each CPU becomes a copy of the replay's core."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emulator.core.activity import unit_activity
from emulator.machine import Machine
from emulator.studies.thermal.gem5_stats import Interval
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.fields import listed
from monitor.thermal.floorplan import Floorplan, Rectangle, bounding_box
from monitor.thermal.floorplan_file import MOST_BLOCKS
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import UNITS

# The best source comes first: an out-of-order CPU also works on the wrong path.
_CLASS_SOURCES = ("issued::", "committed::", "executed::", "oldest::")
_BRANCH_SOURCES = (
    "executed_branches",
    "committed_branches",
    "resolved_branches",
    "predicted_branches",
    "conditional_branches",
)
_CLASS_UNITS = {
    "load": r".*(memread|load|prefetch)",
    "store": r".*(memwrite|store)",
    "fp": r"(fp|float|simd|matrix|bf16|vector).*",
    "idle": r"no_opclass",
    "int": r".*",
}
# gem5's own scripts use these names for CPU models that take turns on one core.
_SWITCHED = {
    r"\.(?:repeat_)?switch_cpus(?:_1)?(\d*)$": r".cpu\1",
    r"\.processor\.(?:start|switch)(\d*)\.core$": r".processor.cores\1.core",
}
_MOST_EXTRA_CYCLES = 1.1  # a CPU that wakes up also counts cycles from before the last reset


class Gem5Chip(NamedTuple):
    floorplan: Floorplan
    cores: dict[str, list[str]]  # each one's CPUs, as gem5 names them
    activity: Array  # by interval and block
    dynamic_w: Array  # by interval and block
    clocks_hz: Array  # by interval and core
    warnings: list[str]


def gem5_chip(name: str, intervals: list[Interval], machine: Machine, chosen: list[str]) -> Gem5Chip:
    """`chosen` are names of CPUs or of what holds them. Without any, all CPUs are on the die."""
    warnings: list[str] = []
    cores = _cores(name, intervals, chosen, warnings)
    if len(systems := sorted({cpus[0].partition(".")[0] for cpus in cores.values()})) > 1:
        warnings.append(f"{listed(systems)} share one die here; choose one with --cpu {systems[-1]}")
    if switched := [" + ".join(cpus) for cpus in cores.values() if len(cpus) > 1]:
        warnings.append(f"{listed(switched)}: taken as one core; leave out fast-forwarding with --dumps")

    stand_ins: dict[str, dict[str, None]] = defaultdict(dict)  # for each, the CPUs that need it
    activity = np.zeros((len(intervals), len(cores), len(UNITS)))
    clocks_hz = np.transpose([_clocks_hz(intervals, cpus, warnings) for cpus in cores.values()])
    for row, interval in enumerate(intervals):
        for place, cpus in enumerate(cores.values()):
            events: Counter[str] = Counter()
            for cpu in cpus:
                counts = interval.counts.get(cpu, Counter())
                events += (own := _events(counts))
                for stand_in in _stand_ins(counts, own):
                    stand_ins[stand_in][cpu] = None
            # Not the counted cycles, which stop while some CPU models sleep.
            cycles = max(1, round(interval.seconds * clocks_hz[row, place]))
            busy = unit_activity(events, cycles, machine)
            activity[row, place] = [busy[unit] for unit in UNITS]
    if not activity.any():
        raise InputError(f"{name}: no CPU counts any instruction by class, so there is no activity to read")
    if silent := [core for place, core in enumerate(cores) if not activity[:, place].any()]:
        warnings.append(f"{listed(silent)}: no instruction is counted, so taken as idle")
    if activity.max() == 1:
        warnings.append("a unit does more than the machine allows, and counts as fully busy; see --machine")
    warnings += [f"{listed(list(cpus))}: {stand_in}" for stand_in, cpus in stand_ins.items()]

    dynamic_w = (
        PowerModel(machine.chip).dynamic_w(activity)
        * clocks_hz[..., None]
        / (machine.chip.frequency_ghz * 1e9)
    )
    floorplan, rows = _floorplan(list(cores), machine.chip.floorplan()), len(intervals)
    found = [f"{name}: {warning}" for warning in warnings]
    return Gem5Chip(
        floorplan, cores, activity.reshape(rows, -1), dynamic_w.reshape(rows, -1), clocks_hz, found
    )


def _core_of(cpu: str) -> str:
    for pattern, plain in _SWITCHED.items():
        cpu = re.sub(pattern, plain, cpu)
    return cpu


def _cores(
    name: str, intervals: list[Interval], chosen: list[str], warnings: list[str]
) -> dict[str, list[str]]:
    cpus = list(dict.fromkeys(cpu for interval in intervals for cpu in interval.counts))
    if not cpus:
        raise InputError(f"{name}: it has no CPU: no statistic is named numCycles")
    matches = [[cpu for cpu in cpus if f"{cpu}.".lower().startswith(f"{part}.".lower())] for part in chosen]
    for part, found in zip(chosen, matches, strict=True):
        if not found:
            raise InputError(f"{name}: no CPU is or is in {part}; it has {listed(cpus)}")
    cores = defaultdict(list)
    for cpu in cpus:
        if not chosen or any(cpu in found for found in matches):
            cores[_core_of(cpu)].append(cpu)
    if left_out := [cpu for cpu in cpus if cpu not in cores.get(_core_of(cpu), [cpu])]:
        warnings.append(
            f"{listed(left_out)} takes turns on a chosen core, but is left out; add --cpu {left_out[0]}"
        )
    if len(cores) * len(UNITS) > MOST_BLOCKS:
        raise InputError(f"{name}: the limit is {MOST_BLOCKS // len(UNITS):,} CPUs; choose some with --cpu")
    # Blocks are named after what tells the cores apart.
    paths = [core.removesuffix(".core").split(".") for core in cores]
    last = min(map(len, paths)) - 1
    shared = next((level for level in range(last) if len({path[level] for path in paths}) > 1), last)
    return {".".join(path[shared:]): cpus for path, cpus in zip(paths, cores.values(), strict=True)}


def _clocks_hz(intervals: list[Interval], cpus: list[str], warnings: list[str]) -> Array:
    """In each interval, the clock of the CPU that counted the most cycles."""
    stated_hz, cycles = [], []
    for interval in intervals:
        count, cpu = max((interval.counts.get(cpu, Counter())["cycles"], cpu) for cpu in cpus)
        stated_hz.append(interval.clocks_hz.get(cpu, 0.0))
        cycles.append(count)
    seconds = np.array([interval.seconds for interval in intervals])
    if sum(cycles) <= _MOST_EXTRA_CYCLES * (seconds @ stated_hz):
        return np.array(stated_hz)
    counted_hz = sum(cycles) / seconds.sum()
    warnings.append(
        f"no clock near {cpus[0]} fits its cycles, so it is taken to run at {counted_hz / 1e9:.3g} GHz"
    )
    return np.full(len(intervals), counted_hz)


def _class_source(counts: Counter[str]) -> str:
    return next((s for s in _CLASS_SOURCES if any(n for key, n in counts.items() if key.startswith(s))), "?")


def _branch_source(counts: Counter[str]) -> str:
    return next((source for source in _BRANCH_SOURCES if counts[source]), "?")


def _stand_ins(counts: Counter[str], events: Counter[str]) -> Iterator[str]:
    """What is taken for each count that the file lacks. A simple CPU commits all that it fetches."""
    if not events["issued"]:
        return
    classes, branches = _class_source(counts), _branch_source(counts)
    is_o3 = "o3" in counts or "dispatched" in counts
    predicts = "predicted_branches" in counts or "resolved_branches" in counts
    speculates = is_o3 or "minor" in counts or (predicts and "simple" not in counts)
    if speculates and not counts["fetched"]:
        yield "fetches are not counted, so later stages stand in and IFU activity is too low"
    if is_o3 and not counts["dispatched"]:
        yield "dispatches are not counted, so later stages stand in and IDU activity is too low"
    if classes == "oldest::":
        yield "operations have no classes, so counts of integer, FP and memory instructions stand in roughly"
    elif is_o3 and classes != "issued::":
        yield "issued operations are not counted, so committed ones stand in and activity is too low"
    if is_o3 and branches in ("committed_branches", "resolved_branches"):
        yield "executed branches are not counted, so committed ones stand in and BXU activity is too low"
    elif speculates and branches == "predicted_branches":
        yield "executed branches are not counted, so predicted ones stand in and BXU activity is too high"
    elif branches == "conditional_branches":
        yield "jumps are not counted, so conditional branches stand in and BXU activity is too low"
    elif events["int"] and not any(source in counts for source in _BRANCH_SOURCES):
        yield "branches are not counted, so the BXU is taken as idle and its work goes to the FXU"


def _events(counts: Counter[str]) -> Counter[str]:
    """As the replay's core counts them."""
    events: Counter[str] = Counter()
    source = _class_source(counts)
    for key, count in counts.items():
        if count and key.startswith(source) and (kind := key.removeprefix(source)) != "total":
            events[next(unit for unit, kinds in _CLASS_UNITS.items() if re.fullmatch(kinds, kind))] += count
    if source == "oldest::":  # there, an access is also an integer instruction
        events["int"] = max(0, events["int"] - events["load"] - events["store"])
    events["issued"] = events.total()
    events["dispatched"] = counts["dispatched"] or events["issued"]
    events["wrong_path"] = max(0, counts["fetched"] - events["dispatched"])
    events["control"] = counts[_branch_source(counts)]
    events["int"] = max(0, events["int"] - events["control"])  # gem5 classes branches as integer operations
    return events


def _floorplan(cores: list[str], units: list[Rectangle]) -> Floorplan:
    """Cores in rows. A row with one core fewer is stretched to fill the die, and keeps its areas."""
    core, floorplan, bottom_m = bounding_box(units), {}, 0.0
    rows_for_a_square = round(math.sqrt(len(cores) * core.width_m / core.height_m))
    rows = np.array_split(np.array(cores), min(len(cores), max(1, rows_for_a_square)))
    for row in rows:
        stretch = len(rows[0]) / len(row)
        for place, name in enumerate(row):
            for unit, block in zip(UNITS, units, strict=True):
                floorplan[f"{name}_{unit}"] = Rectangle(
                    block.width_m * stretch,
                    block.height_m / stretch,
                    (place * core.width_m + block.left_m) * stretch,
                    bottom_m + block.bottom_m / stretch,
                )
        bottom_m += core.height_m / stretch
    return floorplan
