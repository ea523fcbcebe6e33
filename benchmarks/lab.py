"""What more predictors cost, and what a second worker gains. Exits with 1 if a target is missed."""

import json
import sys
import tempfile
from pathlib import Path

from measuring import AVFMON, TRACES, compare, measure, print_ratio, print_ratio_header

from monitor.hardware.catalogue import BUNDLED

ROUNDS = 3
TEN = [name for name in BUNDLED if name not in ("stb", "rob-all", "ldb-all", "graded", "misweighted")]


def ten_predictors(folder: Path) -> bool:
    run = [*AVFMON, "run", TRACES / "server_002.champsimtrace.xz", "--instructions", "50M", "--runs", folder]
    ten = [argument for name in TEN for argument in ("--predictor", name)]
    return compare(
        f"{len(TEN)} predictors on 50 M instructions",
        [*run, *ten],
        "`baseline` alone",
        [*run, "--predictor", "baseline"],
        2,
        ROUNDS,
    )


def two_workers(folder: Path) -> bool:
    workloads = ("sort", "hash", "fft", "image")
    sweep = [*AVFMON, "sweep", *workloads, "--vary", "core.stb=4,8,16,32,64,128", "--runs", folder]
    measure(*sweep, "--instructions", "1k")  # captures the workloads
    one, two = (measure(*sweep, "--fresh", "--workers", count, "-o", folder / str(count)) for count in (1, 2))
    first, second = (json.loads((folder / name / "study.json").read_text())["summary"] for name in "12")
    met = print_ratio("A sweep of 24 points on two workers", two, "on one", one, 1 / 1.6)
    print(f"\nThe two sweeps' numbers are {'identical' if first == second else 'DIFFERENT'}.")
    return met and first == second


def main() -> None:
    print_ratio_header()
    with tempfile.TemporaryDirectory() as folder:
        met = [ten_predictors(Path(folder)), two_workers(Path(folder))]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
