"""`champsim-stock` and `champsim-tuned` against ChampSim's own. Exits with 1 on a missed target."""

import csv
import statistics
import sys
import tempfile

from measuring import TRACES, print_header, print_row

import avfmon

MOST_MEAN_ERROR, MOST_ERROR = 0.08, 0.20
HELD_OUT = ("client_001", "gcc_001", "gobmk_001", "x264_001")  # not looked at until the model was finished
COUNTED = ("branch", "l1i", "l1d", "l2", "llc", "dtlb", "stlb")


def main() -> None:
    with (TRACES / "modern" / "reference-modern.tsv").open(newline="") as file:
        references = list(csv.DictReader(file, delimiter="\t"))
    errors: dict[tuple[str, bool], list[float]] = {}
    met = True
    print_header(
        "Machine", "Trace", "IPC", "ChampSim", "Difference", "Mispredictions", *map(str.upper, COUNTED[1:])
    )
    with tempfile.TemporaryDirectory() as runs:
        for row in references:
            name = row["trace"].split(".")[0]
            summary = avfmon.replay(
                TRACES / row["trace"],
                machine=f"champsim-{row['machine']}",
                warmup=int(row["warmup"]),
                instructions=int(row["instructions"]),
                runs=runs,
            ).summary
            error, theirs = summary["ipc"] / float(row["ipc"]) - 1, float(row["branch_mpki"])
            errors.setdefault((row["machine"], name in HELD_OUT), []).append(abs(error))
            met &= abs(summary["mpki"]["branch"] - theirs) <= max(0.05 * theirs, 0.1)
            print_row(
                row["machine"],
                name + " (held out)" * (name in HELD_OUT),
                f"{summary['ipc']:.3f}",
                f"{float(row['ipc']):.3f}",
                f"{error:+.1%}",
                *(f"{summary['mpki'][key]:.2f} / {float(row[f'{key}_mpki']):.2f}" for key in COUNTED),
            )
    print_header("Machine", "Traces", "Mean difference in IPC", "Worst")
    for (machine, is_held_out), sizes in sorted(errors.items()):
        traces = f"{len(sizes)} {'held out' if is_held_out else 'that guided the model'}"
        print_row(f"`champsim-{machine}`", traces, f"{statistics.mean(sizes):.1%}", f"{max(sizes):.1%}")
        met &= statistics.mean(sizes) <= MOST_MEAN_ERROR and max(sizes) <= MOST_ERROR
    targets = f"{MOST_MEAN_ERROR:.0%} and {MOST_ERROR:.0%} in IPC, and 5% or 0.1 in mispredictions per 1000"
    print(f"\nThe targets, {targets}, are {'met' if met else 'MISSED'}.")
    sys.exit(not met)


if __name__ == "__main__":
    main()
