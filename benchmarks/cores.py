"""The executing core beside the trace-driven one, on the train inputs. Exits with 1 if a target is missed."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from measuring import print_header, print_row

import avfmon
from emulator.machine import load_machine
from emulator.workloads import catalogue
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.timed_capture import run_length

QUEUES = ("iq", "rob", "ldb")
MOST_IPC_DIFFERENCE, MOST_POINTS, LEAST_SPEED = 0.1, 5, 0.1


def timed(work):
    """In CPU time, of all threads."""
    started = time.process_time()
    return work(), time.process_time() - started


def compare(name, folder):
    """The summaries of the executing and the trace-driven core's runs, and the seconds of each core."""
    workload, program, machine = f"{name}:train", workload_program(name, "train"), load_machine()
    trace = avfmon.capture(workload, output=folder / "timed.trace", core="executing")
    executing = avfmon.replay(trace, runs=folder).summary
    avfmon.replay(workload, runs=folder, instructions=1000)  # fills the cache
    trace_driven, replay_s = timed(lambda: avfmon.replay(workload, runs=folder).summary)
    return executing, trace_driven, timed(lambda: run_length(program, machine))[1], replay_s


def main() -> None:
    print_header(
        "Workload", "IPC", "Difference", *(f"{queue.upper()} occupancy (%)" for queue in QUEUES),
        "M instructions/s", "Speed over a replay's",
    )  # fmt: skip
    rows = []
    for name in catalogue.descriptions():
        with tempfile.TemporaryDirectory() as folder:
            *runs, core_s, replay_s = compare(name, Path(folder))
        ipc = [run["ipc"] for run in runs]
        occupancies = [[100 * run["structures"][queue]["occupancy"] for run in runs] for queue in QUEUES]
        rows.append([abs(ipc[0] / ipc[1] - 1), *(abs(a - b) for a, b in occupancies), replay_s / core_s])
        print_row(
            name,
            "{:.2f} / {:.2f}".format(*ipc),
            f"{ipc[0] / ipc[1] - 1:+.1%}",
            *("{:.1f} / {:.1f}".format(*pair) for pair in occupancies),
            f"{runs[0]['instructions'] / core_s / 1e6:.1f}",
            f"{replay_s / core_s:.2f}",
        )
    *differences, speeds = zip(*rows, strict=True)
    for title, of_differences, of_speeds in (("Mean, unsigned", mean, mean), ("Worst", max, min)):
        ipc, *points = map(of_differences, differences)
        print_row(
            title, "", f"{ipc:.1%}", *(f"{each:.1f}" for each in points), "", f"{of_speeds(speeds):.2f}"
        )
    print_row("Target for the mean", "", f"{MOST_IPC_DIFFERENCE:.0%}", *[MOST_POINTS] * 3, "", LEAST_SPEED)
    ipc, *points = map(mean, differences)
    sys.exit(ipc > MOST_IPC_DIFFERENCE or max(points) > MOST_POINTS or mean(speeds) < LEAST_SPEED)


if __name__ == "__main__":
    main()
