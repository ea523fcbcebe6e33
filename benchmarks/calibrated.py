"""Calibrated AVF and `graded` against injected faults, each workload by a fit to the others.

It rewrites measured_avf.csv, and exits with 1 if a target is missed. Finished faults are kept under --runs,
and shared with `make calibration`.
"""

import argparse
import csv
import sys
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

from measuring import print_header, print_row

from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.scratch import opened, scratch_run
from emulator.runs.columns import CALIBRATED, STRUCTURES
from emulator.studies.calibration.fitting import committed_trace, fitted, measure, without
from emulator.studies.injection.request import Request
from emulator.studies.lab.cluster import Lab
from emulator.workloads import catalogue
from emulator.workloads.bundled import workload_program
from monitor.avf.calibration.calibration_file import BUNDLED_PATH, bundled_calibration, read_calibration

MEASURED = Path(__file__).with_name("measured_avf.csv")
SCORED = STRUCTURES[:5]
MACHINES = {
    "default": load_machine(),
    "rob-96": load_machine("default", {"core.rob": 96}),
    "power4": load_machine("power4"),
}
ON_OTHER_MACHINES = ("hash", "matrix")
MOST_MEAN, MOST_WORST, MOST_GRADED_MEAN, MOST_SLOWDOWN = 1.0, 3.0, 1.2, 0.05


def write_measured(measured: dict) -> None:
    with MEASURED.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["machine", "workload", "structure", "faults", *CALIBRATED, "avf_from", "avf_to"])
        for machine, measurements in measured.items():
            for each in measurements:
                for structure, own in each.structures.items():
                    shares = (f"{share:.5f}" for share in (*map(own.get, CALIBRATED), *own["interval"]))
                    writer.writerow([machine, each.name, structure, own["faults"], *shares])


def replayed(each, everyone: list, machine: str, predictors: str = "graded") -> dict:
    """With a calibration, and so tables for `graded`, from the other workloads on the default machine."""
    options = Options((predictors,), calibration=fitted(without(each, everyone), MACHINES["default"]))
    with committed_trace(each.program) as trace:
        return scratch_run(trace, MACHINES[machine], options).summary


def errors(
    measurements: list, summaries: dict, structure: str, predictor: str = "", harm: str = "avf"
) -> dict:
    """In points, by workload: of the calibrated figure, or of a predictor's estimate."""

    def figure(summary: dict) -> float:
        if predictor:
            return summary["predictors"][predictor][structure][
                "estimate" if harm == "avf" else "sdc_estimate"
            ]
        return summary["structures"][structure]["calibrated"][harm]

    return {
        each.name: 100 * abs(figure(summaries[each.name]) - each.structures[structure][harm])
        for each in measurements
    }


def errors_of_rates(measurements: list, structure: str) -> list[float]:
    """In points, with the cells that a workload's own faults struck in place of a replay's exposure."""
    found = []
    for each in measurements:
        rates = fitted(without(each, measurements), MACHINES["default"]).rates[structure]
        harmful = sum(faults * rates.of(cell).sum() for cell, (faults, *_) in each.counts[structure].items())
        own = each.structures[structure]
        found.append(100 * abs(harmful / own["faults"] - own["avf"]))
    return found


def marked(value: float, most: float) -> str:
    return f"{value:.2f}{' MISSED' * (value > most)}"


def by_workload(measurements: list, plain: dict) -> None:
    print_header("Measured / calibrated (%)", *(name.upper() for name in SCORED))
    for each in measurements:
        own = plain[each.name]["structures"]
        pairs = ((each.structures[name]["avf"], own[name]["calibrated"]["avf"]) for name in SCORED)
        print_row(each.name, *(f"{100 * measured:.1f} / {100 * ours:.1f}" for measured, ours in pairs))


