"""One cell under variation, on a heat spreader that stays as it is."""

import numpy as np

from emulator.studies.results import Axis, Cell, Chart, Column, Series, Study, Table
from emulator.studies.variation import question as shared
from emulator.studies.variation.models.dies import SINGLE_CELL, single_cell
from emulator.studies.variation.models.lives import MECHANISMS, Lives
from emulator.studies.variation.models.population import change
from emulator.studies.variation.question import Question
from monitor.base.arrays import Array
from monitor.base.progress import OnProgress, silent
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.settings import ZERO_CELSIUS_K

CELLS = 100_000  # as in the paper
_LOW_VT0 = 0.83
_FIGURES = (  # with the paper's values
    (f"MTTF at {_LOW_VT0} Vt0", -0.35),
    ("MTTF, random part alone", -0.007),
    ("TTF1%, all parts", -0.10),
    ("MTTF, all parts", -0.02),
)
_VT0_RATIOS = np.linspace(0.7, 1.3, 61).round(2)
_LEAKAGE_SHARES = (0.25, 0.5, 1.0)
_SHOWN_BELOW_CAP_K = 40


def cell_study(question: Question, ambient_k: float, advance: OnProgress = silent) -> Study:
    settings, cells = question.settings, CELLS if question.dies is None else question.dies
    population = question.population(question.maps(SINGLE_CELL), single_cell(settings, ambient_k))
    outcome = population.sample(cells, lambda done: advance("solving", done, done / cells))
    low = change(_mttf_ratios(question, ambient_k, np.array([_LOW_VT0]))[1][0])
    random = change(_mttf_ratios(question, ambient_k, np.ones(1), with_random_part=True)[1][0])

    rows: list[list[Cell]] = [
        [name, *found, paper]
        for (name, paper), found in zip(
            _FIGURES, ([low, None, None], [random, None, None], outcome.ttf1, outcome.mttf), strict=True
        )
    ]
    columns = shared.CHANGE_COLUMNS
    if question.is_the_papers():
        columns = [*columns, Column(key="paper", title="Paper", format=shared.CHANGE)]
    curves, charts = _curves(question, ambient_k)
    return Study(
        kind="variation",
        title="Threshold-voltage variation: one cell",
        summary={
            **shared.changes(outcome),
            "subject": "one cell",
            "low_vt0_mttf_change": low,
            "random_only_mttf_change": random,
            "curves": [dict(zip((c.key for c in curves.columns), row, strict=True)) for row in curves.rows],
            **question.summary(),
        },
        tables=[
            Table(
                name="changes",
                title="Life of one cell, against one without variation",
                columns=columns,
                rows=[row[: len(columns)] for row in rows],
            ),
            curves,
        ],
        figures=[
            *charts,
            _mechanisms_chart(population.lives, question),
            shared.failures_chart(population, outcome, "cells"),
        ],
        notes=[
            f"{outcome.capped:,} of {cells:,} cells reach the {settings.cap_c:g} °C cap.",
            f"Without variation the cell is at {settings.cell_c:g} °C and leaks "
            f"{settings.cell_leakage_w:g} W through {settings.cell_k_per_w:g} K/W.",
            question.note(),
        ],
        warnings=shared.warnings_of(population, outcome, "cell"),
    )


def _mttf_ratios(
    question: Question, ambient_k: float, vt0_ratios: Array, with_random_part: bool = False
) -> tuple[Array, Array]:
    """The cell's temperature, and its MTTF over the nominal, with its mean Vt0 at these ratios."""
    settings, plain = question.settings, question.settings.without_variation()
    heat = single_cell(settings, ambient_k)
    lives = Lives(heat, settings, question.aging)
    shifts_v = (settings.vt0_v * (vt0_ratios[:, None] - 1)).astype(np.float32)
    kelvin = heat.settle(shifts_v, settings if with_random_part else plain).temperature_k[:, 0]
    nominal_k = heat.settle(np.zeros((1, 1), np.float32), plain).temperature_k[0]
    return kelvin, lives.cell_mttf(kelvin) / lives.cell_mttf(nominal_k)


def _curves(question: Question, ambient_k: float) -> tuple[Table, list[Chart]]:
    """The paper's Figure 4, and the temperatures behind it."""
    rows: list[list[Cell]] = []
    of_mttf, of_heat, x = [], [], _VT0_RATIOS.tolist()
    for leakage_w in sorted({share * question.settings.cell_leakage_w for share in _LEAKAGE_SHARES}):
        settings = question.settings.model_copy(update={"cell_leakage_w": leakage_w})
        kelvin, ratios = _mttf_ratios(question._replace(settings=settings), ambient_k, _VT0_RATIOS)
        celsius, mttf = (kelvin.astype(float) - ZERO_CELSIUS_K).round(3).tolist(), ratios.round(5).tolist()
        rows += [[leakage_w, *point] for point in zip(x, celsius, mttf, strict=True)]
        of_mttf.append(Series(name=f"{1000 * leakage_w:g} mW", x=x, y=mttf))
        of_heat.append(Series(name=f"{1000 * leakage_w:g} mW", x=x, y=celsius))
    columns = [
        Column(key="leakage_w", title="Nominal leakage (W)", format="g"),
        Column(key="vt0_ratio", title="Vt0 over nominal", format=".2f"),
        Column(key="temperature_c", title="Temperature (°C)", format=".2f"),
        Column(key="mttf_ratio", title="MTTF over nominal", format=".3f"),
    ]
    charts = [
        Chart(
            kind="lines",
            name=f"cell-{name.lower()}",
            title=f"{name} of a cell against its Vt0",
            explanation="All its transistors have this Vt0. Each line is one nominal leakage. "
            f"No cell exceeds {question.settings.cap_c:g} °C.",
            x=Axis(title=columns[1].title),
            y=Axis(title=column.title),
            series=series,
        )
        for name, column, series in (("MTTF", columns[3], of_mttf), ("Temperature", columns[2], of_heat))
    ]
    table = Table(name="curves", title="A cell against its Vt0", columns=columns, rows=rows, printed=False)
    return table, charts


def _mechanisms_chart(lives: Lives, question: Question) -> Chart:
    """The paper's Figure 1."""
    settings = question.settings
    celsius = np.linspace(settings.cap_c - _SHOWN_BELOW_CAP_K, settings.cap_c, _SHOWN_BELOW_CAP_K + 1)
    mttf = lives.mechanism_mttf(np.r_[settings.equal_at_c, celsius] + ZERO_CELSIUS_K)
    combined = np.array([SeriesLifetime(four, question.aging.sigma).mean() for four in mttf.T])
    curves = {**dict(zip(map(str.upper, MECHANISMS), mttf, strict=True)), "combined": combined}
    return Chart(
        kind="lines",
        name="mechanisms",
        title="MTTF of a cell against its temperature",
        explanation=f"Each is over its own value at {settings.equal_at_c:g} °C, where the four are equal.",
        x=Axis(title="Temperature (°C)"),
        y=Axis(title="Relative MTTF", log=True),
        series=[
            Series(name=name, x=celsius.tolist(), y=(y[1:] / y[0]).tolist(), dashed=name == "combined")
            for name, y in curves.items()
        ],
    )
