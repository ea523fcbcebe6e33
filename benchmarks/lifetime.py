"""Table III, the Monte Carlo against exact integration, and the speed of both.

Exits with 1 if a target is missed.
"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from measuring import AVFMON, measure, print_header, print_row, take_turns

from avfmon.lifetimes import lifetime
from emulator.studies.lifetime.numbers import PERCENTS, TRIALS, metric_title, years_by_metric
from monitor.lifetime.exact import Exact
from monitor.lifetime.monte_carlo import simulate
from monitor.lifetime.protection import ProtectedChip, Protection
from monitor.lifetime.table_file import read_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import table_three

SYSTEMS = {"Base": ([], []), "SD": (["IDU", "ISU", "LSU"], []), "GPD": ([], ["FPU", "FXU", "IFU+BXU", "LSU"])}
PLAIN_NUMPY = f"""
import numpy as np
mu = np.log(30 * np.repeat({list(table_three.MTTF_RATIOS.values())}, 5)) - 0.125
draw = np.random.default_rng(0).lognormal
lives = np.concatenate([draw(mu, 0.5, (10_000, 35)).min(axis=1) for _ in range({TRIALS // 10_000})])
print(lives.mean(), np.percentile(lives, {PERCENTS}))
"""


def table_three_holds(table: Path) -> bool:
    print_header("System", "Metric", *table_three.MTTF_RATIOS, "Worst difference")
    worst = []
    for (system, metric), paper in table_three.RVF_PERCENT.items():
        shares = lifetime(table, spare=table_three.SPARES[system]).summary["rvf"][metric].values()
        ours = 100 * np.array(list(shares))
        difference, is_fitted = np.abs(ours - paper).max(), (system, metric) == table_three.FITTED_ROW
        title = metric_title(metric) + " (fitted, so no check)" * is_fitted
        print_row(system, title, *(f"{share:.1f}" for share in ours), f"{difference:.2f}")
        if not is_fitted:
            worst.append(difference)
    return max(worst) <= 2.5


def methods_agree(table: Path) -> bool:
    """One 95% interval in 20 misses by chance, so a few may."""
    print_header("System", "Metric", "Exact", "Monte Carlo", "95% interval")
    missed = 0
    for system, (spare, degrade) in SYSTEMS.items():
        found = lifetime(table, spare=spare, degrade=degrade, method="monte-carlo").summary
        for metric, sampled in years_by_metric(found).items():
            exact, (low, high) = (years_by_metric(found[part])[metric] for part in ("exact", "intervals"))
            missed += (outside := not low <= exact <= high)
            interval = f"{low:.4f} to {high:.4f}{' OUTSIDE' * outside}"
            print_row(system, metric_title(metric), f"{exact:.4f}", f"{sampled:.4f}", interval)
    return missed <= 3


def is_fast(table: Path, rounds: int) -> bool:
    print_header("Work", "Cost", "Baseline", "Times as fast", "Target, at least")
    command = [*AVFMON, "lifetime", table, "--method", "monte-carlo", "--json"]
    ours, plain = take_turns(command, ["-c", PLAIN_NUMPY], rounds=rounds)
    met = [plain.seconds >= 3 * ours.seconds and ours.peak_mib < 500]
    costs = f"{ours.seconds:.2f} s, {ours.peak_mib:.0f} MiB", f"plain NumPy: {plain.seconds:.2f} s"
    print_row(
        "10^7 trials, the whole command", *costs, f"{plain.seconds / ours.seconds:.1f}", "3, in 500 MiB"
    )
    chip, fractions = read_table(table), np.divide(PERCENTS, 100)
    for system, protection in SYSTEMS.items():
        life = ProtectedChip(chip, Protection(*protection)).life
        exact_s = min(
            timeit.repeat(lambda life=life: Exact(life()).time_to_fail(fractions), number=1, repeat=20)
        )
        sampled_s = timeit.timeit(
            lambda life=life: simulate(life(), TRIALS).time_to_fail(fractions), number=1
        )
        met.append(sampled_s >= 100 * exact_s)
        costs = f"{1000 * exact_s:.2f} ms", f"10^7 trials: {sampled_s:.2f} s"
        print_row(f"Exact nTTF, {system}", *costs, f"{sampled_s / exact_s:.0f}", 100)
    return all(met)


def grows_with_the_rows(folder: Path) -> bool:
    names, random, seconds = [f"b{place}" for place in range(30)], np.random.default_rng(0), []
    (folder / "f.flp").write_text(
        "".join(f"{name} 4e-4 0.01 {place * 4e-4} 0\n" for place, name in enumerate(names))
    )
    for rows in (10_000, 100_000):
        np.savetxt(
            folder / "f.ptrace", 2 * random.random((rows, 30)), "%.3f", header=" ".join(names), comments=""
        )
        seconds.append(
            measure(
                *AVFMON, "lifetime", "--floorplan", folder / "f.flp", "--ptrace", folder / "f.ptrace"
            ).seconds
        )
    print(f"\n10^5 power rows take {seconds[1] / seconds[0]:.1f} times as long as 10^4 (target: at most 11).")
    return seconds[1] <= 11 * seconds[0]


def main(rounds: int = 3) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table = table_three.write_table(Path(folder) / "table.csv")
        met = (
            table_three_holds(table),
            methods_agree(table),
            is_fast(table, rounds),
            grows_with_the_rows(Path(folder)),
        )
    print("\nAll targets are met." if all(met) else "\nA target is MISSED.")
    sys.exit(not all(met))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
