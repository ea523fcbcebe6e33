"""Every predictor against the three truths. Exits with 1 if `weighted` misses a target.

Measured AVF comes from measured_avf.csv, which calibrated.py makes. Finished replays are kept under --runs,
beside each comparison's JSON.
"""

import argparse
import csv
import json
import sys
from pathlib import Path

from area import report_areas
from measuring import print_header, print_row, standard_traces

from emulator.machine import Machine, load_machine
from emulator.replay.options import Options
from emulator.runs.columns import STRUCTURES
from emulator.studies.compare.measured import Measured
from emulator.studies.compare.study import compare
from emulator.studies.compare.truths import Calibrated, Truth
from emulator.studies.lab.cluster import Lab
from emulator.workloads.catalogue import descriptions
from emulator.workloads.files.trace_file import write_trace
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.timed_capture import TimedCapture
from monitor.base.atomic import saving
from monitor.base.cache import sources_digest
from monitor.base.progress import silent

MEASURED = Path(__file__).with_name("measured_avf.csv")
MOST_MEAN_MAE, MOST_MAE = 0.01, 0.03
TARGETED = ("iq", "rob", "ldb")
REFERENCES = {"ace": "*ACE bound*", "calibrated": "*calibrated AVF*"}


class MeasuredBefore(Measured):
    """Records the run again, and takes its campaign's figures from MEASURED."""

    def measure(self, program: Program, machine: Machine, lab: Lab) -> tuple[Path, dict, list[str]]:
        name = program.executable.name
        path = (lab.runs / f"{name}-{sources_digest(TimedCapture.__module__)}.trace").absolute()
        if not path.exists():
            with saving(path) as file:
                write_trace(TimedCapture(program, machine), file, silent)
        with MEASURED.open(newline="") as file:
            figures = {
                row["structure"]: {
                    "faults": int(row["faults"]),
                    "measured": float(row["avf"]),
                    "interval": [float(row["avf_from"]), float(row["avf_to"])],
                }
                for row in csv.DictReader(file)
                if (row["machine"], row["workload"]) == ("default", name)
            }
        return path, figures, []


def points(fraction: float, digits: int = 1) -> str:
    return f"{100 * fraction:.{digits}f}"


def errors(scores: dict | None) -> str:
    return " / ".join(points(scores[key]) for key in ("mae", "median", "worst")) if scores else ""


def print_leaderboard(summaries: dict[str, dict]) -> None:
    measured = summaries["Measured"]
    print_header("Mean / median / worst", "State bits", *summaries)
    for structure in STRUCTURES:
        rows = []
        for key, titles in (("predictors", {}), ("references", REFERENCES)):
            for name, own in measured[key].items():
                if scores := own.get(structure):
                    cells = (errors(each[key].get(name, {}).get(structure)) for each in summaries.values())
                    bits = "" if titles else f"{scores['state_bits']:,}"
                    title = f"{structure.upper()} {titles.get(name, f'`{name}`')}"
                    rows.append((scores["mae"], title, bits, *cells))
        for _, *cells in sorted(rows):
            print_row(*cells)
    print_header("Measurement", "Faults", "Mean AVF, %", "95% margin", "Noise")
    for structure, own in measured["measurement"].items():
        figures = (points(own[key], 2) for key in ("measured", "margin", "noise"))
        print_row(structure.upper(), f"{own['faults']:,}", *figures)


def print_causes(summaries: dict[str, dict]) -> None:
    print_header("IQ", "Bias", "Seed spread", "Unused fields", "Time-outs", "Noise", "PVS", "Worst trace")
    for title, summary in summaries.items():
        for name, own in summary["predictors"].items():
            if (scores := own.get("iq")) and scores["causes"]:
                print_row(
                    f"{title} `{name}`",
                    f"{100 * scores['bias']:+.2f}",
                    "" if scores["seed_spread"] is None else points(scores["seed_spread"], 2),
                    *(points(cause["mae"], 2) for cause in scores["causes"].values()),
                    scores["worst_trace"].partition(".")[0],
                )


def meets_targets(title: str, predictors: dict) -> bool:
    ours = [predictors["weighted"][structure] for structure in TARGETED]
    rivals = [own["iq"] for own in predictors.values() if "iq" in own]
    met = all(own["mae"] <= MOST_MEAN_MAE and own["worst"] <= MOST_MAE for own in ours) and not any(
        own["mae"] < ours[0]["mae"] and own["state_bits"] <= ours[0]["state_bits"] for own in rivals
    )
    print_row(title, *map(errors, ours), "met" if met else "MISSED")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    workloads, files = [f"{name}:train" for name in descriptions()], list(map(str, standard_traces()))
    given.runs.mkdir(parents=True, exist_ok=True)
    lab, summaries = Lab(given.runs, workers=given.workers), {}
    measured, calibrated, ace = MeasuredBefore(), Calibrated(), Truth()
    calibrated.open_program = ace.open_program = measured.open_program  # so all three judge the same runs
    for title, traces, truth in (
        ("Measured", workloads, measured),
        ("Calibrated", workloads, calibrated),
        ("ACE", workloads, ace),
        ("ChampSim: calibrated", files, Calibrated()),
        ("ChampSim: ACE", files, Truth()),
    ):
        summaries[title], findings = compare(
            traces, load_machine(), Options(seeds=given.seeds), 0.2, lab, truth
        )
        if findings.failures:
            sys.exit(findings.errors()[0])
        (given.runs / f"{title.lower().replace(': ', '-')}.json").write_text(json.dumps(summaries[title]))
    print_leaderboard(summaries)
    of_bound = {"Workloads": summaries["ACE"], "ChampSim": summaries["ChampSim: ACE"]}
    print_causes(of_bound)
    report_areas([summaries[title] for title in ("ACE", "Calibrated", "Measured")])
    print_header("`weighted` against the ACE bound", "IQ", "ROB", "LDB", "Target")
    met = [meets_targets(title, summary["predictors"]) for title, summary in of_bound.items()]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
