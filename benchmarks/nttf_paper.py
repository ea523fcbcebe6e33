"""The nTTF paper's Table II and Figures 2 and 3, over the bundled workloads on the `power4` machine.

Usage: python benchmarks/nttf_paper.py [FOLDER], by default runs/nttf-paper. Runs found there are reused.
"""

import sys
from pathlib import Path

import numpy as np

import avfmon
from avfmon.commands.study_output import publish
from avfmon.lifetimes import design, lifetime
from emulator.studies.lifetime.numbers import PERCENTS, metric_title, metrics, years_by_metric
from emulator.studies.results import Axis, Chart, Column, Series, Study, Table
from emulator.workloads.catalogue import kernels

SYSTEMS = {
    **{f"GPD-{budget:g}X": ("gpd", budget) for budget in (1.05, 1.11, 1.25, 1.43, 1.67, 2)},
    **{f"SD-{budget:g}X": ("sd", budget) for budget in (1.25, 1.5, 1.75, 2, 2.25)},
}
PICTURED = ("GPD-1.11X", "GPD-2X", "SD-1.75X", "SD-2.25X")
TITLES = [metric_title(metric) for metric in metrics(PERCENTS)]


def run_of(workload: str, runs: Path) -> avfmon.Run:
    for folder in sorted(runs.glob(f"*-{workload}")):
        if (run := avfmon.open_run(folder)).state == "complete":
            return run
    return avfmon.replay(workload, machine="power4", predictors="baseline", pvs=1, runs=runs)


def systems_of(run: avfmon.Run) -> dict[str, tuple[dict, dict]]:
    """Each system's choice and lifetime. As in the paper, it has the best MTTF within its overhead."""
    found = {"Base": ({"protected": [], "overhead": 1.0}, lifetime(run).summary)}
    for name, (technique, budget) in SYSTEMS.items():
        choice = design(run, technique=technique, budget=budget).summary["choices"]["mttf"]
        protection = {"spare" if technique == "sd" else "degrade": choice["protected"]}
        found[name] = choice, lifetime(run, **protection).summary
    return found


def errors_table(half: str, guess: str, years: dict[str, np.ndarray], ratio_for) -> Table:
    rows = []
    for name, own in years.items():
        errors = np.abs(ratio_for(name) * own[:, :1] / own[:, 1:] - 1).mean(axis=0)
        rows.append([name, *errors.tolist(), float((own[:, 0] / years["Base"][:, 0]).mean())])
    columns = [Column(key=title, title=title, format=".2%") for title in TITLES[1:]]
    return Table(
        name=f"table-2{half}",
        title=f"Table II({half}): mean error of nTTF = k × MTTF, with k from {guess}",
        columns=[
            Column(key="system", title="System"),
            *columns,
            Column(key="benefit", title="MTTF benefit", format=".2f"),
        ],
        rows=rows,
    )


def chart(number: int, system: str, meaning: str, workloads: list[str], order_by, lines: dict) -> Chart:
    order = np.argsort(order_by)
    return Chart(
        kind="lines",
        name=f"figure-{number}-{system.lower().replace('.', '_')}",
        title=f"Figure {number}: {system}",
        explanation=f"Workloads are in rising order of MTTF{' benefit' * (number == 3)}.",
        x=Axis(title="Workload"),
        y=Axis(title=meaning),
        series=[
            Series(name=name, x=[workloads[place] for place in order], y=values[order].tolist())
            for name, values in lines.items()
        ],
    )


def figures(workloads: list[str], years: dict[str, np.ndarray]) -> list[Chart]:
    charts = []
    for name in ("Base", *PICTURED):
        own, benefits = years[name], years[name] / years["Base"]
        ratios = dict(zip(TITLES[1:], (own[:, 1:] / own[:, :1]).T, strict=True))
        charts.append(chart(2, name, "nTTF / MTTF", workloads, own[:, 0], ratios))
        if name != "Base":
            lines = dict(zip(TITLES, benefits.T, strict=True))
            charts.append(chart(3, name, "Benefit over the base system", workloads, benefits[:, 0], lines))
    return charts


def main(folder: Path) -> None:
    found, rows = {}, []
    for workload in kernels():
        run = run_of(workload, folder / "runs")
        print(f"{workload}: {run.summary['instructions']:,} instructions", file=sys.stderr, flush=True)
        found[workload] = systems_of(run)
        rows += [
            [
                workload,
                name,
                ", ".join(choice["protected"]),
                choice["overhead"],
                *years_by_metric(life).values(),
            ]
            for name, (choice, life) in found[workload].items()
        ]
    years = {name: np.array([row[4:] for row in rows if row[1] == name]) for name in ("Base", *SYSTEMS)}
    ratios = {name: own[:, 1:] / own[:, :1] for name, own in years.items()}
    columns = [Column(key=key, title=key.capitalize()) for key in ("workload", "system", "protected")]
    columns += [Column(key=title, title=title, format=".3f") for title in ("overhead", *TITLES)]
    study = Study(
        kind="design",
        title="Can MTTF stand in for nTTF?",
        summary={},
        tables=[
            errors_table("a", "the base system on the same workload", years, lambda _: ratios["Base"]),
            errors_table(
                "b", "the same system's mean over workloads", years, lambda name: ratios[name].mean(axis=0)
            ),
            Table(
                name="systems", title="Every system, and its years", columns=columns, rows=rows, printed=False
            ),
        ],
        figures=figures(list(found), years),
    )
    publish(study, False, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/nttf-paper"))
