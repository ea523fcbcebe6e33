"""Whole dies under variation."""

from typing import Any

import numpy as np

from emulator.studies.results import Axis, Cell, Chart, Column, Series, Study, Table
from emulator.studies.variation import question as shared
from emulator.studies.variation.models.heat import Settled
from emulator.studies.variation.models.population import Outcome, Population, change
from emulator.studies.variation.one_die import cell_values, cells_table, die_maps
from emulator.studies.variation.question import Question
from emulator.studies.variation.subjects import Subject
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress, silent
from monitor.thermal.settings import ZERO_CELSIUS_K

DIES = 20_000  # as in the paper
_RANKED = {"median": 0.5, "worst 5%": 0.05, "worst 1%": 0.01, "worst": 0.0}
_DRAWN = "worst 5%"
_POINTS = 60
_COLUMNS = [
    Column(key="place", title="Die, by its MTTF"),
    Column(key="number", title="Number", format="d"),
    Column(key="vt0_v", title="Mean Vt0 (V)", format=".4f"),
    Column(key="leakage_w", title="Leakage (W)", format=".2f"),
    Column(key="coolest_c", title="Coolest (°C)", format=".1f"),
    Column(key="hottest_c", title="Hottest (°C)", format=".1f"),
    Column(key="mttf_change", title="MTTF", format=shared.CHANGE),
]


def die_study(
    subject: Subject, question: Question, drawn: int | None = None, advance: OnProgress = silent
) -> Study:
    """`drawn` is the number of the die in the pictures, counted from 1."""
    design, settings = subject.design, question.settings
    dies = DIES if question.dies is None else question.dies
    if drawn is not None and not 1 <= drawn <= dies:
        raise InputError(f"--die {drawn}: the dies are numbered from 1 to {dies:,}")
    grid = design.grid(settings.cells)
    population = question.population(question.maps(grid), design.heat(grid))
    outcome = population.sample(dies, lambda done: advance("solving", done, done / dies))

    order = np.argsort(outcome.mttf_ratio, kind="stable")
    numbers = {place: int(order[int(share * dies)]) + 1 for place, share in _RANKED.items()}
    numbers |= {"chosen": drawn} if drawn else {}
    drawn = drawn or numbers[_DRAWN]
    nominal = _facts(None, settings.vt0_v, population.nominal, 1.0)
    facts = {place: _sampled_facts(population, outcome, number) for place, number in numbers.items()}
    rows: list[list[Cell]] = [
        [place, *each.values()] for place, each in {"without variation": nominal, **facts}.items()
    ]
    cells, heatsink_k_per_w = cell_values(population, drawn - 1), design.package.convection_k_per_w
    return Study(
        kind="variation",
        title=f"Threshold-voltage variation: {subject.name}",
        summary={
            **shared.changes(outcome),
            "subject": subject.name,
            "dynamic_w": float(design.dynamic_w.sum()),
            "leakage_w": design.leakage_w,
            "heatsink_k_per_w": heatsink_k_per_w,
            "grid": [grid.rows, grid.columns],
            "mean_leakage_w": float(outcome.leakage_w.mean()),
            "without_variation": nominal,
            "drawn_die": facts.get("chosen", facts[_DRAWN]),
            **question.summary(),
        },
        tables=[
            Table(
                name="changes",
                title=f"Life of {dies:,} dies, against one without variation",
                columns=shared.CHANGE_COLUMNS,
                rows=[["TTF1%", *outcome.ttf1], ["MTTF", *outcome.mttf]],
            ),
            Table(name="dies", title="Some of the dies", columns=_COLUMNS, rows=rows),
            cells_table(grid, cells, drawn),
        ],
        figures=[
            shared.failures_chart(population, outcome, "dies"),
            _hottest_chart(outcome, settings.cap_c),
            *die_maps(design.floorplan, grid, cells, drawn),
        ],
        notes=[
            f"{outcome.capped:,} of {dies:,} dies reach the {settings.cap_c:g} °C cap.",
            f"The die ({subject.name}) has {grid.die.area_mm2:.4g} mm² in {grid.rows} × {grid.columns} "
            f"cells, {design.dynamic_w.sum():.4g} W dynamic, {design.leakage_w:.4g} W of leakage at 80 °C, "
            f"and a heat sink of {heatsink_k_per_w:g} K/W to air at {design.package.ambient_c:g} °C.",
            question.note(),
            *subject.notes,
            f"The maps show die {drawn}; --die chooses another.",
        ],
        warnings=[*subject.warnings, *shared.warnings_of(population, outcome, "die")],
    )


def _sampled_facts(population: Population, outcome: Outcome, number: int) -> dict[str, Any]:
    shifts_v, settled = population.die(number - 1)
    vt0_v = population.settings.vt0_v + float(np.average(shifts_v[0], weights=population.heat.portions))
    return _facts(number, vt0_v, settled, outcome.mttf_ratio[number - 1])


def _facts(number: int | None, vt0_v: float, settled: Settled, mttf_ratio: float) -> dict[str, Any]:
    return {
        "number": number,
        "vt0_v": vt0_v,
        "leakage_w": float(settled.leakage_w.sum()),
        "coolest_c": round(float(settled.temperature_k.min()) - ZERO_CELSIUS_K, 3),
        "hottest_c": round(float(settled.temperature_k.max()) - ZERO_CELSIUS_K, 3),
        "mttf_change": change(mttf_ratio),
    }


def _hottest_chart(outcome: Outcome, cap_c: float) -> Chart:
    peak_c = np.sort(outcome.peak_k.astype(float)) - ZERO_CELSIUS_K
    ranks = np.unique(np.geomspace(1, len(peak_c), _POINTS).round().astype(int))[::-1]
    return Chart(
        kind="lines",
        name="hottest",
        title="How hot the dies get",
        explanation=f"The share of dies with a cell at least this hot. No cell exceeds {cap_c:g} °C.",
        x=Axis(title="Hottest cell (°C)"),
        y=Axis(title="Dies", log=True, percent=True),
        series=[Series(name="dies", x=peak_c[-ranks].tolist(), y=(ranks / len(peak_c)).tolist())],
    )
