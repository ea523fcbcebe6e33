"""Every predictor on the workloads and the ChampSim traces. Exits with 1 if `weighted` misses a target."""

import json
import statistics
import subprocess
import sys
import tempfile

from measuring import AVFMON, print_header, print_row, standard_traces

from emulator.workloads.catalogue import descriptions

MOST_MEAN_MAE, MOST_MAE = 0.01, 0.03
TARGETED = ("iq", "rob", "ldb")
IN_THE_IQ = ("baseline", "iq-3", "iq-all", "weighted", "occupancy", "error-bits", "regression", "trees")
# Table 2 of the HVF paper, then its Table 3 with the rivals, then ours.
BY_TRACE = (
    [("baseline", structure) for structure in TARGETED] + [("weighted", structure) for structure in TARGETED],
    [(name, "iq") for name in IN_THE_IQ],
)


def points(fraction: float | None, sign: str = "") -> str:
    return "" if fraction is None else f"{100 * fraction:{sign}.2f}"


def print_leaderboard(predictors: dict) -> None:
    print_header(
        *("Predictor", "State bits", "MAE", "Bias", "Worst", "Correlation", "Seed spread"),
        *("Unused fields", "Time-outs", "Noise", "PVS"),
    )
    for structure in (*TARGETED, "stb", "rf", "fp_rf"):
        ranked = sorted((own[structure]["mae"], name) for name, own in predictors.items() if structure in own)
        for _, name in ranked:
            scores = predictors[name][structure]
            print_row(
                f"{structure.upper()} `{name}`",
                f"{scores['state_bits']:,}",
                *(points(scores["mae"]), points(scores["bias"], "+"), points(scores["worst"])),
                *(f"{scores['correlation']:.3f}", points(scores["seed_spread"])),
                *(
                    [points(cause["mae"]) for cause in scores["causes"].values()]
                    if scores["causes"]
                    else [""] * 4
                ),
            )


def meets_targets(predictors: dict, traces: list[str], title: str) -> bool:
    def maes(name: str, structure: str) -> list[float]:
        return [predictors[name][structure]["mae_by_trace"][trace] for trace in traces]

    ours = {structure: maes("weighted", structure) for structure in TARGETED}
    bits = predictors["weighted"]["iq"]["state_bits"]
    rivals = [name for name, own in predictors.items() if "iq" in own and own["iq"]["state_bits"] <= bits]
    met = min(rivals, key=lambda name: sum(maes(name, "iq"))) == "weighted" and all(
        sum(each) / len(each) <= MOST_MEAN_MAE and max(each) <= MOST_MAE for each in ours.values()
    )
    print_row(
        title,
        *(f"{points(sum(each) / len(each))} ({points(max(each))})" for each in ours.values()),
        "met" if met else "MISSED",
    )
    return met


def main() -> None:
    files = standard_traces()
    with tempfile.TemporaryDirectory() as folder:
        arguments = [*AVFMON, "compare", *descriptions(), *files, "--json", "--runs", folder]
        summary = json.loads(
            subprocess.run([sys.executable, *arguments], stdout=subprocess.PIPE, check=True).stdout
        )
    predictors, traces = summary["predictors"], summary["traces"]
    print_leaderboard(predictors)
    for columns in BY_TRACE:
        print_header("Trace", *(f"{structure.upper()} `{name}`" for name, structure in columns))
        for trace in traces:
            maes = (predictors[name][structure]["mae_by_trace"][trace] for name, structure in columns)
            print_row(trace.partition(".")[0], *(f"{100 * mae:.1f}" for mae in maes))
        by_column = (predictors[name][structure]["mae_by_trace"].values() for name, structure in columns)
        print_row("**Median**", *(f"{100 * statistics.median(maes):.1f}" for maes in by_column))
    print_header("IQ predictor", "Time protected", "Vulnerable time missed")
    for name, scores in {"the ACE bound": summary["perfect"], **predictors}.items():
        if "iq" in scores:
            print_row(
                name, *(f"{scores['iq'][key]:.1%}" for key in ("time_protected", "vulnerable_time_missed"))
            )
    print_header("`weighted`: mean MAE (worst trace)", "IQ", "ROB", "LDB", "Target")
    groups = {"Bundled workloads": traces[: -len(files)], "ChampSim traces": traces[-len(files) :]}
    met = [meets_targets(predictors, group, title) for title, group in groups.items()]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
