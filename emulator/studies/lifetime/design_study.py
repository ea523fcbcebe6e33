"""A design study: the choice under each metric, and what designing by MTTF costs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from emulator.studies.lifetime.numbers import MTTF, PERCENTS, checked_percents, metric_title, metrics
from emulator.studies.lifetime.study import chip_notes, marked, verdict_notes
from emulator.studies.lifetime.tables import METRIC, YEARS
from emulator.studies.results import Axis, Cell, Chart, Column, Series, Study, Table
from monitor.base.errors import InputError, suggestion
from monitor.lifetime.chip import Chip
from monitor.lifetime.design import TECHNIQUES, Designs, all_designs

_MOST_LISTED = 1024
_OVERHEADS = {"sd": "Die cost", "gpd": "Slowdown"}
_NAMES = {"sd": "spares", "gpd": "degradation"}


def check_goal(technique: str, target: float | None, budget: float | None) -> None:
    if technique not in TECHNIQUES:
        raise InputError(f"there is no technique {technique!r}; {suggestion(technique, TECHNIQUES)}")
    if (target is None) == (budget is None):
        raise InputError(
            "give either --target, such as 1.75 times the life, or --budget, such as 1.5 times the cost"
        )
    for option, ratio in (("--target", target), ("--budget", budget)):
        if ratio is not None and not 1 <= ratio < math.inf:
            raise InputError(
                f"{option} {ratio:g}: it is a ratio to the unprotected chip, so at least 1, such as 1.5"
            )


def design_study(
    chip: Chip,
    technique: str = "sd",
    target: float | None = None,
    budget: float | None = None,
    percents: Sequence[float] = PERCENTS,
) -> Study:
    check_goal(technique, target, budget)
    percents = checked_percents(percents)
    designs, keys = all_designs(chip, technique, [percent / 100 for percent in percents]), metrics(percents)
    chosen = [
        designs.cheapest(metric, target) if target else designs.best(metric, budget or 1)
        for metric in range(len(keys))
    ]
    excess = {key: _excess(designs, metric, chosen) for metric, key in enumerate(keys) if metric}
    summary: dict[str, Any] = {
        "source": chip.name,
        "technique": technique,
        "target": target,
        "budget": budget,
        "configurations": len(designs.overhead),
        "choices": {key: _choice(designs, metric, chosen[metric]) for metric, key in enumerate(keys)},
        "excess_overhead": {key: overhead for key, (overhead, _) in excess.items()},
        "excess_benefit": {key: benefit for key, (_, benefit) in excess.items()},
        "best_benefit": {key: float(designs.benefits(metric).max()) for metric, key in enumerate(keys)},
        "relative_to": chip.relative_to,
        "settled": chip.is_settled,
    }
    unmet = [
        f"{metric_title(key)} (at most {summary['best_benefit'][key]:.3f}×)"
        for key, design in zip(keys, chosen, strict=True)
        if design is None
    ]
    notes = [
        f"All {len(designs.overhead):,} configurations were tried. Ratios are to the unprotected chip.",
        "An excess is what the choice by MTTF has over that row's own choice, under that row's metric.",
    ]
    if technique == "gpd" and not chip.is_modelled_core:
        notes.append("The slowdowns of several groups are taken to multiply.")
    return Study(
        kind="design",
        title=f"Choice of {_NAMES[technique]} for {chip.name}",
        summary=summary,
        tables=marked(chip, [_choices(summary), _configurations(designs, keys)]),
        figures=[_frontier(designs, keys, technique)],
        notes=[*notes, *verdict_notes(chip), *chip_notes(chip)],
        warnings=chip.warnings + [f"No configuration reaches {target}× in {', '.join(unmet)}."] * bool(unmet),
    )


def _choice(designs: Designs, metric: int, design: int | None) -> dict[str, Any]:
    if design is None:
        return dict.fromkeys(("protected", "overhead", "benefit", "years"))
    return {
        "protected": designs.protected(design),
        "overhead": float(designs.overhead[design]),
        "benefit": float(designs.benefits(metric)[design]),
        "years": float(designs.years[design, metric]),
    }


def _excess(designs: Designs, metric: int, chosen: list[int | None]) -> tuple[float | None, float | None]:
    by_mttf, own = chosen[0], chosen[metric]
    if by_mttf is None or own is None:
        return None, None
    overhead, years = designs.overhead, designs.years[:, metric]
    return float(overhead[by_mttf] / overhead[own] - 1), float(years[by_mttf] / years[own] - 1)


def _listed(protected: list[str] | None) -> str:
    return "out of reach" if protected is None else ", ".join(protected) or "nothing"


def _choices(summary: dict[str, Any]) -> Table:
    technique, overhead = summary["technique"], _OVERHEADS[summary["technique"]]
    goal = f"The best {_NAMES[technique]} within {summary['budget']}× {overhead.lower()}"
    if summary["target"]:
        goal = f"The cheapest {_NAMES[technique]} for {summary['target']}× the life"
    return Table(
        name="choices",
        title=f"{goal}: {summary['source']}",
        columns=[
            METRIC,
            Column(key="protected", title="Protected"),
            Column(key="overhead", title=overhead, format=".3f"),
            Column(key="benefit", title="Benefit", format=".3f"),
            Column(key="years", title="Years", format=YEARS),
            Column(key="excess_overhead", title="Excess overhead", format="+.1%"),
            Column(key="excess_benefit", title="Excess benefit", format="+.1%"),
        ],
        rows=[
            [
                metric_title(key),
                _listed(choice["protected"]),
                *(choice[name] for name in ("overhead", "benefit", "years")),
                *(
                    None if key == MTTF else summary[name][key]
                    for name in ("excess_overhead", "excess_benefit")
                ),
            ]
            for key, choice in summary["choices"].items()
        ],
    )


def _configurations(designs: Designs, keys: list[str]) -> Table:
    shown, title = np.arange(len(designs.overhead)), "Every configuration, and its benefit under each metric"
    if len(shown) > _MOST_LISTED:
        shown = np.unique(np.concatenate([designs.frontier(metric) for metric in range(len(keys))]))
        title = "The configurations that beat every cheaper one under some metric, and their benefits"
    rows: list[list[Cell]] = [
        [
            _listed(designs.protected(design)),
            float(designs.overhead[design]),
            *(designs.years[design] / designs.years[0]).tolist(),
        ]
        for design in shown[designs.overhead[shown].argsort(kind="stable")].tolist()
    ]
    columns = [
        Column(key="protected", title="Protected"),
        Column(key="overhead", title="Overhead", format=".3f"),
    ]
    columns += [Column(key=f"benefit_{key}", title=metric_title(key), format=".3f") for key in keys]
    return Table(name="configurations", title=title, columns=columns, rows=rows, printed=False)


def _frontier(designs: Designs, keys: list[str], technique: str) -> Chart:
    return Chart(
        kind="lines",
        name="frontier",
        title="What each overhead can buy",
        explanation="Each point is a configuration that beats every cheaper one under that metric.",
        x=Axis(title=f"{_OVERHEADS[technique]} over the unprotected chip's"),
        y=Axis(title="Lifetime over the unprotected chip's"),
        series=[
            Series(
                name=metric_title(key),
                x=designs.overhead[best].tolist(),
                y=designs.benefits(metric)[best].tolist(),
            )
            for metric, key in enumerate(keys)
            for best in [designs.frontier(metric)]
        ],
    )
