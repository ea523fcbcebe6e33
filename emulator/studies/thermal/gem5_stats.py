"""gem5's stats.txt, as what each CPU counted between one dump and the next."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from emulator.workloads.streams.lines import Lines
from monitor.thermal.fields import NUMBER, shortened

BEGIN = re.compile(r"Begin\s+Simulation\s+Statistics", re.I)
_END = re.compile(r"End\s+Simulation\s+Statistics", re.I)
_TIMES = ("simticks", "finaltick", "simfreq")  # without the underscores of older releases
_CLOCK = "clk_domain.clock"

_THREADS = r"(?:(?:::|_)total)?"  # with several threads, a vector and its sum take a number's place

# Each counter's names after its CPU's, in every release and CPU model. Threads' counts are summed.
# A release may print one count under two names, which must not add up.
_COUNTERS = {
    "cycles": [r"numCycles"],
    "fetched": [r"fetch\.insts", r"fetchStats\d+\.numInsts"],
    "dispatched": [r"iew\.(?:iew)?dispatchedInsts"],
    "issued::": [r"iq\.(?:ISSUE:)?FU_type_\d+::(\w+)", r"(?:stat)?issuedInstType_\d+::(\w+)"],
    "committed::": [
        r"commitStats\d+\.committedInstType::(\w+)",
        r"commit\.(?:op_class|committedInstType)_\d+::(\w+)",
    ],
    "executed::": [
        r"(?:op_class|committedInstType)_\d+::(\w+)",
        r"(?:thread\d+\.)?op_class::(\w+)",
        r"exec_context\.thread_\d+\.statExecutedInstType::(\w+)",
    ],
    "oldest::": [r"(?:thread\d+\.)?num_(int|fp|load|store)_insts"],
    "executed_branches": [
        rf"(?:iew\.exec[_:]branches|numBranches){_THREADS}",
        r"executeStats\d+\.numBranches",
        r"exec_context\.thread_\d+\.numBranches",
        r"(?:thread\d+\.)?Branches",
    ],
    "committed_branches": [
        r"commitStats\d+\.committedControl::IsControl",
        r"committedControl_\d+::IsControl",
        rf"commit\.(?:COM:)?branches{_THREADS}",
    ],
    "resolved_branches": [r"branchPred\.committed_\d+::total"],
    "predicted_branches": [
        r"(?:branchPred|BPredUnit)\.lookups",
        r"branchPred\.lookups_\d+::total",
        r"fetchStats\d+\.numBranches",
        r"fetch\.branches",
    ],
    "conditional_branches": [
        r"(?:thread\d+\.)?num_conditional_control_insts",
        r"exec_context\.thread_\d+\.numCondCtrlInsts",
    ],
    # Only that these are present matters: they tell the CPU's model.
    "simple": [r"(?:thread\d+\.|exec_context\.thread_\d+\.)?num_?(?:busy_?cycles|mem_refs)"],
    "minor": [r"tickCycles"],
    "o3": [r"rename\.(?:RENAME:)?renamedInsts", r"rob\.(?:rob_)?writes"],
}
_MODEL_SIGN = re.compile(rf"\.(?:{'|'.join(_COUNTERS['simple'] + _COUNTERS['minor'])})$", re.I)
_PATTERNS = [(counter, re.compile(name, re.I)) for counter, names in _COUNTERS.items() for name in names]
_ANY_COUNTER = re.compile(rf"\.(?:{'|'.join(pattern.pattern for _, pattern in _PATTERNS)})$", re.I)


class Interval(NamedTuple):
    dump: int  # counted from 1
    seconds: float
    counts: dict[str, Counter[str]]  # by CPU and counter
    clocks_hz: dict[str, float]  # by CPU, where the file has one


@dataclass
class _Dump:
    line: int
    values: dict[str, float] = field(default_factory=dict)


def read_intervals(lines: Lines, warnings: list[str]) -> Iterator[Interval]:
    """Counts run from the last reset, so a dump with no reset since the one before is taken less that one."""
    last_reset = last_end = None
    last_counts: dict[str, Counter[str]] = {}
    joined = False
    for number, dump in enumerate(_dumps(lines, warnings), 1):
        ticks, ticks_per_s = dump.values.get("simticks"), dump.values.get("simfreq")
        if ticks is None or not ticks_per_s:
            raise lines.error("this dump lacks simTicks or simFreq (once sim_ticks and sim_freq)", dump.line)
        end = dump.values.get("finaltick", (last_end or 0) + ticks)
        reset, counts = end - ticks, _counts(dump)
        own = counts
        if reset == last_reset and last_end is not None and end >= last_end:
            ticks, own = end - last_end, {cpu: count.copy() for cpu, count in counts.items()}
            for cpu in own.keys() & last_counts.keys():
                own[cpu].subtract(last_counts[cpu])
                if min(own[cpu].values()) < 0:
                    raise lines.error(f"counts of {cpu} fall with no reset; is this a second run?", dump.line)
        elif last_end is not None and reset != last_end and not joined:
            joined = True
            finding = "this dump does not start where the last ended; the intervals are joined end to end"
            warnings.append(str(lines.error(finding, dump.line)))
        last_reset, last_end, last_counts = reset, end, counts
        if ticks:
            clocks = {cpu: ticks_per_s / period for cpu in own if (period := _period_ticks(dump, cpu))}
            yield Interval(number, ticks / ticks_per_s, own, clocks)


def _dumps(lines: Lines, warnings: list[str]) -> Iterator[_Dump]:
    dump, whole = None, 0
    for line in lines:
        name, *rest = line.replace(";", " ").split(None, 2) or [""]
        if dump and (key := _wanted(name)):
            text = rest[0] if rest else ""
            value = float(text.replace(",", ".")) if NUMBER.fullmatch(text) else math.nan
            if _MODEL_SIGN.search(name):  # an idle CPU's may be nan or below 0
                value = 0
            if not 0 <= value < 1e30 and not lines.is_unterminated:
                raise lines.error(f"{name[:200]} is {shortened(text)}; expected a count of 0 or more")
            dump.values[key] = value
        elif name.startswith("--") and BEGIN.search(line):
            if dump:
                raise lines.error(f"a dump begins before the one from line {dump.line:,} has ended")
            dump = _Dump(lines.number)
        elif dump and name.startswith("--") and _END.search(line):
            yield dump
            dump, whole = None, whole + 1
    if dump and not whole:
        raise lines.error("the only dump is cut off: it has no End Simulation Statistics", dump.line)
    if dump:
        warnings.append(str(lines.error("the last dump is cut off, and is left out", dump.line)))


@lru_cache(1 << 18)
def _wanted(name: str) -> str | None:
    """The key under which to keep this statistic."""
    if (time := name.lower().replace("_", "")) in _TIMES:
        return time
    if name.lower().endswith(_CLOCK):
        return name.lower()
    return name if _ANY_COUNTER.search(name) else None


def _counts(dump: _Dump) -> dict[str, Counter[str]]:
    """A CPU is whatever counts cycles, since its name is the user's choice."""
    owners = (name.rpartition(".")[0] for name in dump.values if name.lower().endswith(".numcycles"))
    counts: dict[str, Counter[str]] = {cpu: Counter() for cpu in owners if not cpu.endswith(".checker")}
    sums: Counter[tuple[str, str, int]] = Counter()
    for name, value in dump.values.items():
        for reading in _readings(name):
            sums[reading] += round(value)
    for (cpu, counter, _), count in sums.items():
        if cpu in counts:
            counts[cpu][counter] = max(counts[cpu][counter], count)
    return counts


@lru_cache(1 << 18)
def _readings(name: str) -> list[tuple[str, str, int]]:
    """Each way to read the name as that of a CPU and one of its counters, with the pattern's number."""
    return [
        (name[: dot.start()], counter + "".join(filter(None, match.groups())).lower(), number)
        for dot in re.finditer(r"\.", name)
        for number, (counter, pattern) in enumerate(_PATTERNS)
        if (match := pattern.fullmatch(name, dot.end()))
    ]


def _period_ticks(dump: _Dump, cpu: str) -> float | None:
    """The file does not say which clock drives a CPU. By custom it is the nearest one above it."""
    owner = cpu.lower()
    while owner:
        if period := dump.values.get(f"{owner}.cpu_{_CLOCK}") or dump.values.get(f"{owner}.{_CLOCK}"):
            return period
        owner = owner.rpartition(".")[0]
    return None
