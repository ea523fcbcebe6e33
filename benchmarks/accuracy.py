"""IPC against ChampSim's own. Exits with 1 if the `champsim` preset misses a target.

The temperatures have no target: the default heatsink was fitted to their range on these very traces.
"""

import csv
import statistics
import sys
import tempfile

from measuring import TRACES, print_header, print_row

import avfmon

MOST_MEAN_ERROR, MOST_ERROR = 0.07, 0.15


def main() -> None:
    with (TRACES / "reference.tsv").open(newline="") as file:
        references = list(csv.DictReader(file, delimiter="\t"))
    errors: dict[str, list[float]] = {"champsim": [], "default": []}
    print_header(
        "Trace", "IPC", "ChampSim", "Difference", "With the default machine",
        "Mispredictions per 1000", "ChampSim", "Temperature (K), fitted",
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as runs:
        for reference in references:
            trace, instructions = TRACES / reference["trace"], int(reference["instructions"])
            by_machine = {
                machine: avfmon.replay(trace, machine=machine, instructions=instructions, runs=runs)
                for machine in errors
            }
            for machine, run in by_machine.items():
                errors[machine].append(run.summary["ipc"] / float(reference["ipc"]) - 1)
            preset = by_machine["champsim"]
            whole = avfmon.replay(trace, runs=runs).windows.to_pydict()
            kelvins = [kelvin for name in whole if name.endswith("_temperature_k") for kelvin in whole[name]]
            print_row(
                trace.name.split(".")[0],
                f"{preset.summary['ipc']:.3f}",
                f"{float(reference['ipc']):.3f}",
                *(f"{each[-1]:+.1%}" for each in errors.values()),
                f"{1000 * sum(preset.windows['mispredictions'].to_pylist()) / instructions:.2f}",
                f"{float(reference['branch_mpki']):.2f}",
                f"{min(kelvins):.1f}–{max(kelvins):.1f}",
            )
    sizes = {machine: list(map(abs, each)) for machine, each in errors.items()}
    print_header("Machine", "Mean difference in IPC", "Worst")
    for machine, each in sizes.items():
        print_row(f"`{machine}`", f"{statistics.mean(each):.1%}", f"{max(each):.1%}")
    met = statistics.mean(sizes["champsim"]) <= MOST_MEAN_ERROR and max(sizes["champsim"]) <= MOST_ERROR
    verdict = "met" if met else "MISSED"
    print(f"\nThe preset's targets, {MOST_MEAN_ERROR:.0%} and {MOST_ERROR:.0%}, are {verdict}.")
    sys.exit(not met)


if __name__ == "__main__":
    main()
