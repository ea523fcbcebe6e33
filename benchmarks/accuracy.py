"""The `champsim` preset's IPC against ChampSim's own, and the default machine's temperatures.

Exits with 1 if a target is missed.
"""

import csv
import statistics
import sys
import tempfile

from measuring import TRACES

import avfmon


def main() -> None:
    with (TRACES / "reference.tsv").open(newline="") as file:
        references = list(csv.DictReader(file, delimiter="\t"))
    errors, kelvins = [], []
    print("| Trace | IPC | ChampSim | Difference | Mispredictions per 1000 | ChampSim | Temperature (K) |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as runs:
        for reference in references:
            trace, instructions = TRACES / reference["trace"], int(reference["instructions"])
            run = avfmon.replay(trace, machine="champsim", instructions=instructions, runs=runs)
            errors.append(run.summary["ipc"] / float(reference["ipc"]) - 1)
            mpki = 1000 * sum(run.windows["mispredictions"].to_pylist()) / instructions
            whole = avfmon.replay(trace, runs=runs).windows.to_pydict()
            seen = [
                kelvin
                for name, column in whole.items()
                if name.endswith("_temperature_k")
                for kelvin in column
            ]
            kelvins += seen
            print(
                f"| {trace.name.split('.')[0]} | {run.summary['ipc']:.3f} | {float(reference['ipc']):.3f} "
                f"| {errors[-1]:+.1%} | {mpki:.2f} | {float(reference['branch_mpki']):.2f} "
                f"| {min(seen):.1f}–{max(seen):.1f} |"
            )
    mean, worst = statistics.mean(map(abs, errors)), max(map(abs, errors))
    print(f"\nIPC differs by {mean:.1%} on average (target 7%) and {worst:.1%} at worst (target 15%).")
    print(f"Temperatures lie from {min(kelvins):.1f} to {max(kelvins):.1f} K (target 335 to 375).")
    sys.exit(mean > 0.07 or worst > 0.15 or min(kelvins) < 335 or max(kelvins) > 375)


if __name__ == "__main__":
    main()