def calibrated(measurements: list, plain: dict) -> bool:
    print_header(
        "Structure", "Mean", "Median", "Worst", "In", "Rates alone", "Their worst", "Silent", "Crash",
        "Hang", "ACE bound",
    )  # fmt: skip
    met = True
    for name in SCORED:
        own, on_core = errors(measurements, plain, name), errors_of_rates(measurements, name)
        mean, worst = fmean(own.values()), max(own, key=own.get)
        parts = [fmean(errors(measurements, plain, name, harm=harm).values()) for harm in CALIBRATED[1:]]
        bound = fmean(
            100 * abs(plain[each.name]["structures"][name]["avf"] - each.structures[name]["avf"])
            for each in measurements
        )
        print_row(
            name.upper(), marked(mean, MOST_MEAN), f"{median(own.values()):.2f}",
            marked(own[worst], MOST_WORST), worst,
            *(f"{value:.2f}" for value in (fmean(on_core), max(on_core), *parts, bound)),
        )  # fmt: skip
        met &= mean <= MOST_MEAN and own[worst] <= MOST_WORST
    return met


def graded(measurements: list, plain: dict) -> bool:
    print_header("Structure", "Mean", "Median", "Worst", "Silent", "From calibrated", "Next best", "Its mean")
    met, predictors = True, plain[measurements[0].name]["predictors"]
    for name in SCORED:
        own = errors(measurements, plain, name, "graded").values()
        rivals = {
            rival: fmean(errors(measurements, plain, name, rival).values())
            for rival, watched in predictors.items()
            if name in watched and rival != "graded"
        }
        best, silent_error = min(rivals, key=rivals.get), errors(measurements, plain, name, "graded", "sdc")
        mae = fmean(100 * summary["predictors"]["graded"][name]["mae"] for summary in plain.values())
        is_beaten = name in ("iq", "rob", "ldb") and rivals[best] <= fmean(own)
        print_row(
            name.upper(), marked(fmean(own), MOST_GRADED_MEAN),
            *(f"{value:.2f}" for value in (median(own), max(own), fmean(silent_error.values()), mae)),
            f"`{best}`", f"{rivals[best]:.2f}{' MISSED' * is_beaten}",
        )  # fmt: skip
        met &= fmean(own) <= MOST_GRADED_MEAN and not is_beaten
    return met


def other_machines(measured: dict) -> None:
    print_header("Mean / worst error", *(name.upper() for name in SCORED))
    for machine, measurements in measured.items():
        chosen = [each for each in measurements if each.name in ON_OTHER_MACHINES]
        summaries = {each.name: replayed(each, measured["default"], machine) for each in chosen}
        found = (errors(chosen, summaries, name).values() for name in SCORED)
        print_row(machine, *(f"{fmean(own):.2f} / {max(own):.2f}" for own in found))


def cost(rounds: int = 5) -> bool:
    """In CPU time, with the file read anew each time, against a calibration that covers no structure."""
    empty = replace(bundled_calibration(), counts={})

    def seconds(is_calibrated: bool) -> float:
        started = time.process_time()
        options = Options(repeat=10, calibration=read_calibration(BUNDLED_PATH) if is_calibrated else empty)
        with opened("sort:train", options) as trace:
            scratch_run(trace, MACHINES["default"], options)
        return time.process_time() - started

    ours, plain = map(min, zip(*((seconds(True), seconds(False)) for _ in range(rounds)), strict=True))
    added = ours / plain - 1
    met = added <= MOST_SLOWDOWN
    print(f"\nA replay takes {ours:.2f} s, and {plain:.2f} s without: {added:+.1%}{' MISSED' * (not met)}")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--margin", type=float, default=0.008)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    given = parser.parse_args()
    request, lab = Request(STRUCTURES, margin=given.margin), Lab(given.runs)

    def campaigns(names: Iterable[str], machine: str) -> list:
        return [
            measure(name, workload_program(name, "train"), MACHINES[machine], request, lab) for name in names
        ]

    everyone = campaigns(catalogue.descriptions(), "default")
    plain = {each.name: replayed(each, everyone, "default", "all") for each in everyone}
    by_workload(everyone, plain)
    met = [calibrated(everyone, plain), graded(everyone, plain)]
    measured = {"default": everyone} | {name: campaigns(ON_OTHER_MACHINES, name) for name in [*MACHINES][1:]}
    write_measured(measured)
    other_machines(measured)
    sys.exit(not all([*met, cost()]))


if __name__ == "__main__":
    main()
