"""The paper's Table I: the change in TTF1% against leakage and the heat sink."""

from statistics import fmean
from typing import Any

from emulator.studies.results import Axis, Cell, Chart, Column, Series, Study, Table
from emulator.studies.variation import question as shared
from emulator.studies.variation.die_study import DIES
from emulator.studies.variation.question import Question
from emulator.studies.variation.subjects import USUAL_HEATSINK_K_PER_W, Subject, own_die
from monitor.base.progress import OnProgress, silent
from monitor.thermal.settings import ThermalSettings

# Of the subject's own leakage and heat sink. At 10 W and 0.8 K/W these are the paper's rows and columns.
_LEAKAGE_RATIOS, _HEATSINK_RATIOS = (0.75, 1, 1.25, 1.5), (0.75, 0.875, 1, 1.125, 1.25)
_PAPER_PERCENTS = (
    *(-2, -3, -4, -4, -9),
    *(-2, -6, -11, -19, -34),
    *(-8, -12, -25, -50, -62),
    *(-14, -37, -61, -67, -64),
)
Point = dict[str, Any]


def with_table(study: Study, subject: Subject, question: Question, advance: OnProgress = silent) -> Study:
    points = table_points(subject, question, advance)
    summary = {**study.summary, "table": points}
    tables = [_crossed(points, "table", "Change in TTF1%", "ttf1_change", shared.CHANGE)]
    notes = ["In the table, each entry is against the die without variation at that leakage and heat sink."]
    if _is_the_papers_case(subject, question):
        for point, percent in zip(points, _PAPER_PERCENTS, strict=True):
            point["paper_ttf1_change"] = percent / 100
        difference = fmean(abs(point["ttf1_change"] - point["paper_ttf1_change"]) for point in points)
        summary["mean_difference_from_paper"] = difference
        tables.append(_crossed(points, "table-paper", "The paper's Table I", "paper_ttf1_change", "+.0%"))
        notes.append(f"The table is {100 * difference:.1f} points from the paper's on average.")
    tables += [
        _crossed(points, "table-capped", "Dies that reach the cap", "capped_fraction", ".2%"),
        _listed(points),
    ]
    warnings = []
    if capped := sum(point["capped_without_variation"] for point in points):
        warnings.append(
            f"At {capped} of the table's {len(points)} entries even the die without variation is at the cap, "
            "so their changes say little."
        )
    return study.model_copy(
        update={
            "summary": summary,
            "tables": [*study.tables, *tables],
            "figures": [_chart(points), *study.figures],
            "notes": [*study.notes, *notes],
            "warnings": [*study.warnings, *warnings],
        }
    )


def table_points(subject: Subject, question: Question, advance: OnProgress = silent) -> list[Point]:
    """Row by row. Every entry has the same dies, so their differences have little noise."""
    design, dies = subject.design, DIES if question.dies is None else question.dies
    grid, points = design.grid(question.settings.cells), list[Point]()
    maps = question.maps(grid)
    leakages_w = _around(design.leakage_w, _LEAKAGE_RATIOS)
    heats = {}
    for heatsink_k_per_w in _around(design.package.convection_k_per_w, _HEATSINK_RATIOS):
        column = design.under(None, heatsink_k_per_w).heats(grid, leakages_w)
        for leakage_w, heat in zip(leakages_w, column, strict=True):
            heats[leakage_w, heatsink_k_per_w] = heat

    def on_dies(done: int) -> None:
        done += dies * len(points)
        advance("table", done, done / dies / len(heats))

    for leakage_w, heatsink_k_per_w in sorted(heats):
        population = question.population(maps, heats[leakage_w, heatsink_k_per_w])
        points.append(
            {
                "leakage_w": leakage_w,
                "heatsink_k_per_w": heatsink_k_per_w,
                **shared.changes(population.sample(dies, on_dies)),
                "capped_without_variation": population.capped(population.nominal.temperature_k) > 0,
            }
        )
    return points


def _around(middle: float, ratios: tuple[float, ...]) -> list[float]:
    return sorted({float(f"{middle * ratio:.12g}") for ratio in ratios})


def _is_the_papers_case(subject: Subject, question: Question) -> bool:
    usual = own_die(ThermalSettings(convection_k_per_w=USUAL_HEATSINK_K_PER_W)).design
    same = (subject.design.leakage_w, subject.design.package) == (usual.leakage_w, usual.package)
    return subject.is_own_die and same and question.is_the_papers()


def _rows(points: list[Point]) -> list[list[Point]]:
    leakages = dict.fromkeys(point["leakage_w"] for point in points)
    return [[point for point in points if point["leakage_w"] == leakage_w] for leakage_w in leakages]


def _crossed(points: list[Point], name: str, title: str, key: str, number_format: str) -> Table:
    rows = _rows(points)
    sinks = [f"{point['heatsink_k_per_w']:g}" for point in rows[0]]
    return Table(
        name=name,
        title=f"{title}, by leakage at 80 °C and heat sink",
        columns=[
            Column(key="leakage_w", title="Leakage (W)", format=".4g"),
            *(Column(key=f"at_{sink}_k_per_w", title=f"{sink} K/W", format=number_format) for sink in sinks),
        ],
        rows=[[row[0]["leakage_w"], *(point[key] for point in row)] for row in rows],
    )


def _listed(points: list[Point]) -> Table:
    columns = [
        Column(key="leakage_w", title="Leakage (W)", format=".4g"),
        Column(key="heatsink_k_per_w", title="Heat sink (K/W)", format="g"),
        *(
            Column(key=f"{key}_{part}", title=title, format=shared.CHANGE)
            for key, name in (("ttf1", "TTF1%"), ("mttf", "MTTF"))
            for part, title in (("change", name), ("low", "95% from"), ("high", "to"))
        ),
        Column(key="capped_dies", title="Dies at the cap", format=",d"),
    ]
    rows: list[list[Cell]] = [
        [
            *(point["leakage_w"], point["heatsink_k_per_w"]),
            *(point["ttf1_change"], *point["ttf1_interval"]),
            *(point["mttf_change"], *point["mttf_interval"]),
            point["capped_dies"],
        ]
        for point in points
    ]
    title = "Each entry of the table, with its intervals"
    return Table(name="table-intervals", title=title, columns=columns, rows=rows, printed=False)


def _chart(points: list[Point]) -> Chart:
    return Chart(
        kind="lines",
        name="table",
        title="Change in TTF1% against leakage and the heat sink",
        explanation="Each line is one leakage at 80 °C. It turns back up once the cap holds the worst dies.",
        x=Axis(title="Heat sink (K/W)"),
        y=Axis(title="Change in TTF1%", percent=True),
        series=[
            Series(
                name=f"{row[0]['leakage_w']:.4g} W",
                x=[point["heatsink_k_per_w"] for point in row],
                y=[point["ttf1_change"] for point in row],
            )
            for row in _rows(points)
        ],
    )
