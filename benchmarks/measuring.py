"""What the benchmarks share: where the data is, and how a process is measured."""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

from monitor.base.input_warnings import InputWarning

TRACES = Path(os.environ.get("AVFMON_DATA", Path(__file__).parents[2] / "shared" / "data")) / "champsim"
AVFMON = ("-m", "avfmon")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # as installed, avfmon has bytecode like its libraries
warnings.simplefilter("ignore", InputWarning)  # they would bury the tables

# A process's peak memory starts from its parent's, so a small one stands between.
LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ), 0)
print(f"\\n{status} {time.perf_counter() - started} {usage.ru_maxrss}")
"""


class Cost(NamedTuple):
    seconds: float
    peak_mib: float


def standard_traces() -> list[Path]:
    files = sorted(path for path in TRACES.glob("*.champsimtrace.*") if not path.name.startswith("odd"))
    if not files:
        sys.exit(f"{TRACES} has no traces; set AVFMON_DATA to the folder that holds champsim/")
    return files


def measure(*arguments: object) -> Cost:
    done = subprocess.run(
        [sys.executable, "-S", "-c", LAUNCHER, *map(str, arguments)], capture_output=True, text=True
    )
    status, seconds, peak = done.stdout.splitlines()[-1].split()
    if int(status):
        sys.exit(f"failed: {arguments}\n{done.stderr}")
    return Cost(float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10))


def take_turns(*commands: list[object], rounds: int) -> list[Cost]:
    """For each, the fastest round's time and the largest round's memory."""
    measure(*commands[0])  # compiles whatever is not cached yet
    by_command = zip(*([measure(*command) for command in commands] for _ in range(rounds)), strict=True)
    return [Cost(min(costs).seconds, max(cost.peak_mib for cost in costs)) for costs in by_command]


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def print_ratio_header() -> None:
    print_header("Work", "Cost", "Baseline", "Ratio", "Target, at most")


def print_ratio(name: str, ours: Cost, baseline_name: str, theirs: Cost, most_ratio: float) -> bool:
    ratio = ours.seconds / theirs.seconds
    met = ratio <= most_ratio and ours.peak_mib < 1024
    costs = f"{ours.seconds:.2f} s, {ours.peak_mib:.0f} MiB", f"{baseline_name}: {theirs.seconds:.2f} s"
    print_row(name, *costs, f"{ratio:.2f}", f"{most_ratio:g}{'' if met else ' MISSED'}")
    return met


def compare(
    name: str,
    work: list[object],
    baseline_name: str,
    baseline: list[object],
    most_ratio: float,
    rounds: int = 5,
) -> bool:
    ours, theirs = take_turns(work, baseline, rounds=rounds)
    return print_ratio(name, ours, baseline_name, theirs, most_ratio)
