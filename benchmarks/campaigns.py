"""Campaigns of faults: their shortcuts, their speed, and the bound against the measurement.

Name the parts to run, or none for all. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

import numpy as np
from measuring import AVFMON, Cost, measure, print_header, print_row

from emulator.core.executing.faults import targets
from emulator.machine import load_machine
from emulator.studies.injection.campaign import run_campaign
from emulator.studies.injection.draws import draw, tried
from emulator.studies.injection.records import (
    by_structure,
    did_harm,
    outcome_names,
)
from emulator.studies.injection.request import Request
from emulator.studies.injection.summary import summary_of, warnings_of
from emulator.studies.injection.trials import Experiment, Injector
from emulator.studies.lab.cluster import Lab
from emulator.workloads import catalogue
from emulator.workloads.bundled import workload_program
from emulator.workloads.programs.timed_capture import run_length

FIVE = ("iq", "rob", "ldb", "stb", "rf")
SLOW = ("rename_map", "free_list")
RECOVERIES = ("walk", "checkpoint")
TLBS = {"memory.itlb_entries": 64, "memory.dtlb_entries": 64, "memory.stlb_entries": 1536}
# Enough in the L1D for 2,000 to strike its data.
CACHE_FAULTS = {("l1d", "l2", "llc"): 2200, ("l1i", "itlb", "dtlb", "stlb"): 100}
# These parts would take an hour each on all the workloads.
SOME_WORKLOADS = {
    "agreement": ("sort", "hash", "render", "fft", "interpreter", "queens"),
    "ratio": ("sort", "hash", "render", "fft"),
    "caches": ("sort", "fft", "interpreter", "matrix", "queens"),
}


def verdict(target: str, is_met: bool) -> str:
    return target + " MISSED" * (not is_met)


def scaled(faults: int, options: argparse.Namespace) -> int:
    return max(1, round(faults * options.scale))


def workloads(part: str, options: argparse.Namespace) -> Sequence[str]:
    return options.workloads or SOME_WORKLOADS.get(part) or list(catalogue.descriptions())


class Bench:
    """One workload on the default machine, in this process."""

    def __init__(self, name: str) -> None:
        self._program, self._machine = workload_program(name, "train"), load_machine()
        self._instructions, self._cycles = run_length(self._program, self._machine)
        self.targets = targets(self._machine, self._machine.fields)

    def drawn(self, structure: str, numbers: range) -> np.ndarray:
        return draw(structure, self.targets[structure], self._cycles, 0, numbers)

    def tried(self, faults: np.ndarray, plain: bool = False) -> tuple[np.ndarray, float]:
        """In the order of their cycles, with the CPU seconds for each."""
        injector = Injector(Experiment(self._program, self._machine, self._instructions, plain=plain))
        in_order, started = faults[np.argsort(faults["cycle"], kind="stable")], time.process_time()
        return tried(injector, in_order), (time.process_time() - started) / len(faults)

    def occupied(self, structure: str, count: int) -> np.ndarray:
        """The first that strike an entry in use."""
        found, start = self.drawn(structure, range(0)), 0
        while len(found) < count:
            faults, _ = self.tried(self.drawn(structure, range(start, start := 2 * start + count)))
            found = np.concatenate([found, np.sort(faults[faults["is_occupied"]], order="number")])
        return found[:count]


def agreement(options: argparse.Namespace) -> bool:
    """The fast path against --plain on 2,000 faults in occupied entries of all structures."""
    print_header(
        "Workload", "Faults", "Harmful", "Agree", "Fast, ms each", "`--plain`, ms each", "Differences"
    )
    faults = agreeing = 0
    for name in (names := workloads("agreement", options)):
        bench = Bench(name)
        each = -(-scaled(2000, options) // (len(names) * len(bench.targets)))
        chosen = np.concatenate([bench.occupied(structure, each) for structure in bench.targets])
        (fast, fast_s), (plain, plain_s) = bench.tried(chosen), bench.tried(chosen, plain=True)
        differs = fast["outcome_code"] != plain["outcome_code"]
        differences = [
            f"{structure} {number}: {ours}, plain {theirs}"
            for (structure, number), ours, theirs in zip(
                by_structure(fast, "number"), outcome_names(fast), outcome_names(plain), strict=True
            )
            if ours != theirs
        ]
        times = f"{1e3 * fast_s:.1f}", f"{1e3 * plain_s:.0f}"
        harmful = did_harm(plain).sum()
        print_row(name, len(chosen), harmful, (~differs).sum(), *times, "; ".join(differences))
        faults, agreeing = faults + len(chosen), agreeing + int((~differs).sum())
    is_met = agreeing >= 0.995 * faults
    print_row("All", faults, "", f"{agreeing / faults:.2%}", "", "", verdict("at least 99.5%", is_met))
    return is_met


def ratio(options: argparse.Namespace) -> bool:
    """CPU time for a drawn fault, with that of the fault-free pass. The target is for the five together."""
    print_header("Workload", "Structures", "Fast, ms each", "`--plain`, ms each", "Ratio", "Target")
    is_met = True
    for name in workloads("ratio", options):
        bench = Bench(name)
        bench.occupied("rf", 5)  # loads the kernels
        for structures, faults in ((FIVE, 2000), (SLOW, 50)):
            fast_s, plain_s = (
                bench.tried(
                    np.concatenate([bench.drawn(each, range(scaled(count, options))) for each in structures]),
                    plain,
                )[1]
                for count, plain in ((faults, False), (8, True))
            )
            target = verdict("100", plain_s >= 100 * fast_s) if structures == FIVE else ""
            times = f"{1e3 * fast_s:.2f}", f"{1e3 * plain_s:.0f}", f"{plain_s / fast_s:.0f}"
            print_row(name, ", ".join(structures), *times, target)
            is_met &= "MISSED" not in target
    return is_met


def on_cores(cores: int, *how_many: object) -> tuple[Cost, int]:
    """The whole command on the five structures of sort:train, and its number of faults."""
    usable = os.sched_getaffinity(0)
    if len(usable) < cores:
        sys.exit(f"this part needs {cores} cores")
    os.sched_setaffinity(0, sorted(usable)[:cores])
    try:
        with tempfile.TemporaryDirectory() as runs:
            cost = measure(
                *AVFMON, "inject", "sort", "--structure", *FIVE, *how_many, "--runs", runs, "-o", runs
            )
            structures = json.loads(Path(runs, "study.json").read_text())["summary"]["structures"]
    finally:
        os.sched_setaffinity(0, usable)
    return cost, sum(figures["faults"] for figures in structures.values())


def one_core_and_two(name: str, least_ratio: float | None, *how_many: object) -> bool:
    print_header("Campaign", "Faults", "One core", "Two cores", "Ratio", "Largest process", "Targets")
    on_cores(1, "--faults", 20)  # compiles whatever is not cached yet
    (one, faults), (two, _) = on_cores(1, *how_many), on_cores(2, *how_many)
    speedup, peak_mib = one.seconds / two.seconds, max(one.peak_mib, two.peak_mib)
    met = {"1 GiB": peak_mib < 1024} | ({f"{least_ratio}×": speedup >= least_ratio} if least_ratio else {})
    costs = f"{one.seconds:.1f} s", f"{two.seconds:.1f} s", f"{speedup:.2f}", f"{peak_mib:.0f} MiB"
    print_row(name, f"{faults:,}", *costs, ", ".join(verdict(*target) for target in met.items()))
    return all(met.values())


def cores(options: argparse.Namespace) -> bool:
    return one_core_and_two("Five structures", 1.7, "--faults", scaled(60_000, options))


def margin(options: argparse.Namespace) -> bool:
    half_width = 0.005 / options.scale**0.5
    return one_core_and_two(
        f"Five structures to ±{100 * half_width:.2g} points", None, "--margin", half_width
    )


def memory(options: argparse.Namespace) -> bool:
    """Of the largest campaign that is allowed."""
    cost, faults = on_cores(2, "--faults", scaled(200_000, options))
    print_header("Faults", "Two cores", "Largest process", "Target")
    is_met = cost.peak_mib < 1024
    print_row(f"{faults:,}", f"{cost.seconds:.0f} s", f"{cost.peak_mib:.0f} MiB", verdict("1 GiB", is_met))
    return is_met


def bound(options: argparse.Namespace) -> bool:
    """In percent: by workload, and by structure and field as means over the workloads."""
    parts, holds = defaultdict(lambda: defaultdict(list)), True
    for recovery in RECOVERIES:
        print_header(f"Measured / bound, `{recovery}`", *FIVE, "fp_rf", *SLOW)
        for name in workloads("bound", options):
            program, machine = (
                workload_program(name, "train"),
                load_machine(changes={"core.recovery": recovery}),
            )
            structures = {}
            for names, faults in (((*FIVE, "fp_rf"), 1000), (SLOW, 50)):
                with tempfile.TemporaryDirectory() as runs:
                    request = Request(names, scaled(faults, options))
                    campaign = run_campaign(program, machine, request, Lab(options.runs or Path(runs)))
                    summary = summary_of(campaign)
                structures |= summary["structures"]
                for warning in warnings_of(campaign, summary):
                    print(f"{name}, {recovery}: {warning}", file=sys.stderr)
                    holds &= "bug" not in warning
            print_row(
                name,
                *(
                    f"{_mean([each], 'measured')} / {_mean([each], 'ace_bound')}"
                    for each in structures.values()
                ),
            )
            for structure, figures in structures.items():
                parts[recovery][structure].append(figures)
                for field, own in figures["fields"].items() if len(figures["fields"]) > 1 else ():
                    parts[recovery][f"{structure}.{field}"].append(own)
    for recovery in RECOVERIES:
        titles = (
            "Faults",
            "ACE bound",
            "Measured",
            "Silent",
            "Crash",
            "Hang",
            "`false_dead`",
            "On the wrong path",
        )
        print_header(f"Mean, `{recovery}`", *titles)
        for part, figures in parts[recovery].items():
            keys = "faults", "false_dead", "false_dead_wrong_path"
            counts = sum((Counter({key: each[key] or 0 for key in keys}) for each in figures), Counter())
            means = (_mean(figures, key) for key in ("ace_bound", "measured", "sdc", "crash", "hang"))
            missed = ("–", "–") if part in SLOW else (counts[key] for key in keys[1:])
            print_row(f"`{part}`", f"{counts['faults']:,}", *means, *missed)
    return holds


def caches(options: argparse.Namespace) -> bool:
    """The default machine with TLBs and an LLC. In percent, and at the end as means over the workloads."""
    machine, holds = load_machine(changes=TLBS | {"memory.llc_kb": 4096, "memory.l2_kb": 256}), True
    parts = defaultdict(list)
    print_header("L1D data", "Faults", "ACE bound", "Measured", "95% from", "to", "`false_dead`", "Target")
    for name in workloads("caches", options):
        structures = {}
        with tempfile.TemporaryDirectory() as runs:
            for names, faults in CACHE_FAULTS.items():
                request, program = Request(names, scaled(faults, options)), workload_program(name, "train")
                campaign = run_campaign(program, machine, request, Lab(Path(runs), workers=1))
                structures |= summary_of(campaign)["structures"]
        data = structures["l1d"]["fields"]["data"]
        is_met = data["false_dead"] == 0 and data["ace_bound"] >= data["interval"][0]
        shares = (f"{100 * share:.2f}" for share in (data["ace_bound"], data["measured"], *data["interval"]))
        print_row(
            name, f"{data['faults']:,}", *shares, data["false_dead"], verdict("the bound holds", is_met)
        )
        holds &= is_met
        for structure, figures in structures.items():
            parts[structure].append(figures)
    print_header("Mean", "Faults", "ACE bound", "Measured", "Silent", "Crash", "Hang", "`false_dead`")
    for structure in machine.memory.levels:
        faults, missed = (sum(each[key] for each in parts[structure]) for key in ("faults", "false_dead"))
        means = (_mean(parts[structure], key, 2) for key in ("ace_bound", "measured", "sdc", "crash", "hang"))
        print_row(f"`{structure}`", f"{faults:,}", *means, missed)
    return holds


def _mean(figures: list[dict], key: str, digits: int = 1) -> str:
    known = [each[key] for each in figures if each[key] is not None]
    return f"{100 * mean(known):.{digits}f}" if known else "–"


def main() -> None:
    parts = {part.__name__: part for part in (agreement, ratio, cores, margin, memory, bound, caches)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--workloads", nargs="+", help="by default, those in the docs")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the numbers of faults")
    parser.add_argument("--runs", type=Path, help="where `bound` keeps its faults, and finds kept ones")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    results = [parts[name](options) for name in options.parts or parts]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
