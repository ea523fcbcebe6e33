"""Mispredictions against those of ChampSim's stock and tuned machines. Exits with 1 on a missed target."""

import csv
import sys

import numpy as np
from measuring import TRACES, print_header, print_row

from emulator.core.branch import DIRECTION_PREDICTORS
from emulator.core.branch.along_trace import BranchPredictor
from emulator.core.branch.settings import BranchSettings
from emulator.workloads.opening import open_trace

MOST_ERROR, MOST_ERROR_PER_1000 = 0.05, 0.1
PREDICTOR_OF = {"stock": "bimodal", "tuned": "hashed_perceptron"}


def per_1000(trace: str, warmup: int, instructions: int) -> dict[str, float]:
    """By predictor. Predictions need no timing."""
    predictors = [
        BranchPredictor(BranchSettings(predictor=name, train_unconditional=True))
        for name in DIRECTION_PREDICTORS
    ]
    found, read = [], 0
    for block in open_trace(str(TRACES / trace)).blocks():
        found.append(np.stack([predictor.redirects(block) for predictor in predictors]))
        if (read := read + len(block)) >= warmup + instructions:
            break
    wrong = np.count_nonzero(np.hstack(found)[:, warmup : warmup + instructions], axis=1)
    return dict(zip(DIRECTION_PREDICTORS, (1000 * wrong / instructions).tolist(), strict=True))


def main() -> None:
    with (TRACES / "modern/reference-modern.tsv").open(newline="") as file:
        references = {(row["trace"], row["machine"]): row for row in csv.DictReader(file, delimiter="\t")}
    print_header("Trace", "`bimodal`", "ChampSim", "`hashed_perceptron`", "ChampSim", "`gshare`", "`tage`")
    met = True
    for trace in dict.fromkeys(trace for trace, _ in references):
        run = references[trace, "stock"]
        ours = per_1000(trace, int(run["warmup"]), int(run["instructions"]))
        figures = []
        for machine, predictor in PREDICTOR_OF.items():
            theirs = float(references[trace, machine]["branch_mpki"])
            met &= abs(ours[predictor] - theirs) <= max(MOST_ERROR * theirs, MOST_ERROR_PER_1000)
            figures += [ours[predictor], theirs]
        print_row(trace.split(".")[0], *(f"{each:.3f}" for each in (*figures, ours["gshare"], ours["tage"])))
    print(
        f"\nThe target, {MOST_ERROR:.0%} or {MOST_ERROR_PER_1000} per 1000, is {'met' if met else 'MISSED'}."
    )
    sys.exit(not met)


if __name__ == "__main__":
    main()
