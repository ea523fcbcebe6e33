"""What more predictors and more machines cost, and what a second worker gains. Exits with 1 on a miss."""

import itertools
import json
import resource
import sys
import tempfile
from pathlib import Path

from measuring import AVFMON, TRACES, compare, measure, print_ratio, print_ratio_header, print_row

from emulator.runs.reader import Run
from monitor.hardware.catalogue import BUNDLED

ROUNDS = 3
TEN = [name for name in BUNDLED if name not in ("stb", "rob-all", "ldb-all", "graded", "misweighted")]
EIGHT = {"core.stb": (8, 16, 32, 64), "core.rob": (64, 128)}
MOST_SWEEP_RATIO = 0.7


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


def wall_and_cpu_seconds(*commands: list[object]) -> tuple[float, float]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    wall_s = sum(measure(*command).seconds for command in commands)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def eight_machines(folder: Path, name: str, *options: str) -> bool:
    folder /= name
    common = [TRACES / f"{name}.champsimtrace.xz", "--runs", folder, *options]
    varied = [f"--vary={key}={','.join(map(str, values))}" for key, values in EIGHT.items()]
    runs = [
        [*AVFMON, "run", *common, *(f"--set={key}={value}" for key, value in zip(EIGHT, each, strict=True))]
        for each in itertools.product(*EIGHT.values())
    ]
    measure(*runs[0], "--instructions", "300k", "--runs", folder / "first")  # compiles what is not cached
    swept = wall_and_cpu_seconds([*AVFMON, "sweep", *common, *varied, "-o", folder / "study"])
    ratios = []
    for kind, ours, theirs in zip(("wall", "CPU"), swept, wall_and_cpu_seconds(*runs), strict=True):
        ratios.append(ours / theirs)
        target = f"{MOST_SWEEP_RATIO}{'' if ratios[-1] <= MOST_SWEEP_RATIO else ' MISSED'}"
        work = f"A sweep of 8 machines on `{name}`, {kind} time"
        print_row(work, f"{ours:.2f} s", f"8 runs: {theirs:.2f} s", f"{ratios[-1]:.2f}", target)
    points = json.loads((folder / "study" / "study.json").read_text())["summary"]["points"]
    summaries = [Run(path).summary for path in sorted(folder.glob("[0-9]*"))]
    figures = [[(each["cycles"], each["structures"]) for each in both] for both in (points, summaries)]
    if figures[0] != figures[1]:
        print_row("The sweep's numbers are DIFFERENT from the runs'")
    return max(ratios) <= MOST_SWEEP_RATIO and figures[0] == figures[1]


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
        met = [
            ten_predictors(Path(folder)),
            eight_machines(Path(folder), "server_002", "--instructions", "50M"),  # without deadness
            eight_machines(Path(folder), "pythia70m"),
            two_workers(Path(folder)),
        ]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
