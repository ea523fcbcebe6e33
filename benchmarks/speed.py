"""Speed and memory, as ratios to baselines measured in the same run. Exits with 1 if a target is missed."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

TRACES = Path(os.environ.get("AVFMON_DATA", Path(__file__).parents[2] / "shared" / "data")) / "champsim"
INSTRUCTIONS = 100_000_000
ROUNDS = 5

# Freeing one large buffer first makes the allocator reuse memory, which can speed this up several times.
DECOMPRESS = """
import lzma, sys
bytearray(1 << 24)
with lzma.open(sys.argv[1]) as stream:
    for _ in range(int(sys.argv[2]) * 64 >> 20):
        stream.read(1 << 20)
"""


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


def compare(name: str, work: list[object], baseline_name: str, baseline: list[object]) -> bool:
    """The two take turns, and each counts with its fastest round."""
    measure(*work)  # compiles whatever is not cached yet
    works, baselines = zip(*((measure(*work), measure(*baseline)) for _ in range(ROUNDS)), strict=True)
    seconds, baseline_seconds = min(works).seconds, min(baselines).seconds
    peak_mib = max(cost.peak_mib for cost in works)
    met = seconds <= 3 * baseline_seconds and peak_mib < 1024
    print(
        f"{name}: {seconds:.2f} s (slowest {max(works).seconds:.2f}), {peak_mib:.0f} MiB; "
        f"{baseline_name}: {baseline_seconds:.2f} s (slowest {max(baselines).seconds:.2f}); "
        f"ratio {seconds / baseline_seconds:.2f}; target of 3 and 1 GiB {'met' if met else 'MISSED'}"
    )
    return met


def main() -> None:
    server, hello = TRACES / "server_002.champsimtrace.xz", TRACES / "hello.champsimtrace.gz"
    if not server.exists():
        sys.exit(f"{server} is missing; set AVFMON_DATA to the folder that holds champsim/")
    with tempfile.TemporaryDirectory() as runs:
        run: list[object] = ["-m", "avfmon", "run", "--runs", runs]
        met = [
            compare(
                "100 M of server_002",
                [*run, server, "--instructions", INSTRUCTIONS],
                "decompressing them",
                ["-c", DECOMPRESS, server, INSTRUCTIONS],
            ),
            compare(
                "all of hello",
                [*run, hello],
                "importing the libraries",
                ["-c", "import numba, scipy, pyarrow"],
            ),
        ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
