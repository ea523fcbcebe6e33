"""A comparison under a governor, as tables and a chart."""

from typing import Any

from emulator.runs.governed import MOST_TIME_WELL_OVER
from emulator.studies.governed_columns import COSTS, OVER_LIMIT, RATIOS_NOTE
from emulator.studies.results import Axis, Chart, Column, Series, Study, Table

_FIGURES = [*OVER_LIMIT, *COSTS]
_WHO = Column(key="predictor", title="Predictor")


def governed_report(summary: dict[str, Any], warnings: list[str]) -> Study:
    governor, fixed, plain = summary["governor"], summary["best_fixed"], summary["ungoverned"]
    others = {"(oracle)": summary["oracle"], _name_of_fixed(fixed, plain): fixed, "(ungoverned)": plain}
    groups = {
        "Predictors": summary["predictors"],
        "Others": {key: each for key, each in others.items() if each},
    }
    everyone = groups["Predictors"] | groups["Others"]
    limit = f"{100 * governor['avf_limit']:g}%"
    title = f"{governor['name']}, with {governor['structure'].upper()} AVF held to {limit}"
    return Study(
        kind="compare",
        title=f"Predictors under {title}",
        summary=summary,
        tables=[
            Table(
                name="governed",
                title=f"Cost under {title}",
                columns=[_WHO, Column(key="holds", title="Holds"), *_FIGURES],
                rows=[
                    [name, "yes" if score["holds"] else "no", *(score[column.key] for column in _FIGURES)]
                    for name, score in everyone.items()
                ],
            ),
            Table(
                name="traces",
                title="By trace",
                columns=[_WHO, Column(key="trace", title="Trace"), *_FIGURES],
                rows=[
                    [name, trace, *(own[column.key] for column in _FIGURES)]
                    for name, score in everyone.items()
                    for trace, own in score["by_trace"].items()
                ],
                printed=False,
            ),
        ],
        figures=[
            Chart(
                kind="points",
                name="cost",
                title="Time over the limit against slowdown",
                explanation="Lower and further left is better.",
                x=Axis(title="Slowdown", percent=True),
                y=Axis(title="Time more than a point over the limit", percent=True),
                series=[
                    Series(
                        name=name,
                        x=[score["slowdown"] for score in group.values()],
                        y=[score["time_a_point_over_limit"] for score in group.values()],
                        labels=list(group),
                    )
                    for name, group in groups.items()
                ],
            )
        ],
        notes=[
            "It holds if no trace's ACE bound is more than a point over for more than "
            f"{MOST_TIME_WELL_OVER:.0%} of the time.",
            f"Each trace weighs the same. Seeds: {len(summary['seeds'])}.",
            RATIOS_NOTE,
            "The oracle reads each finished window's ACE bound. The fixed setting is chosen with hindsight.",
        ],
        warnings=warnings,
    )


def _name_of_fixed(fixed: dict[str, Any] | None, plain: dict[str, Any]) -> str:
    controls = fixed["controls"] if fixed else {}
    changed = [
        key if value is True else f"{key} {value:g}"
        for key, value in controls.items()
        if value != plain["controls"][key]
    ]
    return f"(fixed: {', '.join(changed) or 'nothing'})"
