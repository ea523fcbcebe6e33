"""1,000 faults in the integer registers of each workload. Exits with 1 if the analysis does not hold."""

import sys

from measuring import print_header, print_row

from emulator.studies.injection.architectural import inject
from emulator.workloads import catalogue
from emulator.workloads.bundled import workload_program


def main() -> None:
    print_header(
        "Workload", "Masked", "SDC", "Crash", "Hang", "Measured (95%)", "ACE bound", "Above by",
        "Masked as predicted", "`false_dead`",
    )  # fmt: skip
    holds = True
    for seed, name in enumerate(catalogue.descriptions()):
        report = inject(workload_program(name, "train"), 1000, seed)
        measured, (low, high), bound = report["measured"], report["interval"], report["ace_bound"]
        print_row(
            name,
            *report["outcomes"].values(),
            f"{measured:.1%} ({100 * low:.1f}–{100 * high:.1f})",
            f"{bound:.1%}",
            f"{100 * (bound - measured):.1f}",
            f"{report['masked_and_predicted']:.0%}",
            report["false_dead"],
        )
        holds &= report["false_dead"] == 0 and bound >= low and report["masked_and_predicted"] >= 0.5
    sys.exit(not holds)


if __name__ == "__main__":
    main()
