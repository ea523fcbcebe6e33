"""What the benchmarks share: where the data is, and how a process is measured."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

TRACES = Path(os.environ.get("AVFMON_DATA", Path(__file__).parents[2] / "shared" / "data")) / "champsim"
AVFMON = ("-m", "avfmon")


class Cost(NamedTuple):
    seconds: float
    peak_mib: float


def measure(*arguments: object) -> Cost:
    started = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    return Cost(
        time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    )


def take_turns(work: list[object], baseline: list[object], rounds: int) -> tuple[Cost, Cost]:
    """For each, the fastest round's time and the largest round's memory."""
    measure(*work)  # compiles whatever is not cached yet
    works, baselines = zip(*((measure(*work), measure(*baseline)) for _ in range(rounds)), strict=True)
    first, second = (
        Cost(min(costs).seconds, max(cost.peak_mib for cost in costs)) for costs in (works, baselines)
    )
    return first, second


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")
